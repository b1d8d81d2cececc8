import numpy as np
import pytest

from dsp.arrays import complex_noise
from dsp.receiver.estimators.elimination import LANES, solved, swept
from dsp.receiver.estimators.hermitian import inverse, inverse_and_pivots


def covariance(rng, size):
    factor = complex_noise(rng, (size, 2 * size)).astype(complex) * rng.uniform(0.1, 10, (size, 1))
    return factor @ factor.conj().T


@pytest.mark.parametrize("size", [1, 15, 16, 17, 76])
def test_an_inverse_and_its_pivots_are_those_of_lapack(size):
    matrix = covariance(np.random.default_rng(size), size)
    found, pivots = swept(matrix)
    expected = np.linalg.inv(matrix)
    assert np.abs(found - expected).max() < 1e-5 * np.abs(expected).max()
    assert np.sort(pivots) == pytest.approx(np.sort(inverse_and_pivots(matrix)[1]), rel=1e-4)


def test_a_matrix_that_single_precision_makes_singular_is_inverted_in_double():
    matrix = np.array([[1, 1j], [-1j, 1 + 1e-10]])
    assert inverse(matrix, single=True) == pytest.approx(np.linalg.inv(matrix), rel=1e-4)


@pytest.mark.parametrize(("size", "frames"), [(1, 1), (9, LANES), (76, 5)])
def test_each_lane_solves_its_own_frame(size, frames):
    rng = np.random.default_rng(size)
    shared, sums = covariance(rng, size), complex_noise(rng, (frames, size))
    grams = np.array([covariance(rng, size).real for _ in range(frames)])
    places, own = rng.permutation(size**2).reshape(size, size), np.zeros((size**2, LANES), np.float32)
    own[places, :frames] = np.moveaxis(grams, 0, -1)
    expected = np.linalg.solve(shared + grams, sums[..., None])[..., 0]
    assert np.abs(solved(shared, own, places, sums) - expected).max() < 1e-5 * np.abs(expected).max()
