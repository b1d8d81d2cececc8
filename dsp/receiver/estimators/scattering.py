"""The scattering function of a block's frames, learnt from their pilots, as the channel estimator's prior.

Bounds must allow for far more channels than any one place has. The paths' gains change from frame to frame, but their
delays and Doppler shifts last, so the frames together show where the power lies, and the estimator need not spend its
pilots elsewhere. The method is sparse Bayesian learning, stopped after a few rounds.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Real
from dsp.frame import FrameFormat
from dsp.receiver.estimators.hermitian import inverse, inverse_and_pivots
from dsp.receiver.estimators.path_grid import path_grid
from dsp.receiver.estimators.subspace import Subspace
from dsp.receiver.observation import Scattering

_POINTS = 4  # of the grid in one cell of the frame's resolution
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 6
_LEAST_IN_SINGLE = 2e-5  # of the channel's power: a floor that hides the rounding of single precision in its covariance
_LEAST_TO_INVERT = 5e-5  # of the largest variance: a floor ten times the rounding of an inverse in single precision
_DEEPEST_IN_SINGLE = 4  # steps of 5 dB: down to there, single precision leaves three digits of the weakest point


@dataclass(frozen=True, eq=False)
class Prior:
    precision: NDArray[Any]  # [size, size], real or complex: the inverse covariance of the subspace's coefficients
    modes: Real  # [size]: the channel's power in each of its uncorrelated parts
    suits_single: bool = False  # whether it is so even that single precision can invert it


class _Prediction(NamedTuple):
    powers: Real
    covariance: Complex  # of the channels with those powers
    precision: Complex  # of their least-squares fits
    strengths: Real  # that each point of the grid should then show


def learn_scattering(
    form: FrameFormat, space: Subspace, gram: Complex | Real, sums: Complex, signal: float, unresolved: float
) -> Scattering:
    """From the pilots' Gram matrix and matched sums [frames, size], beginning with `signal` spread evenly."""
    return Learner(form, space, gram, signal).learn(sums, unresolved)


class Learner:
    """The part of that work which blocks with the same pilots and the same SNR share."""

    def __init__(self, form: FrameFormat, space: Subspace, gram: Complex | Real, signal: float) -> None:
        # Each round deepens the valleys, and there is one more for every 5 dB that the pilots can see down.
        strength = float(gram.trace().real) / space.size
        depth = 2 * math.log10(max(signal * strength, 1))
        self._rounds, single = min(max(round(depth), _FEWEST_ROUNDS), _MOST_ROUNDS), depth < _DEEPEST_IN_SINGLE
        self._kind: type = np.complex64 if single else np.complex128
        self._dopplers, self._delays = _grid(form, space)
        self._paths = path_grid(form, space, self._dopplers, self._delays, single=single)
        self._single, self._cell_gram = single, space.cell_gram.astype(np.float32 if single else np.float64)
        # The least-squares fits are the channels plus an error. What the pilots cannot see has a very large one.
        least = (1e-4 if single else 1e-9) * strength + 1e-30
        self._error: Complex = inverse(gram + least * np.eye(space.size)).astype(self._kind, order="C")
        shape = len(self._dopplers), len(self._delays)
        self._even = self._predict(np.full(shape, signal / math.prod(shape)))

    def learn(self, sums: Complex, unresolved: float) -> Scattering:
        frames, paths = len(sums), self._paths
        fits = self._error @ (sums.T * frames**-0.5).astype(self._kind, copy=False)
        last, powers = self._even, self._even.powers
        for number in range(self._rounds):
            # Each point's power grows by the ratio of what the pilots show there to what the present powers predict.
            # Few frames make that ratio uncertain, so they take smaller steps.
            last = self._predict(powers) if number else last
            whitened = last.precision @ fits
            shown = whitened @ whitened.T.conj()
            powers = last.powers * (np.maximum(paths.strengths(shown), 0) / last.strengths) ** (frames / (frames + 1))
        # A path that is still spread over several points has less than its power. The estimates show all of it.
        product = (self._cell_gram @ (last.covariance @ shown).view(self._cell_gram.dtype)).view(self._kind)
        held = paths.strengths(product + product.T.conj()) / 2
        return Scattering(self._dopplers, self._delays, np.maximum(powers, last.powers * held), unresolved)

    def _predict(self, powers: Real) -> _Prediction:
        covariance = self._paths.covariance(powers)
        precision: Complex = np.ascontiguousarray(inverse(self._error + covariance, single=self._single), self._kind)
        return _Prediction(powers, covariance, precision, np.maximum(self._paths.strengths(precision), 1e-30))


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
        return Prior(np.diag(np.full(space.size, 1 / signal)), signal * shares)
    floor = scattering.unresolved + 1e-9
    single = floor > _LEAST_IN_SINGLE * float(scattering.powers.sum())
    paths = path_grid(form, space, scattering.dopplers, scattering.delays, single=single)
    covariance, scale = paths.covariance(scattering.powers), _scale(space, single)
    diagonal = covariance.reshape(-1)[:: space.size + 1]
    diagonal += floor
    single = single and floor > _LEAST_TO_INVERT * float(diagonal.real.max())
    precision, modes = inverse_and_pivots(covariance * scale, single=single)
    return Prior(precision * scale, modes, single)


@functools.lru_cache(maxsize=8)
def _scale(space: Subspace, single: bool) -> Complex:
    """Of a covariance, from coefficients to their parts of a cell."""
    roots = np.sqrt(space.cell_gram.diagonal())
    return np.outer(roots, roots).astype(np.complex64 if single else np.complex128)


@functools.lru_cache(maxsize=8)
def _grid(form: FrameFormat, space: Subspace) -> tuple[Real, Real]:
    def points(width: float, aperture: float) -> Real:
        count = math.ceil(_POINTS * (width * aperture + 1))
        return width * ((np.arange(count) + 0.5) / count - 0.5)

    spec = form.spec
    return points(space.doppler_width, spec.frame_samples), points(space.delay_width, float(np.ptp(form.frequencies)))
