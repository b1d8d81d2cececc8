"""The engine on time samples, against the model's formula in double precision."""

from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.arrays import complex_noise
from dsp.channel import Impairments, Link, Profile, Tap, draw_paths, fade_burst, quantise
from testbed.campaign.channel_tables import ChannelTable, ImpairmentsTable

RATE_HZ = 10e6
TIMES = np.arange(20_000)


def tone(cycles, times=TIMES):
    return np.exp(2j * np.pi * cycles * times)


def through(sent, profile=None, **keys):
    options = {key: keys.pop(key) for key in ("tx_gain", "rx_gain", "noise_power", "carrier_on") if key in keys}
    link = Link(profile or Profile(), Impairments(**keys), RATE_HZ, 1.0, np.random.default_rng(0))
    return link.process(sent, **options)


def level_db(samples, cycles):
    return 20 * np.log10(abs(np.mean(samples[-10_000:] * tone(-cycles, TIMES[:10_000]))))


@pytest.mark.parametrize(("model", "doppler_hz", "tolerance"), [("exponential", 1093, 2e-4), ("eva", 9e4, 5e-3)])
def test_a_burst_fades_as_the_formula_says_and_alike_in_slots_that_share_a_draw(model, doppler_hz, tolerance):
    rng, slot = np.random.default_rng(0), 1500
    profile = ChannelTable(model=model, doppler_hz=doppler_hz, tx_filter=[0.9, 0.2]).profile(5.9e9, RATE_HZ)
    paths = draw_paths(profile, rng, 2)
    frequencies = np.fft.fftfreq(3 * slot + 700)
    spectrum = complex_noise(rng, frequencies.shape) * (abs(frequencies) < 26 / 64)
    spectrum_after_filter = spectrum * (0.9 + 0.2 * tone(-frequencies, 1))
    draw, time_s = np.arange(len(spectrum)) // (2 * slot), np.arange(len(spectrum)) % slot / RATE_HZ
    expected = sum(
        np.sum(paths.gains[draw, tap] * tone(paths.dopplers_hz[draw, tap], time_s[:, None]), axis=1)
        * np.fft.ifft(spectrum_after_filter * tone(-frequencies, delay_s * RATE_HZ))
        for tap, delay_s in enumerate(profile.delays_s)
    )
    faded = fade_burst(np.fft.ifft(spectrum), paths, slot, 2, RATE_HZ)
    assert np.linalg.norm(faded - expected) < tolerance * np.linalg.norm(expected)


def test_a_whole_delay_is_one_exact_tap():
    sent = complex_noise(np.random.default_rng(0), (100,))
    np.testing.assert_array_equal(
        through(sent, Profile((Tap(300e-9),)), loop_delay_s=400e-9), np.pad(sent, (7, 0))[:100]
    )
    np.testing.assert_array_equal(through(sent), sent)


@pytest.mark.parametrize("clock_ppm", [0, 24, -1000])
@pytest.mark.parametrize("cycles", [-26 / 64, 0.11])
def test_offsets_have_the_documented_signs(clock_ppm, cycles):
    faults = Impairments(cfo_hz=140e3, clock_ppm=clock_ppm)
    link = Link(Profile(), faults, RATE_HZ, 1.0, np.random.default_rng(0))
    received = link.process(tone(cycles))
    times = np.arange(len(received))
    assert len(received) == pytest.approx(len(TIMES) / (1 + clock_ppm * 1e-6), abs=1)
    expected = tone(cycles, times * (1 + clock_ppm * 1e-6) - link.latency_samples) * tone(0.014, times)
    np.testing.assert_allclose(received[64:], expected[64:], atol=5e-4)


def test_a_fractional_delay_comes_after_the_stated_latency():
    link = Link(Profile((Tap(37e-9),)), Impairments(), RATE_HZ, 1.0, np.random.default_rng(0))
    expected = tone(0.3, TIMES - 0.37 - link.latency_samples)
    np.testing.assert_allclose(link.process(tone(0.3))[32:], expected[32:], atol=5e-3)


