"""Files as people save and type them."""

import codecs
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.campaign import load_campaign
from testbed.campaign.keys import KEYS, value_of
from testbed.errors import InputError

CLEAN = """\
# Müller's bench
frames = 1000
[radio]
carrier_hz = 2.4e9
[metadata]
Notes = '''
Zoë # 1
[radio]'''
"""


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_any_encoding_and_line_end(load, mark, encoding, line_end):
    campaign = load(mark + CLEAN.replace("\n", line_end).encode(encoding))
    assert (campaign.frames, campaign.radio.carrier_hz) == (1000, 2.4e9)
    assert campaign.metadata == {"Notes": "Zoë # 1\n[radio]"}


def test_an_old_code_page_is_harmless_only_in_comments(load, refusal):
    assert load("frames = 7 # 0.4 µs".encode("cp1252")).frames == 7
    assert refusal(CLEAN.encode("cp1252")).startswith("campaign.toml:7: this line is not in UTF-8")


def test_no_break_spaces_from_a_web_page(load):
    assert load("frames\u00a0=\u00a07\n").frames == 7


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("radio.carrier_hz", '"2.4 GHz"', 2.4e9),
        ("radio.carrier_hz", '"868.3mhz"', 868_300_000),
        ("radio.carrier_hz", '"2.4e9"', 2.4e9),
        ("radio.bandwidth_hz", '"20 MS/s"', 20e6),
        ("receiver.max_delay_s", '"0.4 us"', 0.4e-6),
        ("receiver.max_delay_s", '"1.1 \N{MICRO SIGN}s"', 1.1e-6),
        ("receiver.max_delay_s", '"1.1 \N{GREEK SMALL LETTER MU}s"', 1.1e-6),
        ("channel.ebn0_db", '"\N{MINUS SIGN}3 dB"', -3),
        ("channel.ebn0_db", "inf", math.inf),
        ("channel.ebn0_db", '"Infinity"', math.inf),
        ("channel.ebn0_db", '"None"', None),
        ("channel.speed_kmh", '"50 km/h"', 50),
        ("channel.model", '"TDL-A"', "tdl-a"),
        ("frames", "1e3", 1000),
        ("seed", '"9007199254740993"', 2**53 + 1),
        ("frame.modulation", '"16-QAM"', "16qam"),
        ("frame.modulation", '"QAM16"', "16qam"),
        ("frame.code", "[133, 171]", "133,171"),
        ("frame.code", '"(0133, 0171)"', "133,171"),
        ("frame.code", '"None"', "none"),
        ("frame.waveforms", '"OFDM"', ("ofdm",)),
        ("receiver.detector", '["TF", "ep"]', ("tf", "ep")),
        ("radio.uri", '"Soapy:driver=UHD"', "soapy:driver=UHD"),
        ("radio.time_source", '"none"', "none"),
    ],
)
def test_values_as_typed(load, key, typed, meant):
    assert value_of(load(f"{key.upper()} = {typed}"), key) == meant


