"""Defaults by radio, rules across keys, limits, and the stored form."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from captures import Store, StoreWriter
from testbed.campaign import demonstration, differences, load_campaign, points, to_dict
from testbed.campaign.transmission import frame_spec
from testbed.errors import InputError

PLUTO = "radio.uri = 'pluto:ip:127.0.0.1'\n"


def test_defaults_follow_the_radio(load):
    def air(campaign):
        return campaign.channel.model, campaign.channel.ebn0_db

    assert air(load_campaign()) == ("exponential", 8)
    assert air(load(PLUTO)) == ("none", None)
    assert air(load("seed = 1", "radio.tx_uri=soapy:", "radio.rx_uri=pluto:usb:")) == ("none", None)
    assert air(load(PLUTO + "channel = {model = 'eva', ebn0_db = 8}")) == ("eva", 8)
    assert air(load(PLUTO + "channel.paths = [{delay_s = 0}]")) == ("paths", None)
    assert air(load_campaign(emulator=True)) == ("none", 30)


def test_impairments_on_a_radio_may_be_off_or_for_the_emulator(load):
    assert load(PLUTO + "impairments.cfo_hz = 0").impairments.cfo_hz == 0
    assert load(PLUTO + "impairments.cfo_hz = 5", emulator=True).impairments.cfo_hz == 5


def test_uris(load):
    assert load(PLUTO + "radio.rx_uri = 'soapy:'").radio.uris == ("pluto:ip:127.0.0.1", "soapy:")
    assert load("radio.uri = 'LoopBack'").radio.is_loopback


def test_demonstration():
    campaign = demonstration()
    assert (campaign.frames, campaign.receiver.detectors) == (1000, ("tf", "ep"))
    assert campaign.sweep == {"channel.ebn0_db": (4, 6, 8, 10)}
    assert demonstration(["radio.uri=pluto:usb:"]) == load_campaign({"radio": {"uri": "pluto:usb:"}})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLUTO + "impairments.cfo_hz = 5", ":2: impairments.cfo_hz = 5 cannot be applied"),
        (PLUTO + "sweep.impairments.cfo_hz = [0, 5]", ":2: at the point impairments.cfo_hz = 5"),
        (PLUTO + "receiver.csi = 'perfect'", "only the loopback"),
        (PLUTO + "receiver.csi = 'perfect'\nframe.layout = 'paper'", "no preamble or pilots"),
        ("frame.layout = 'paper'", "no preamble or pilots"),
        ("frame = {layout = 'paper', pilots = 'dd'}\nreceiver.csi = 'perfect'", 'needs frame.layout = "air"'),
        ("radio = {offset_hz = -5.1e6, oversampling = 2}", "leaves 5000000 Hz"),
        ("radio.tx_uri = 'soapy:'", "cannot be paired"),
        ("radio.uri = 'pluto:'", "which Pluto"),
        ("radio.uri = 'ip:127.0.0.1'", '"pluto:ip:127.0.0.1"'),
        ("radio.uri = 'driver=uhd'", '"soapy:driver=uhd"'),
        ("frame.prefix = 65", "frame.subcarriers = 64"),
        ("frame = {symbols = 65, subcarriers = 4096}", "limit is 262,144"),
        (f"metadata.notes = '{'x' * 2**18}'", "limit is 262,144"),
        ("metadata.deep = " + "[" * 17 + "]" * 17, "16 deep"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals(refusal, text, words):
    assert words in refusal(text)


def test_only_the_points_need_to_be_valid(load):
    assert len(points(load("radio.offset_hz = 5e6\nsweep.radio.oversampling = [2, 4]"))) == 2


@pytest.mark.parametrize("frame", [{}, {"layout": "paper"}, {"subcarriers": 256, "prefix": 32}, {"gap": 999}])
def test_the_burst_limit_counts_the_samples_that_are_sent(frame):
    tables = {"frame": frame, "radio": {"oversampling": 2}, "receiver": {"csi": "perfect"}}
    most = 2**22 // (2 * frame_spec(load_campaign(tables, {"frame.burst_frames": 1})).burst_samples)
    assert load_campaign(tables, {"frame.burst_frames": most}).frame.burst_frames == most
    with pytest.raises(InputError, match="limit is 4,194,304"):
        load_campaign(tables, {"frame.burst_frames": most + 1})


def test_a_profile_is_found_from_where_it_was_named(load, tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    text = "radio.profile = 'Cal/p.json'"
    assert load(text).radio.profile == str(tmp_path / "Cal" / "p.json")
    assert load(text, "radio.profile=q.json").radio.profile == str(tmp_path / "work" / "q.json")
    assert load(text, "radio.profile=none").radio.profile is None


def test_metadata_is_free_and_fit_for_json(load):
    text = "[Metadata]\nDay = 2026-03-04\nat = 2026-03-04T05:06:07Z\nloss = inf\nPosition = {Lat = 48.2}"
    assert load(text).metadata == {
        "Day": "2026-03-04",
        "at": "2026-03-04T05:06:07+00:00",
        "loss": "inf",
        "Position": {"Lat": 48.2},
    }


OVERRIDES = st.fixed_dictionaries(
    {},
    optional={
        "seed": st.integers(0, 2**63 - 1),
        "radio.uri": st.sampled_from(["loopback", "pluto:usb:", "soapy:driver=uhd,type=b200"]),
        "radio.carrier_hz": st.floats(1e8, 1e11),
        "radio.time_source": st.sampled_from([None, "none", "external"]),
        "channel.ebn0_db": st.sampled_from([None, math.inf, 0.1, [math.inf, 3, None]]),
        "channel.paths": st.sampled_from([[{"delay_s": 0, "k_factor_db": math.inf}], [[{"delay_s": 1e-7}]]]),
        "frame.code": st.sampled_from(["none", [133, 171], ["5,7", "none"]]),
        "frame.waveforms": st.sampled_from(["wht", [["otfs"], ["otfs", "ofdm"]]]),
        "receiver.detector": st.sampled_from(["tf", ["tf"], ["dd", "ep"]]),
        "metadata": st.dictionaries(st.text(), st.text() | st.floats() | st.lists(st.booleans()), max_size=3),
    },
)


@given(OVERRIDES)
def test_the_stored_form_reads_back_equal(overrides):
    campaign = load_campaign(None, overrides)
    stored = json.loads(json.dumps(to_dict(campaign), allow_nan=False))
    assert load_campaign(stored) == campaign
    changed = load_campaign(stored, ["receiver.iterations=5"])
    assert differences(campaign, changed) == ["receiver.iterations was 3 and is now 5"]


def test_a_store_keeps_the_order_of_points(tmp_path):
    campaign = load_campaign({"sweep": {"seed": [1, 2], "frames": [3, 4]}})
    with StoreWriter.create(tmp_path / "store", {"campaign": to_dict(campaign)}):
        pass
    assert points(load_campaign(Store.open(tmp_path / "store").metadata["campaign"])) == points(campaign)


def test_differences_name_sweeps_and_metadata():
    old = load_campaign({"sweep": {"seed": [1, 2], "frames": [3, 4]}})
    new = load_campaign({"sweep": {"frames": [3, 4], "seed": [1, 5]}, "metadata": {"notes": "x"}})
    assert [line.split()[0] for line in differences(old, new)] == ["sweep.seed", "metadata.notes", "sweep"]


def test_a_carrier_offset_that_would_alias_is_refused():
    with pytest.raises(InputError, match="half the sample rate"):
        load_campaign(None, ["impairments.cfo_hz=10e6"])
    assert load_campaign(None, ["impairments.cfo_hz=10e6", "radio.oversampling=2"]).impairments.cfo_hz == 10e6
