"""A framed waveform that repeats, in captures whose every parameter the test chose."""

import numpy as np
import pytest

from dsp.sounding import FramedWaveform, sound_burst
from tests.dsp.sounding.links import band_limited, baseband_of, noise


def test_the_repetitions_beside_dropped_samples_are_left_out():
    rng = np.random.default_rng(0)
    samples = np.delete(FramedWaveform(waveform := band_limited(rng, 1360), 240).burst(10), np.s_[9000:9700])[500:]
    found = sound_burst(baseband_of(samples + noise(rng, len(samples), 0.1)), FramedWaveform(waveform, 240), 10)
    starts = np.array([each.place.start for each in found])
    slots = (starts + 100 + 700 * (starts > 8500)) / 2000
    assert slots == pytest.approx(np.rint(slots), abs=1e-4)
    assert {1, 2, 6, 7, 8, 9} <= set(np.rint(slots)) <= {1, 2, 3, 5, 6, 7, 8, 9}


@pytest.mark.parametrize("seed", range(3))
def test_the_preamble_s_own_repeats_are_not_taken_for_paths(seed):
    rng = np.random.default_rng(seed)
    framed = FramedWaveform(band_limited(rng, 100), 240)
    slots = [np.convolve(framed.burst(1), noise(rng, 17) * np.exp(-np.arange(17) / 8))[:740] for _ in range(16)]
    found = sound_burst(baseband_of(np.pad(np.concatenate(slots), 50) + noise(rng, 11_940, 0.04)), framed, 16)
    assert [each.place.start for each in found] == pytest.approx(450 + 740 * np.arange(16), abs=4)