def test_paths_are_tables_like_any_other(load, refusal):
    (path,) = load('[[Channel.Paths]]\nDelay_s = "300 ns"\nspectrum = "One-Sided"').channel.paths
    assert (path.delay_s, path.spectrum) == (300e-9, "one-sided")
    assert "nearest is delay_s" in refusal("[[channel.paths]]\ndelay = 0")


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("[radio]\n\ncarier_hz = 1", 3, "nearest known one is radio.carrier_hz"),
        ("\n[Radoi]\nuri = 'loopback'", 2, "nearest known one is [radio]"),
        ("[radio]\nseed = 2", 2, "seed, which goes above the first table"),
        ("[channel]\nsnr = 2", 2, "channel.snr_db"),
        ("[metadata]\nx = '''\nframes = 1\n'''\ny = [\n[1],\n]\n[Frame]\nSymbols = 1", 9, "frame.symbols = 1 must"),
        ("\nradio = {carrier_hz = -1}", 2, "radio.carrier_hz = -1"),
        ("frames = true", 1, "frames = true must be a number"),
        ("frames = 1.5", 1, "whole number"),
        ("frames = 1\nFRAMES = 2", 2, "twice"),
        ("channel.ebn0_db = nan", 1, "must be a number"),
        ("channel.ebn0_db = ''", 1, "must be a number"),
        ("channel.ebn0_db = [4, 6]", 1, "under [sweep]"),
        ("radio.carrier_hz = inf", 1, "finite"),
        ("radio.carrier_hz = '8 dB'", 1, "GHz"),
        ("radio.carrier_hz = '2,4 GHz'", 1, "decimal point"),
        ("impairments.cfo_hz = '5 mHz'", 1, "megahertz"),
        ("\nradio.carrier_hz = 2.4 GHz", 2, 'radio.carrier_hz = "2.4 GHz"'),
        ('radio.profile = "C:\\Users\\p.json"', 1, "single quotes"),
        ('radio.profile = "C:\\temp\\new.json"', 1, "single quotes"),
        ("frame.layout = \u201cair\u201d", 1, "straight quotes"),
        ("frame.code = '5,9'", 1, "octal"),
        ("frame.waveforms = ['otfs', 'OTFS']", 1, '"otfs" twice'),
        ("receiver.detector = ['ep', 'ep']", 1, '"ep" twice'),
        ("receiver.detector = []", 1, "empty"),
        ("radio = 3", 1, "must be a table"),
        ("a" + ".a" * 100_000 + " = 1", 1, "1,000 characters"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_errors_give_file_line_and_cause(refusal, text, line, words):
    message = refusal(text)
    assert message.startswith(f"campaign.toml:{line}: ")
    assert words in message


def test_what_is_no_campaign_file(refusal, tmp_path):
    assert "1 MiB" in refusal("#" * (2**20 + 1))
    assert "not a text file" in refusal(b"\x89PNG\r\n\x1a\n\0\0\0")
    assert "nested too deeply" in refusal("x = " + "[" * 10_000)
    with pytest.raises(InputError, match="is a folder"):
        load_campaign(tmp_path)
    with pytest.raises(InputError, match="otfs init"):
        load_campaign(tmp_path / "absent.toml")


def test_likely_slips_draw_a_warning(load, caplog):
    load("")
    load("radio.carrier_hz = 2.4")
    assert ["sets no key" in caplog.messages[0], "unit missing" in caplog.messages[1]] == [True, True]


@given(st.integers(10**6, 10**12), st.sampled_from([("Hz", 0), ("kHz", 3), ("MHz", 6), ("GHz", 9)]))
def test_a_unit_only_moves_the_decimal_point(hertz, unit):
    name, power = unit
    whole, fraction = divmod(hertz, 10**power)
    typed = f"{whole}.{fraction:0{power}d} {name}"
    assert load_campaign({"radio": {"carrier_hz": typed}}).radio.carrier_hz == hertz


@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.sampled_from([*"\"'[]{}=#\\\n.,\0µ", '"""'])), max_size=4))
def test_a_mistyped_file_loads_or_is_refused_by_name(tmp_path_factory, slips):
    text = CLEAN
    for place, typed in slips:
        text = text[:place] + typed + text[place:]
    path = tmp_path_factory.getbasetemp() / "mistyped.toml"
    path.write_text(text, encoding="utf-8")
    try:
        assert load_campaign(path).frames in (1000, 200)
    except InputError as error:
        assert str(error).startswith(str(path))


@pytest.mark.parametrize(
    "value", [True, math.nan, -math.inf, 10**400, {"a": 1}, [[]], b"x"], ids=lambda value: str(value)[:9]
)
def test_no_key_takes_nonsense(value):
    for key in KEYS:
        with pytest.raises(InputError, match=key):
            load_campaign({key: value})
