"""Positive definite matrices, by Cholesky's method, which takes half the time of a general inverse.

Only a matrix's lower triangle is read. The work is done in double precision.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from dsp.arrays import Complex, Mask, Real


def inverse(matrix: NDArray[Any]) -> NDArray[Any]:
    """It is real for a real matrix."""
    return _mirrored(lower_inverse(matrix))


def lower_inverse(matrix: NDArray[Any]) -> NDArray[Any]:
    """The same, of which only the lower triangle is right."""
    factorise, invert = (lapack.zpotrf, lapack.zpotri) if matrix.dtype.kind == "c" else (lapack.dpotrf, lapack.dpotri)
    factor, failed = factorise(matrix, lower=True, clean=False)
    return np.linalg.inv(_mirrored(matrix)) if failed else invert(factor, lower=True, overwrite_c=True)[0]


def inverse_and_pivots(matrix: Complex) -> tuple[Complex, Real]:
    """A covariance's inverse, and the variance of each element given those before it, with the largest taken first."""
    factor, order, _, failed = lapack.zpstrf(matrix, tol=0, lower=True)
    if failed:
        return np.linalg.inv(_mirrored(matrix)), np.maximum(np.linalg.eigvalsh(matrix), 0)
    pivots, back = factor.diagonal().real ** 2, order.argsort()
    return _mirrored(lapack.zpotri(factor, lower=True, overwrite_c=True)[0]).T.take(back, 0).take(back, 1).T, pivots


def _mirrored(lower: NDArray[Any]) -> NDArray[Any]:
    whole = np.conjugate(lower.T, order="F")
    np.copyto(whole, lower, where=_lower_triangle(len(lower)))
    return whole


@functools.lru_cache(maxsize=8)
def _lower_triangle(size: int) -> Mask:
    return np.asfortranarray(np.tri(size, dtype=bool))
