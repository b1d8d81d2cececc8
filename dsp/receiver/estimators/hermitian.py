"""Positive definite matrices, by Cholesky's method, which takes half the time of a general inverse.

The work is done in double precision, unless `single` precision is enough and the matrix is small.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from dsp.arrays import Complex, Mask, Real
from dsp.receiver.estimators.elimination import LARGEST, swept


def inverse(matrix: NDArray[Any], *, single: bool = False) -> NDArray[Any]:
    if single and (found := _in_single(matrix)):
        return found[0]
    factorise, invert = (lapack.zpotrf, lapack.zpotri) if matrix.dtype.kind == "c" else (lapack.dpotrf, lapack.dpotri)
    factor, failed = factorise(matrix, lower=True, clean=False)
    return np.linalg.inv(matrix) if failed else _mirrored(invert(factor, lower=True, overwrite_c=True)[0])


def inverse_and_pivots(matrix: Complex, *, single: bool = False) -> tuple[Complex, Real]:
    """A covariance's inverse, and the variance of each element given those before it, with the largest taken first."""
    if single and (found := _in_single(matrix)):
        return found
    factor, order, _, failed = lapack.zpstrf(matrix, tol=0, lower=True)
    if failed:
        return np.linalg.inv(matrix), np.maximum(np.linalg.eigvalsh(matrix), 0)
    pivots, back = factor.diagonal().real ** 2, order.argsort()
    return _mirrored(lapack.zpotri(factor, lower=True, overwrite_c=True)[0]).T.take(back, 0).take(back, 1).T, pivots


def _in_single(matrix: NDArray[Any]) -> tuple[Complex, Real] | None:
    if len(matrix) > LARGEST:
        return None
    found = swept(matrix)
    return found if np.count_nonzero(found[1]) == len(matrix) else None


def _mirrored(lower: NDArray[Any]) -> NDArray[Any]:
    whole = np.conjugate(lower.T, order="F")
    np.copyto(whole, lower, where=_lower_triangle(len(lower)))
    return whole


@functools.lru_cache(maxsize=8)
def _lower_triangle(size: int) -> Mask:
    return np.asfortranarray(np.tri(size, dtype=bool))
