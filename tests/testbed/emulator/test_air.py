"""The air behind both doors, with no driver in between."""

import threading

import numpy as np
import pytest
import scipy.special

from testbed.campaign import load_campaign
from testbed.emulator import clock, transmitter
from testbed.emulator.air import Air
from testbed.emulator.faults import Faults
from testbed.errors import InputError
from tests.testbed.radios.routes import level_db, match, noise_burst

RATE_HZ = 10e6
BURST = noise_burst(1)
CARRIER = np.full(64, 10 ** (-15 / 20), np.complex64)


def linked(keys=None, rate_hz=RATE_HZ):
    air = Air(load_campaign(None, keys or {}, emulator=True))
    tx, rx = air.transmitter(), air.receiver()
    for end in tx, rx:
        end.tune(carrier_hz=5.9e9, sample_rate_hz=rate_hz)
    tx.power(True)
    return air, tx, rx


def heard(rx, count, fresh=True):
    if fresh:
        rx.start()
    iq = rx.read(count, 20).iq
    assert len(iq) == count
    return (iq[:, 0] + 1j * iq[:, 1]) / 2048


def tone(cycles, length=1000):
    return (0.2 * np.exp(2j * np.pi * cycles * np.arange(length) / length)).astype(np.complex64)


def peak_hz(samples, rate_hz=RATE_HZ):
    return np.fft.fftfreq(len(samples), 1 / rate_hz)[np.abs(np.fft.fft(samples)).argmax()]


@pytest.mark.parametrize("ebn0_db", [-5, 8, 25])
def test_ebn0_holds_at_the_reference_gains_and_nothing_clips(ebn0_db):
    # The paper's frame has 2,304 QPSK cells and 2,302 payload bits, so its Eb/N0 is the ratio of the powers.
    _, tx, rx = linked({"channel.ebn0_db": ebn0_db, "frame.layout": "paper", "receiver.csi": "perfect"})
    tx.repeat(CARRIER)
    samples = heard(rx, 200_000)
    assert 10 * np.log10(abs(samples.mean()) ** 2 / samples.var()) == pytest.approx(ebn0_db, abs=0.1)
    assert np.abs(samples).max() < 0.5


def test_transmit_gain_moves_the_signal_and_receive_gain_moves_signal_and_noise():
    _, tx, rx = linked({"channel.ebn0_db": 10})
    tx.repeat(CARRIER)
    levels = []
    for tx_db, rx_db in (0, 0), (-10, 0), (0, 6):
        tx.tune(gain_db=tx_db)
        rx.tune(gain_db=rx_db)
        samples = heard(rx, 100_000)
        levels.append([20 * np.log10(abs(samples.mean())), level_db(samples)])
    assert np.subtract(levels[1:], levels[0]) == pytest.approx(np.array([[-10, 0], [6, 6]]), abs=0.1)


def test_the_noise_floor_is_the_converters_at_low_gain_and_absent_at_infinite_ebn0():
    rx = linked()[2]
    floors = []
    for gain_db in -38, -30, 20, 30:
        rx.tune(gain_db=gain_db)
        floors.append(level_db(heard(rx, 50_000)))
    assert floors[1] - floors[0] == pytest.approx(0, abs=0.5)
    assert floors[3] - floors[2] == pytest.approx(10, abs=0.2)
    assert not heard(linked({"channel.ebn0_db": np.inf})[2], 1000).any()


@pytest.mark.parametrize(("apart_hz", "expected_hz"), [(30e3, 1.035e6), (2e6, 3.005e6), (-4e6, -2.995e6)])
def test_a_difference_of_carriers_adds_to_the_offset(apart_hz, expected_hz):
    _, tx, rx = linked({"impairments.cfo_hz": 5e3})
    tx.tune(carrier_hz=5.9e9 + apart_hz)
    tx.repeat(tone(100))
    samples = heard(rx, 20_000)
    assert peak_hz(samples) == pytest.approx(expected_hz)
    assert level_db(samples) == pytest.approx(20 * np.log10(0.2) - 12, abs=0.1)


@pytest.mark.parametrize("apart_hz", [6e6, 1e9])
def test_what_lies_outside_the_receivers_band_is_not_heard(apart_hz):
    _, tx, rx = linked()
    quiet_db = level_db(heard(rx, 20_000))
    tx.tune(carrier_hz=5.9e9 + apart_hz)
    tx.repeat(tone(100))
    assert level_db(heard(rx, 20_000)) == pytest.approx(quiet_db, abs=0.3)


@pytest.mark.parametrize("tx_rate_hz", [4e6, 25e6])
def test_a_tone_keeps_its_frequency_between_differing_rates(tx_rate_hz):
    _, tx, rx = linked()
    tx.tune(sample_rate_hz=tx_rate_hz)
    tx.repeat(tone(100))
    assert peak_hz(heard(rx, 20_000)) == pytest.approx(tx_rate_hz / 10)


def test_the_lo_leaks_until_it_is_powered_down():
    air, tx, rx = linked({"impairments.tx_leakage_dbc": -20})
    assert 20 * np.log10(abs(heard(rx, 10_000).mean())) == pytest.approx(-27 - 20, abs=0.3)
    assert air.transmitting
    tx.power(False)
    assert 20 * np.log10(abs(heard(rx, 10_000).mean())) < -80
    assert not air.transmitting


def test_a_loop_delay_shows_against_the_clock_and_brings_nothing_from_an_earlier_capture():
    _, tx, rx = linked({"impairments.loop_delay_s": 5e-4})
    tx.write(np.tile(BURST, 40), 0, at_s=0.0, end_burst=True)
    for start in 20_000, 100_000:
        rx.start(at_s=start / RATE_HZ)
        positions, shares = match(heard(rx, 10_000, fresh=False), BURST)
        assert set(positions) == {(start - 5000) % len(BURST)}
        assert shares.min() > 0.8


