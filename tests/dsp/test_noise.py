"""The noise, against Box and Muller's formula in double precision and against the normal distribution."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from dsp.arrays import complex_noise


def test_each_word_gives_box_and_mullers_number_out_to_the_last_of_the_tail():
    rng = np.random.default_rng(0)
    low = np.r_[0, 1, 2, 2**32 - 1, np.geomspace(3, 2**32 - 2**20, 5001)].astype(np.uint64)
    high = rng.integers(0, 2**32, len(low), np.uint64)
    given = SimpleNamespace(bit_generator=SimpleNamespace(random_raw=lambda _: high << np.uint64(32) | low))
    expected = np.sqrt(-3 * np.log((low + 0.5) / 2**32)) * np.exp(2j * np.pi * high / 2**32)
    np.testing.assert_allclose(complex_noise(given, low.shape, 3), expected, rtol=2e-5, atol=5e-5)


@pytest.mark.parametrize("sigmas", [1, 2, 3, 4])
def test_the_tails_are_gaussian(sigmas):
    parts = complex_noise(np.random.default_rng(1), (1_000_000,), 2).view(np.float32)
    assert stats.binomtest(int((parts > sigmas).sum()), len(parts), stats.norm.sf(sigmas)).pvalue > 0.001


def test_a_stream_may_be_cut_anywhere():
    rng = np.random.default_rng(2)
    pieces = np.concatenate([complex_noise(rng, (count,)) for count in (0, 1, 7, 8, 84)])
    np.testing.assert_array_equal(pieces, complex_noise(np.random.default_rng(2), (100,)))
