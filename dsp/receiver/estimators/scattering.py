"""The scattering function of a block's frames, learnt from their pilots, as the channel estimator's prior.

Bounds must allow for far more channels than any one place has. The paths' gains change from frame to frame, but their
delays and Doppler shifts last, so the frames together show where the power lies, and the estimator need not spend its
pilots elsewhere. The method is sparse Bayesian learning, stopped after a few rounds.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complex, Real
from dsp.frame import FrameFormat
from dsp.receiver.estimators.subspace import Subspace
from dsp.receiver.observation import Scattering

_POINTS = 4  # of the grid in one cell of the frame's resolution
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 6


class Prior(NamedTuple):
    precision: Complex  # [size, size]: the inverse of the covariance of the subspace's coefficients
    modes: Real  # [size]: the channel's power in each of its uncorrelated parts


def learn_scattering(
    form: FrameFormat, space: Subspace, gram: Complex | Real, sums: Complex, signal: float, unresolved: float
) -> Scattering:
    """From the pilots' Gram matrix and matched sums [frames, size], beginning with `signal` spread evenly."""
    dopplers, delays = _grid(form, space)
    paths = _paths(form, space, tuple(dopplers), tuple(delays))
    powers = np.full((len(dopplers), len(delays)), signal / len(dopplers) / len(delays))
    both, frames = np.concatenate([gram, sums.T], axis=1), len(sums)
    # Each round deepens the valleys, and there is one more for every 5 dB that the pilots can see down.
    depth = 2 * math.log10(max(signal * float(gram.diagonal().real.mean()), 1))
    for _ in range(min(max(round(depth), _FEWEST_ROUNDS), _MOST_ROUNDS)):
        # Each point's power grows by the ratio of what the pilots show there to what the present powers predict.
        # Few frames make that ratio uncertain, so they take smaller steps.
        covariance, last = paths.covariance(powers), powers
        solved = np.linalg.solve(np.eye(space.size) + gram @ covariance, both)
        whitened = solved[:, space.size :] @ solved[:, space.size :].conj().T / frames
        ratios = np.maximum(paths.strengths(whitened), 0) / np.maximum(paths.strengths(solved[:, : space.size]), 1e-30)
        powers = powers * ratios ** (frames / (frames + 1))
    # A path that is still spread over several points has less than its power. The estimates show all of it.
    powers = np.maximum(powers, last * paths.strengths(space.cell_gram @ covariance @ whitened))
    return Scattering(dopplers, delays, powers, unresolved)


def scattering_of(delays: Real, dopplers: Real, powers: Real) -> Scattering:
    """That of known paths. An empty delay stands between each two, so that they are not taken for one."""
    apart, columns = np.unique(delays.round(3), return_inverse=True)
    grid = np.zeros((len(powers), 2 * len(apart)))
    grid[np.arange(len(powers)), 2 * columns] = powers
    return Scattering(dopplers, np.repeat(apart, 2), grid, 0.0)


@functools.lru_cache(maxsize=8)
def prior_of(form: FrameFormat, space: Subspace, scattering: Scattering | None, signal: float) -> Prior:
    """With no scattering function, `signal` is spread evenly within the bounds."""
    shares = space.cell_gram.diagonal()  # The basis is orthogonal, and nearly so under a window.
    if scattering is None:
        return Prior(np.diag(np.full(space.size, 1 / signal, np.complex128)), signal * shares)
    covariance = _paths(form, space, tuple(scattering.dopplers), tuple(scattering.delays)).covariance(scattering.powers)
    covariance += (scattering.unresolved + 1e-9) * np.eye(space.size)
    modes = np.linalg.eigvalsh(covariance * np.sqrt(np.outer(shares, shares)))
    return Prior(np.linalg.inv(covariance), np.maximum(modes, 0))


def _grid(form: FrameFormat, space: Subspace) -> tuple[Real, Real]:
    def points(width: float, aperture: float) -> Real:
        count = math.ceil(_POINTS * (width * aperture + 1))
        return width * ((np.arange(count) + 0.5) / count - 0.5)

    spec = form.spec
    return points(space.doppler_width, spec.frame_samples), points(space.delay_width, float(np.ptp(form.frequencies)))


class _Paths:
    """A path at each point of a grid has the coefficients outer(time[doppler], frequency[delay]) in the subspace."""

    def __init__(
        self, form: FrameFormat, space: Subspace, dopplers: tuple[float, ...], delays: tuple[float, ...]
    ) -> None:
        def coefficients(cycles: Real, basis: Real) -> Complex:
            return np.exp(2j * np.pi * cycles) @ (basis / np.sum(basis**2, axis=0))

        self._space = space
        self._time = coefficients(np.outer(dopplers, space.times), np.concatenate([space.training, space.time]))
        self._frequency = coefficients(-np.outer(delays, form.frequencies), space.frequency)
        self._time_pairs = (self._time[:, :, None] * self._time[:, None].conj()).reshape(len(dopplers), -1)
        self._own = self._frequency[:, space.places[1]].T  # [size, delays]: each coefficient's frequency function
        self._rows = [
            slice(*ends)
            for ends in itertools.pairwise(np.searchsorted(space.places[0], range(self._time.shape[1] + 1)))
        ]

    def covariance(self, powers: Real) -> Complex:
        """[size, size], of uncorrelated paths with these powers [dopplers, delays]."""
        by_delay = (self._time_pairs.T @ powers).reshape(len(self._rows), len(self._rows), -1)
        others = by_delay[:, self._space.places[0]] * self._own.conj()
        return np.concatenate([self._own[rows] @ other.T for rows, other in zip(self._rows, others, strict=True)])

    def strengths(self, matrix: Complex | Real) -> Real:
        """a^H matrix a for each path's coefficients a: [dopplers, delays]."""
        left = np.stack([matrix[rows].T @ self._own[rows].conj() for rows in self._rows]) * self._own
        by_delay = np.add.reduceat(left, [rows.start for rows in self._rows], axis=1)
        return (self._time_pairs.conj() @ by_delay.reshape(len(self._rows) ** 2, -1)).real


_paths = functools.lru_cache(maxsize=8)(_Paths)