@pytest.mark.parametrize("clock_ppm", [0, 20])
def test_the_engines_interpolation_adds_nothing_to_the_loop_delay(clock_ppm):
    _, tx, rx = linked({"impairments.loop_delay_s": 3.33e-6, "impairments.clock_ppm": clock_ppm})
    tx.write(np.tile(BURST, 40), 0, at_s=0.0, end_burst=True)
    rx.start(at_s=2000 / RATE_HZ)
    assert match(heard(rx, len(BURST), fresh=False), BURST)[0].tolist() == [2000 - 33]


def test_fading_has_the_delay_profile_and_the_doppler_spectrum_that_were_set():
    # The paper's profile (taps 100 ns apart, decaying by 1/e in 400 ns), and Clarke's autocorrelation J0(2 pi fd t).
    doppler_hz, period = 10e3, 32
    _, tx, rx = linked({"channel.model": "exponential", "channel.doppler_hz": doppler_hz, "channel.ebn0_db": np.inf})
    pulses = np.zeros(period, np.complex64)
    pulses[0] = 0.9
    tx.repeat(pulses)
    taps = heard(rx, 60_000 * period).reshape(-1, period)
    taps = np.roll(taps, -np.mean(np.abs(taps) ** 2, axis=0).argmax(), axis=1)
    powers, expected = np.mean(np.abs(taps) ** 2, axis=0), np.exp(-np.arange(17) / 4)
    assert 10 * np.log10(powers[:17] / (0.81 * 10**-1.2 * expected / expected.sum())) == pytest.approx(0, abs=0.6)
    assert powers[17:].sum() < 1e-4 * powers.sum()
    whitened, lags = taps[:, :17] / np.sqrt(powers[:17]), np.arange(2, 50, 4)
    correlation = [np.mean(whitened[lag:] * whitened[:-lag].conj()) for lag in lags]
    assert correlation == pytest.approx(scipy.special.j0(2 * np.pi * doppler_hz * lags * period / RATE_HZ), abs=0.06)


def test_a_streaming_transmitter_waits_for_the_receiver_and_loses_nothing():
    _, tx, rx = linked()
    sent = np.tile(BURST, 200)
    rx.start()
    taken = tx.write(sent, 0)
    assert (taken, tx.write(sent[taken:], 0)) == (transmitter.QUEUE_SAMPLES, 0)

    def finish(rest):
        while len(rest):
            rest = rest[tx.write(rest, 1, end_burst=True) :]

    writer = threading.Thread(target=finish, args=(sent[taken:],), daemon=True)
    writer.start()
    positions, shares = match(heard(rx, len(sent), fresh=False), BURST)
    assert (set(positions), shares.min() > 0.8, tx.next_event(1).kind) == ({0}, True, "ended")


def test_a_receiver_outlasts_a_transmitter_that_hangs(monkeypatch):
    monkeypatch.setattr(transmitter, "PATIENCE_S", 0.05)
    _, tx, rx = linked()
    tx.write(BURST, 0)
    shares = match(heard(rx, 2 * len(BURST)), BURST)[1]
    assert (shares[0] > 0.8, shares[1] < 0.02, tx.next_event().kind) == (True, True, "underflow")


def test_a_transmitter_runs_on_alone_and_a_receiver_that_slept_has_overflowed(monkeypatch):
    monkeypatch.setattr(clock, "IDLE_S", 0.01)
    _, tx, rx = linked()
    heard(rx, 10)
    rest = np.tile(BURST, 100)
    while len(rest):
        taken = tx.write(rest, 10, end_burst=True)
        assert taken
        rest = rest[taken:]
    assert rx.read(10, 1).overflow


def test_a_tone_and_an_echo_are_injected():
    air, tx, rx = linked()
    air.faults.inject("tone")
    samples = heard(rx, 10_000)
    assert (20 * np.log10(abs(samples.mean())), level_db(samples)) == pytest.approx((-27, -27), abs=0.1)
    air.faults.inject("echo")
    tx.repeat(BURST)
    response = np.abs(np.fft.ifft(np.fft.fft(heard(rx, len(BURST))) * np.fft.fft(BURST).conj()))
    response = np.roll(response, -response.argmax()) / response.max()
    assert response[48] == pytest.approx(0.5, abs=0.05)  # three times the prefix


def test_junk_and_a_stubborn_carrier_are_injected():
    air, tx, rx = linked()
    tx.power(True, gated=True)
    air.faults.inject("junk")
    air.faults.inject("carrier")
    tx.write(BURST, 0, end_burst=True)
    samples = heard(rx, 10_000)
    assert level_db(samples[:2000]) > level_db(samples[2100:4000]) + 10
    assert abs(samples[5000:].mean()) > 0.01
    assert air.transmitting


@pytest.mark.parametrize(
    ("text", "strikes"), [("late", "1000"), ("late:3", "0010"), ("late:2+", "0111"), ("late:always", "1111")]
)
def test_a_fault_strikes_when_it_is_told_to(text, strikes):
    faults = Faults()
    faults.strikes("late")
    faults.inject(text)
    assert "".join(str(int(faults.strikes("late"))) for _ in strikes) == strikes
    faults.clear()
    assert not faults.strikes("late")


@pytest.mark.parametrize("text", ["", "lost", "late:", "late:0", "late:-1", "late:soon", "late:1:2"])
def test_a_fault_that_is_misspelt_is_refused(text):
    with pytest.raises(InputError, match="late"):
        Faults().inject(text)
