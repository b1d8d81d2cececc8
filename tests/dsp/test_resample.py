import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.arrays import complex_noise
from dsp.resample import to_baseband, upsample_cyclic


def tone(times, frequency):
    return np.exp(2j * np.pi * frequency * times)


def convert(samples, start, stop, ratio, offset=0.0):
    def read(a, b):
        assert 0 <= a < b <= len(samples)
        return samples[a:b]

    return to_baseband(read, len(samples), start, stop, ratio, offset)


@pytest.mark.parametrize(
    ("ratio", "edge"),
    [
        (0.1, 0.046),
        (0.85, 0.415),
        (0.88, 0.43),
        (1, 0.5),
        (1.0001, 0.46),
        (1.07, 0.5),
        (1.536, 0.5),
        (2, 0.5),
        (12.3, 0.5),
    ],
)
def test_a_tone_in_the_band_keeps_its_gain_and_phase(ratio, edge):
    for frequency in np.linspace(-edge, edge, 12):
        samples = tone(np.arange(round(1000 * ratio)), frequency / ratio + 0.11)
        assert abs(convert(samples, 400, 600, ratio, 0.11) - tone(np.arange(400, 600), frequency)).max() < 2e-3


@pytest.mark.parametrize("ratio", [1.25, 2, 3.072, 8])
def test_what_would_fold_onto_the_signal_is_65_db_down(ratio):
    for frequency in np.linspace(0.57, ratio / 2, 12):
        assert abs(convert(tone(np.arange(4000), frequency / ratio), 100, 300, ratio)).max() < 10 ** (-65 / 20)


@given(st.sampled_from([0.9, 1, 2, 2.5, 3.072]), st.sampled_from([0, -0.123]), st.integers(-200, 3000))
def test_block_edges_change_nothing(ratio, offset, cut):
    samples = complex_noise(np.random.default_rng(0), (2500,))
    parts = convert(samples, -200, cut, ratio, offset), convert(samples, cut, 3000, ratio, offset)
    assert np.array_equal(np.concatenate(parts), convert(samples, -200, 3000, ratio, offset))


def test_phase_holds_a_billion_samples_in_and_across_reads():
    start, stop = 400_000_000, 400_450_000
    result = to_baseband(lambda a, b: tone(np.arange(a, b), 0.3), 2**31, start, stop, 2.5, 0.22)
    assert abs(result - tone(np.arange(start, stop), 0.2)).max() < 2e-3


def test_the_same_rate_is_a_plain_read():
    samples = complex_noise(np.random.default_rng(0), (100,))
    assert np.array_equal(convert(samples, -5, 110, 1), np.pad(samples, (5, 10)))


@pytest.mark.parametrize(("ratio", "offset"), [(1, 0), (1, 0.05), (0.9, 0), (2, -0.2), (3.0721, 0.12345)])
def test_upsampling_gives_the_same_lines_in_a_whole_period(ratio, offset):
    def period(size, shift):
        return sum(
            tone(np.arange(size), (line + shift) / size) * gain for line, gain in [(-410, 1), (3, 2j), (377, -1)]
        )

    size = round(1000 * ratio)
    assert upsample_cyclic(period(1000, 0), ratio, offset) == pytest.approx(
        period(size, round(offset * size)), abs=1e-5
    )
