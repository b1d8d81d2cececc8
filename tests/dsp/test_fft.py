import numpy as np
import pytest

from dsp import fft
from dsp.arrays import complex_noise

SIZES = [4, 5, 6, 8, 9, 10, 15, 25, 32, 36, 48, 52, 64, 120]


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


@pytest.mark.parametrize("size", [1, 7, 12, 16, 20, 25, 52, 65, 77, 104, 169, 600, 1664, 2048, 2**16, 2**17])
def test_rows_of_any_size_get_numpys_transform_in_any_batch(size):
    rows = complex_noise(np.random.default_rng(size), (2, 3, size))[:, ::2]
    for ours, numpys in (fft.fft, np.fft.fft), (fft.ifft, np.fft.ifft):
        expected = numpys(rows.astype(complex), norm="ortho")
        assert abs(ours(rows) - expected).max() < 2e-6
        assert abs(ours(rows.astype(complex)) - expected).max() < 1e-12
        assert abs(ours(rows[1, 1]) - expected[1, 1]).max() < 2e-6


@pytest.mark.parametrize("size", [7, 25, 104, 1664])
def test_a_chain_takes_its_transforms_and_factors_in_turn(size):
    first, second, *rows = complex_noise(np.random.default_rng(size), (5, size))
    expected = np.fft.ifft(np.fft.fft(np.array(rows, complex) * first) * second)
    assert abs(fft.Chain(size, first, fft.FORWARD, second, fft.INVERSE)(np.array(rows)) - expected).max() < 1e-5
