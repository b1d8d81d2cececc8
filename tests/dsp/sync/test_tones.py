import numpy as np
import pytest

from dsp.arrays import complex_noise
from dsp.sync import remove_tones
from tests.dsp.sync.bursts import POWER, burst, error_db, tone


@pytest.fixture(scope="module")
def signal():
    return burst(np.random.default_rng(1), taps=17, snr_db=15, cfo=0.02)[0]


@pytest.mark.parametrize("snr_db", [np.inf, 25])
@pytest.mark.parametrize(("frames", "symbols", "repeats"), [(64, 37, 1), (2, 37, 32), (64, 4, 4)])
@pytest.mark.parametrize("cfo", [0, 0.0137, -1 / 32])
def test_repeated_preambles_and_pilots_are_left_alone(snr_db, frames, symbols, repeats, cfo):
    rng = np.random.default_rng(2)
    samples, starts = burst(rng, frames, symbols=symbols)
    samples = np.tile(samples[starts[0] :], repeats)
    noise = complex_noise(rng, samples.shape, POWER * 10 ** (-snr_db / 10))  # The burst repeats; the noise does not.
    samples = samples * tone(len(samples), cfo) + noise
    assert error_db(remove_tones(samples), samples) < -45


@pytest.mark.parametrize("level_db", [-23, 0, 40])
@pytest.mark.parametrize("frequency", [0, 5 / 64, 0.02, -0.4999])
def test_a_tone_goes_whatever_its_level(signal, frequency, level_db):
    assert error_db(remove_tones(signal + tone(len(signal), frequency, level_db)), signal) < -43


@pytest.mark.parametrize(
    "tones",
    [[(0.1, 20), (0.102, 15), (-0.3, 0), (0.25, -15), (0, -10)], [(0, -25), (3e-4, -22)]],
    ids=["many", "close"],
)
def test_several_tones_go(signal, tones):
    assert error_db(remove_tones(signal + sum(tone(len(signal), *each) for each in tones)), signal) < -42


def test_a_drifting_tone_is_followed(signal):
    drift = np.exp(6j * np.pi * np.linspace(0, 1, len(signal)) ** 2)
    assert error_db(remove_tones(signal + tone(len(signal), 0.1, 10) * drift), signal) < -28


def test_pauses_show_a_tone_that_loud_packets_would_hide(signal):
    packets = signal * np.where(np.arange(len(signal)) // 10_000 % 3, 1000, 1)
    assert error_db(remove_tones(packets + 1 + tone(len(signal), 0.2)), packets) < -35


def test_the_input_is_not_changed(signal):
    samples = signal + np.complex64(1)
    remove_tones(samples)
    assert np.array_equal(samples, signal + np.complex64(1))
