"""Sweeps, and overrides, which may start or end one."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.campaign import load_campaign, parse_overrides, points
from testbed.campaign.keys import KEYS, value_of
from testbed.errors import InputError

SWEPT = '[sweep]\n"channel.ebn0_db" = [1, 2, 3]\nseed = [7, 8]\n'


def test_a_grid_of_quoted_and_nested_keys(load):
    grid = points(
        load('[Sweep]\n"Frame.Modulation" = ["BPSK", "16-QAM"]\n[Sweep.radio]\ncarrier_hz = ["2.4 GHz", 1e9]')
    )
    expected = [("bpsk", 2.4e9), ("bpsk", 1e9), ("16qam", 2.4e9), ("16qam", 1e9)]
    assert [(point.campaign.frame.modulation, point.campaign.radio.carrier_hz) for point in grid] == expected
    assert [tuple(point.values.values()) for point in grid] == expected
    assert [(point.index, point.campaign.sweep) for point in grid] == [(index, {}) for index in range(4)]


def test_no_sweep_is_one_point():
    (point,) = points(load_campaign())
    assert (point.values, point.campaign) == ({}, load_campaign())


@given(st.integers(-500, 500), st.integers(-99, 99).filter(bool), st.integers(0, 30))
def test_a_range_includes_its_stop_and_does_not_drift(start, step, steps):
    expected = tuple(float(Decimal(start + index * step) / 100) for index in range(steps + 1))
    given_range = {"start": expected[0], "stop": expected[-1], "step": step / 100}
    assert load_campaign({"sweep": {"channel.ebn0_db": given_range}}).sweep["channel.ebn0_db"] == expected


def test_a_range_with_units_never_passes_its_stop(load):
    campaign = load('sweep.radio.carrier_hz = {Start = "2.4 GHz", stop = "2.52 GHz", step = "50 MHz"}')
    assert campaign.sweep == {"radio.carrier_hz": (2.4e9, 2.45e9, 2.5e9)}


def test_values_from_a_notebook():
    campaign = load_campaign(None, {"channel.ebn0_db": np.arange(2.0), "seed": range(2), "frames": np.int64(5)})
    assert (campaign.sweep, campaign.frames) == ({"channel.ebn0_db": (0, 1), "seed": (0, 1)}, 5)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("seed = []", "no values"),
        ("seed = [1, '1']", "1 twice"),
        ("seed = [1, -1]", "seed = -1"),
        ("seed = {start = 1, stop = 5}", "start, stop and step"),
        ("seed = {start = 1, stop = 5, step = 0}", "never gets"),
        ("seed = {start = 1, stop = 5, step = -1}", "never gets"),
        ("seed = {start = 1, stop = inf, step = 1}", "finite"),
        ("seed = {start = 1, stop = 1e18, step = 1}", "10,000"),
        ("seed = {start = 0, stop = 100, step = 1}\nframes = {start = 1, stop = 100, step = 1}", "10,100 points"),
        ("ebn0_db = [1]", "channel.ebn0_db"),
        ("order = ['listed']", "cannot be swept"),
        ("repetitions = [1]", "cannot be swept"),
        ("radio.uri = ['loopback']", "cannot be swept"),
        ("radio.profile = ['p']", "cannot be swept"),
        ("metadata.notes = ['a']", "cannot be swept"),
    ],
)
def test_refused_sweeps(refusal, line, words):
    message = refusal(f"[sweep]\n{line}")
    assert message.startswith("campaign.toml:2: ")
    assert words in message


@pytest.mark.parametrize(
    ("overrides", "sweep"),
    [
        (["channel.ebn0_db=5"], {"seed": (7, 8)}),
        (["channel.ebn0_db=[4,6]"], {"channel.ebn0_db": (4, 6), "seed": (7, 8)}),
        (["channel.ebn0_db=4 dB, 6 dB"], {"channel.ebn0_db": (4, 6), "seed": (7, 8)}),
        (["sweep.channel.ebn0_db=[4,6]"], {"channel.ebn0_db": (4, 6), "seed": (7, 8)}),
        (['sweep."channel.ebn0_db"=[4,6]'], {"channel.ebn0_db": (4, 6), "seed": (7, 8)}),
        (["sweep={}"], {}),
        (["channel={}"], {"seed": (7, 8)}),
        (["sweep={frames=[1,2]}"], {"frames": (1, 2)}),
        (["sweep={}", "frames={start=1,stop=3,step=2}"], {"frames": (1, 3)}),
        (["frames=[1,2]", "sweep={}"], {}),
        (["sweep={}", "frame.modulation=[qpsk,16-QAM]"], {"frame.modulation": ("qpsk", "16qam")}),
        (["sweep={}", "channel.model=eva,etu"], {"channel.model": ("eva", "etu")}),
        (["sweep={}", 'frame.code=["5,7",none]'], {"frame.code": ("5,7", "none")}),
        (["sweep={}", "frame.waveforms=[[otfs],[otfs,ofdm]]"], {"frame.waveforms": (("otfs",), ("otfs", "ofdm"))}),
        (["sweep={}", "sweep.receiver.detector=tf,ep"], {"receiver.detector": ("tf", "ep")}),
    ],
)
def test_overrides_of_a_sweep(load, overrides, sweep):
    assert list(load(SWEPT, *overrides).sweep.items()) == list(sweep.items())


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("radio.uri", "soapy:driver=uhd,type=b200", "soapy:driver=uhd,type=b200"),
        ("radio.uri", '"pluto:usb:1.2.5"', "pluto:usb:1.2.5"),
        ("radio.rx_antenna", "1", "1"),
        ("radio.carrier_hz", "2.4GHz", 2.4e9),
        ("frame.waveforms", "otfs,wht", ("otfs", "wht")),
        ("receiver.detector", "[tf, ep]", ("tf", "ep")),
        ("frame.code", "133,171", "133,171"),
        ("frame.code", "[133,171]", "133,171"),
        ("frame.code_rate", "3/4", "3/4"),
        ("channel.tx_filter", "1,.5", (1, 0.5)),
    ],
)
def test_overrides_that_are_one_value(key, typed, meant):
    campaign = load_campaign(None, [f"{key.title()} = {typed}"])
    assert (value_of(campaign, key), campaign.sweep) == (meant, {})


def test_overrides_of_metadata(load):
    typed = ["metadata.Notes=3 # of 5, a=b", "metadata.position.lon=16.4", 'metadata."a.b"=true']
    assert load("metadata.position.lat = 48.2", *typed).metadata == {
        "position": {"lat": 48.2, "lon": 16.4},
        "Notes": "3 # of 5, a=b",
        "a.b": True,
    }


def test_the_last_override_wins():
    assert parse_overrides(["Frames=1", "seed=2", "FRAMES=3"]) == {"seed": 2, "frames": 3}


def test_what_may_be_a_decimal_comma_draws_a_warning(caplog):
    assert load_campaign(None, ["channel.ebn0_db=7,5"]).sweep == {"channel.ebn0_db": (7, 5)}
    assert "decimal point" in caplog.text


@pytest.mark.parametrize("typed", ["frames", "=3", "frames=", "frames=0", "framse=3", "radio=3", "seed=[1,x]"])
def test_a_bad_override_is_blamed_and_not_the_file(refusal, typed):
    assert refusal("frames = 5\nseed = 2", typed).startswith("--set")


@given(
    st.sampled_from([*KEYS, "sweep", "sweep.seed", "metadata", "channel"]),
    st.text("[]{}\"',=.# \n1eainf-\\", max_size=9),
)
def test_any_override_is_read_or_refused(key, typed):
    try:
        assert points(load_campaign(None, [f"{key}={typed}"]))
    except InputError as error:
        assert str(error).startswith("--set")
