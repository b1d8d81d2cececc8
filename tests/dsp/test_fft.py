import numpy as np
import pytest

from dsp import fft
from dsp.arrays import complex_noise

SIZES = [4, 5, 6, 8, 9, 10, 15, 25, 32, 36, 48, 64, 120]


@pytest.mark.parametrize("rows", SIZES)
def test_the_transform_is_numpys_in_any_batch(rows):
    for columns in SIZES:
        grids = complex_noise(np.random.default_rng([rows, columns]), (3, rows, columns))
        assert fft.suits(grids)
        for sign, (down, along) in {1: (np.fft.ifft, np.fft.fft), -1: (np.fft.fft, np.fft.ifft)}.items():
            result = fft.fft2(grids, sign)
            expected = down(along(grids.astype(complex), norm="ortho"), axis=1, norm="ortho")
            assert abs(result - expected).max() < 2e-6
            assert np.array_equal(fft.fft2(grids[1], sign), result[1])


@pytest.mark.parametrize(("shape", "kind"), [((7, 8), "c8"), ((2, 8), "c8"), ((512, 512), "c8"), ((8, 8), "c16")])
def test_other_grids_are_left_to_scipy(shape, kind):
    assert not fft.suits(np.zeros(shape, kind))
