"""Whole campaigns give the same curve on every route, and a fault costs no capture that came before it."""

import functools
import tempfile

import pytest

import testbed
from captures import Store
from testbed.emulator.pluto import transceiver
from tests.testbed.radios.routes import EMULATED_ROUTES, open_route

pytestmark = pytest.mark.isolated

QUICK = {"frames": 128, "frame": {"burst_frames": 16}, "receiver": {"detector": "mmse", "iterations": 1}}
# The suite compares many pairs of 95 % intervals, on noise that depends on where each capture happens to begin.
STRETCH = 1.5


def assert_agree(rows, references):
    assert [row["waveform"] for row in rows] == [row["waveform"] for row in references] == ["otfs", "ofdm"]
    for pair in zip(rows, references, strict=True):
        lower, higher = sorted(pair, key=lambda row: row["ber"])
        reach = lower["ber_high"] - lower["ber"] + higher["ber"] - higher["ber_low"]
        assert 0 <= higher["ber"] - lower["ber"] <= STRETCH * reach < lower["ber"]
        assert (pair[0]["frames"], pair[0]["frames_lost"]) == (QUICK["frames"], 0)


@functools.cache
def loopback_rows():
    with tempfile.TemporaryDirectory() as folder:
        return testbed.run(QUICK | {"channel": {"model": "awgn", "ebn0_db": 3}}, f"{folder}/store", workers=1).rows


@pytest.mark.parametrize("name", EMULATED_ROUTES)
def test_awgn_gives_the_loopbacks_error_rates(name, tmp_path):
    with open_route(name, {"channel.ebn0_db": 3}) as route:
        rows = testbed.run(QUICK | {"radio": route.keys()}, tmp_path / "store", workers=1).rows
        assert not route.emulator.transmitting
    assert rows[0]["ebn0_measured_db"] == pytest.approx(3, abs=0.2)
    assert_agree(rows, loopback_rows())


def test_a_pluto_that_rounds_its_rate_and_carrier_is_neither_refused_nor_resampled(tmp_path, monkeypatch, caplog):
    """A real unit's synthesisers read back a few hertz low."""
    exact, rounded = transceiver.number, {10_000_000: 9_999_999, 2_410_000_000: 2_409_999_998}
    monkeypatch.setattr(transceiver, "number", lambda *given: rounded.get(exact(*given), exact(*given)))
    with open_route("pluto") as route:
        campaign = QUICK | {"frames": 16, "channel": {"model": "awgn", "ebn0_db": 15}}
        rows = testbed.run(campaign | {"radio": route.keys() | {"carrier_hz": 2.41e9}}, tmp_path / "s", workers=1).rows
    capture = Store.open(tmp_path / "s").capture(0)
    assert (capture.sample_rate_hz, capture.carrier_hz) == (9_999_999, 2_409_999_998)
    assert [(row["frames"], row["bit_errors"]) for row in rows] == [(16, 0), (16, 0)]
    assert not caplog.messages


@pytest.mark.parametrize("name", ["pluto", "soapy"])
def test_fading_at_the_transmitter_gives_the_simulators_error_rates(name, tmp_path):
    campaign = QUICK | {"channel": {"model": "exponential", "doppler_hz": 1093, "ebn0_db": 5}}
    with open_route(name) as route:
        rows = testbed.run(campaign | {"radio": route.keys()}, tmp_path / "store", workers=1).rows
    measured_db = rows[0]["ebn0_measured_db"]
    assert measured_db == pytest.approx(5, abs=0.7)  # a gain step, and the mean of 128 draws
    assert_agree(rows, testbed.simulate(campaign, {"frames": 640, "channel.ebn0_db": measured_db}, workers=1).rows)


@pytest.mark.parametrize("name", ["pluto", "soapy"])
def test_faults_are_marked_and_a_lost_radio_leaves_a_store_that_can_be_resumed(name, tmp_path):
    store = tmp_path / "store"
    with open_route(name, faults=["underflow:2", "tone:3", "overflow:4", "disconnect:6"]) as route:
        campaign = QUICK | {"frames": 80, "radio": route.keys()}
        with pytest.raises(testbed.RadioError):
            testbed.run(campaign, store, workers=1)
        assert not route.emulator.transmitting
        before = list(Store.open(store).captures())
        assert [capture.metadata["flags"] for capture in before[:4]] == [[], ["underflow"], [], ["overflow"]]
        rows = testbed.run(campaign, store, resume=True, workers=1).rows
    assert list(Store.open(store).captures())[: len(before)] == before
    assert not Store.open(store).verify()
    assert [(row["frames"], row["bit_errors"]) for row in rows] == [(80, 0), (80, 0)]
