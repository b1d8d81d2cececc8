"""A capture from a transmitter that reports no gaps is taken only once its burst has been heard, and is marked."""

import itertools

import numpy as np
import pytest

import testbed
from captures import Store
from dsp.arrays import complex_noise
from testbed.campaign import load_campaign
from testbed.errors import RadioError
from testbed.radios import RadioSettings, open_radio
from testbed.transceiver import on_air
from testbed.transceiver.waveform import transmit_waveform
from tests.testbed.radios.routes import TX_GAINS_DB, noise_burst, open_route

COUNT = 1 << 15
QUICK = {"frames": 32, "frame": {"burst_frames": 16}, "receiver": {"detector": "mmse", "iterations": 1}}


def received(burst, rng, snr_db, step):
    """A stretch from anywhere in the burst, with an echo, a carrier offset, DC, a tone and noise."""
    time = np.arange(COUNT * step)
    places = rng.integers(len(burst)) + time
    signal = burst[places % len(burst)] + 0.5j * burst[(places - 3 * step) % len(burst)]
    signal = signal * np.exp(2j * np.pi * rng.uniform(-0.03, 0.03) * time) * 10 ** (snr_db / 20) / np.std(burst)
    return (signal + complex_noise(rng, time.shape) + 0.5 + 0.5 * np.exp(0.7j * time)).astype(np.complex64)


@pytest.mark.parametrize("seed", range(6))
def test_a_burst_is_told_from_the_one_before_and_from_noise(seed):
    rng, step = np.random.default_rng(seed), 1 + seed % 2
    channel = {"model": "exponential", "doppler_hz": 500} if seed > 1 else {}
    campaign = load_campaign({"seed": seed, "channel": channel, "radio": {"oversampling": step}})
    old, new = (transmit_waveform(campaign, 10e6 * step, None, (seed, each), each) for each in (0, 1))
    for snr_db in -3, 30:
        assert on_air.heard(received(new, rng, snr_db, step), new, old, step) == "burst"
        assert on_air.heard(received(old, rng, snr_db, step), new, old, step) == "earlier"
    assert on_air.heard(received(new, rng, 30, step), new, new, step) == "burst"
    assert on_air.heard(received(new, rng, -200, step), new, old, step) is None
    assert on_air.heard(np.zeros(COUNT, np.complex64), new, old, step) is None


def test_a_burst_that_never_gives_way_is_an_error_and_a_weak_one_is_waited_for_only_once(monkeypatch, caplog):
    ticks = itertools.count()
    monkeypatch.setattr(on_air, "time", type("Seconds", (), {"monotonic": lambda: next(ticks)}))
    with open_radio("loopback", "loopback") as radio:
        radio.configure(RadioSettings(2.4e9, 10e6))
        listener = on_air.Listener(radio, 1.0)
        assert [listener.wait_for(noise_burst(seed)) for seed in (1, 2)] == [False, False]
        assert (next(ticks), len(caplog.messages)) == (
            (1 + 11) + (1 + 5),
            1,
        )  # 10 s for the first, five blocks for the next
        radio.transmit(noise_burst(3))
        assert listener.wait_for(noise_burst(3))
        with pytest.raises(RadioError, match="still sends the burst before"):
            listener.wait_for(noise_burst(4))


@pytest.mark.isolated
@pytest.mark.parametrize(
    ("sender", "bandwidth_hz", "flags"),
    [
        ("hackrf", 10e6, []),
        ("hackrf,model=Unheard", 1e6, ["unwatched"]),  # its queue then outlasts what the driver allows for
        ("lime", 10e6, ["unwatched"]),
        ("bladerf", 10e6, ["unwatched"]),
    ],
)
def test_a_campaign_loses_no_frame_to_a_queue_and_marks_what_was_not_watched(sender, bandwidth_hz, flags, tmp_path):
    with open_route("soapy") as route:
        radio = {"tx_uri": f"{route.uri},habits={sender}", "rx_uri": route.uri, "bandwidth_hz": bandwidth_hz}
        radio |= {"carrier_hz": 1e9, "tx_gain_db": TX_GAINS_DB[sender.split(",")[0]]}
        rows = testbed.run(QUICK | {"radio": radio}, tmp_path / "s", workers=1).rows
    assert [(row["frames"], row["frames_lost"], row["bit_errors"]) for row in rows] == [(32, 0, 0)] * 2
    assert [capture.metadata["flags"] for capture in Store.open(tmp_path / "s").captures()] == [flags] * 2


@pytest.mark.isolated
def test_a_burst_that_is_not_heard_marks_its_captures(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(on_air, "_PATIENCE_S", 0.1)
    with open_route("soapy-bladerf") as route:
        radio = route.keys() | {"tx_gain_db": -20}
        testbed.run(QUICK | {"frames": 16, "radio": radio}, tmp_path / "s", decode=False)
    assert Store.open(tmp_path / "s").capture(0).metadata["flags"] == ["unseen", "unwatched"]
    assert "was not heard" in caplog.text


@pytest.mark.isolated
def test_a_capture_keeps_the_time_that_the_gpsdo_gave_it(tmp_path):
    with open_route("soapy-x310") as route:
        radio = route.keys() | {"time_source": "gpsdo"}
        testbed.run(QUICK | {"radio": radio}, tmp_path / "s", decode=False)
        epoch_s = route.emulator._air.epoch_s
    first, second = (each.metadata["device_utc_ns"] / 1e9 - epoch_s for each in Store.open(tmp_path / "s").captures())
    assert 2 < first < second < 4  # two pulses were waited for