@given(st.lists(st.integers(0, 3000), max_size=8), st.sampled_from([-1000, -24, 0, 50, 1000]), st.booleans())
def test_block_sizes_change_nothing(cuts, clock_ppm, sampled):
    profile = ChannelTable(model="epa", taps="sampled" if sampled else "continuous").profile(5.9e9, RATE_HZ)
    faults = Impairments(clock_ppm=clock_ppm, cfo_hz=1e5, linewidth_hz=100, spur_dbc=-20, response_tilt_db=2, dc_dbc=-9)
    whole, cut = (Link(profile, faults, RATE_HZ, 1.0, np.random.default_rng(0)) for _ in range(2))
    sent = complex_noise(np.random.default_rng(1), (3000,))
    pieces = [cut.process(piece, noise_power=0.1) for piece in np.split(sent, sorted(cuts))]
    np.testing.assert_allclose(np.concatenate(pieces), whole.process(sent, noise_power=0.1), atol=2e-5)


def test_images_leakage_dc_and_spur_have_their_places_and_levels():
    received = through(
        tone(0.1),
        **{"cfo_hz": 2e5, "iq_gain_db": 0.5, "iq_phase_deg": 3, "tx_iq_gain_db": -0.2, "tx_iq_phase_deg": 1},
        **{"dc_dbc": -25, "tx_leakage_dbc": -33, "spur_dbc": -18, "spur_hz": -3e6},
    )
    rx, tx = (10 ** (gain / 20) * np.exp(1j * np.radians(phase)) for gain, phase in [(0.5, 3), (-0.2, 1)])
    rx_image, tx_image = (20 * np.log10(abs((1 - a) / (1 + a))) for a in (rx, tx))
    expected = {0.12: 0, -0.12: rx_image, -0.08: tx_image, 0.02: -33, 0: -25, -0.3: -18}
    assert [level_db(received, cycles) for cycles in expected] == pytest.approx(list(expected.values()), abs=0.02)


def test_the_imbalance_acts_on_q_alone():
    i, q = through(np.array([1, 1j]), iq_gain_db=1, iq_phase_deg=5)
    assert i.imag == pytest.approx(0, abs=1e-7)
    assert q / (1j * i) == pytest.approx(10 ** (1 / 20) * np.exp(1j * np.radians(5)))


def test_gains_act_as_on_a_cable_and_a_silent_transmitter_leaks_nothing():
    received = through(tone(0.1), tx_gain=0.1, rx_gain=2, noise_power=1e-3)
    assert np.var(received - 0.2 * tone(0.1)) == pytest.approx(4e-3, rel=0.03)
    assert level_db(through(np.zeros(10_000), tx_leakage_dbc=-30, tx_gain=0.1), 0) == pytest.approx(-50, abs=0.01)
    assert not through(np.zeros(10), tx_leakage_dbc=-30, carrier_on=False).any()


@pytest.mark.parametrize("cycles", [-0.4, -1 / 6, 0, 0.25, 1 / 3])
def test_tilt_and_ripple(cycles):
    received = through(tone(cycles), response_tilt_db=3, response_ripple_db=1)
    assert level_db(received, cycles) == pytest.approx(3 * cycles + 0.5 * np.cos(6 * np.pi * cycles), abs=0.02)


def test_phase_noise_is_a_random_walk_of_the_set_linewidth():
    received = through(np.ones(200_000), linewidth_hz=20e3)
    for lag in 10, 100:  # a Lorentzian line's autocorrelation
        measured = np.mean(received[lag:] * received[:-lag].conj())
        assert measured == pytest.approx(np.exp(-np.pi * 20e3 * lag / RATE_HZ), abs=0.03)


def test_the_amplifier_is_one_decibel_down_at_its_compression_point():
    sent = 10 ** (np.array([-40, -12]) / 20) * 1j
    gains = through(sent, tx_p1db_dbfs=-6, tx_gain=10 ** (6 / 20)) / sent
    assert gains == pytest.approx(10 ** (np.array([6, 5]) / 20), rel=1e-4)


def test_clipping_and_the_converter():
    np.testing.assert_allclose(through(np.array([0.05 - 0.7j]), clip_dbfs=-20), [0.05 - 0.1j], rtol=1e-6)
    assert quantise(np.array([2 - 2j, 0.5 + 0.0004j]), 12).tolist() == [[2047, -2048], [1024, 1]]
    assert quantise(np.array([1 - 1j]), 16).tolist() == [[32767, -32768]]
    assert through(np.array([0.3 + 5j]), adc_bits=4).tolist() == [0.25 + 0.875j]


def test_every_impairment_is_off_unless_set():
    assert ImpairmentsTable().model_dump() == asdict(Impairments())
    assert not ImpairmentsTable(spur_hz=1).faults().any
    assert ImpairmentsTable(dc_dbc=0).faults().any
