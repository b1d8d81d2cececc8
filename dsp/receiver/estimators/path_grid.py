"""Paths on a grid of Doppler shifts and delays, as a subspace sees them.

A path's coefficients are outer(time[doppler], frequency[delay]), so sums over the grid are taken one axis at a time.
"""

import functools

import numpy as np

from dsp.arrays import Complex, Real
from dsp.frame import FrameFormat
from dsp.receiver.estimators.subspace import Subspace


class PathGrid:
    def __init__(self, form: FrameFormat, space: Subspace, dopplers: Real, delays: Real, kind: type) -> None:
        def coefficients(cycles: Real, basis: Real) -> Complex:
            return np.exp(2j * np.pi * cycles) @ (basis / np.sum(basis**2, axis=0))

        time = coefficients(np.outer(dopplers, space.times), np.concatenate([space.training, space.time]))
        self._frequency: Complex = coefficients(-np.outer(delays, form.frequencies), space.frequency).astype(kind)
        self._conjugate = np.ascontiguousarray(self._frequency.T.conj())
        self._across = self._frequency.conj()[:, None]
        later, earlier = np.tril_indices(time.shape[1])
        self._pairs: Complex = np.ascontiguousarray((time[:, later] * time[:, earlier].conj()).T, kind)

        # Where each element of the triangle lies in an array [pairs, frequency function, frequency function].
        (times, frequencies), dims, size = space.places, space.frequency.shape[1], space.size
        rows, columns = np.tril_indices(size)
        pairs = times[rows] * (times[rows] + 1) // 2 + times[columns]
        in_blocks = (pairs * dims + frequencies[columns]) * dims + frequencies[rows]
        self._from_blocks = np.zeros((size, size), np.intp)
        self._from_blocks[columns, rows] = in_blocks + len(later) * dims**2  # among their conjugates
        self._from_blocks[rows, columns] = in_blocks
        self._from_matrix = np.zeros((len(later) * dims, dims), np.intp)
        self._from_matrix.flat[in_blocks] = rows * size + columns
        self._counts: Complex = np.zeros(self._from_matrix.shape, kind)
        self._counts.flat[in_blocks] = np.where(rows == columns, 1, 2)

    def covariance(self, powers: Real) -> Complex:
        """[size, size], of uncorrelated paths with these powers [dopplers, delays]."""
        by_delay = self._pairs @ powers.astype(self._pairs.dtype)
        both = np.empty((2, *self._counts.shape), by_delay.dtype)
        np.matmul((by_delay[:, None] * self._conjugate).reshape(-1, by_delay.shape[1]), self._frequency, out=both[0])
        np.conjugate(both[0], out=both[1])
        return both.take(self._from_blocks, mode="clip")

    def strengths(self, matrix: Complex) -> Real:
        """a^H matrix a for each path's coefficients a: [dopplers, delays]. Only the lower triangle is read."""
        blocks = matrix.take(self._from_matrix, mode="clip").astype(self._counts.dtype, copy=False)
        blocks *= self._counts
        half = (self._conjugate.T @ blocks.T).reshape(len(self._frequency), len(self._pairs), -1)
        return (np.vecdot(half, self._across) @ self._pairs).real.T


def path_grid(form: FrameFormat, space: Subspace, dopplers: Real, delays: Real, *, single: bool) -> PathGrid:
    """In `single` precision or in double."""
    return _path_grid(form, space, dopplers.astype(float).tobytes(), delays.astype(float).tobytes(), single)


@functools.lru_cache(maxsize=16)
def _path_grid(form: FrameFormat, space: Subspace, dopplers: bytes, delays: bytes, single: bool) -> PathGrid:
    kind = np.complex64 if single else np.complex128
    return PathGrid(form, space, np.frombuffer(dopplers), np.frombuffer(delays), kind)
