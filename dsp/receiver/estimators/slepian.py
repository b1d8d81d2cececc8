"""LMMSE channel estimation in the Slepian subspace, from pilots and then from soft symbols."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import zposv

from dsp.arrays import Complex, Real, power, scaled
from dsp.frame import FrameFormat, Layout
from dsp.receiver.estimators.elimination import LANES, LARGEST, solved
from dsp.receiver.estimators.embedded_pilot import guard_equations
from dsp.receiver.estimators.hermitian import inverse
from dsp.receiver.estimators.scattered_pilots import ScatteredPilots, scattered_pilots
from dsp.receiver.estimators.scattering import Learner, Prior, learn_scattering, prior_of
from dsp.receiver.estimators.subspace import Subspace, channel_subspace
from dsp.receiver.estimators.tap_fit import estimate_taps
from dsp.receiver.grid import Estimate, Grid
from dsp.receiver.observation import Bounds, Observation, Scattering
from dsp.receiver.phase import track_phase, unturn

_MATRIX_BYTES = 2**19  # frames are solved in groups whose matrices stay in the cache
_LEVEL_STEP = 10**0.025  # Learning takes its levels to a quarter of a decibel, so that blocks share its preparation,
_LARGEST_KEPT = 128  # which is kept for subspaces up to this size.


def estimate(grid: Grid) -> Estimate:
    if grid.seen.window is not None:
        return estimate_taps(grid)
    if grid.last is None:
        return estimate_from_pilots(grid.form, grid.layout, grid.seen, grid.bounds)
    return _estimate_from_symbols(grid, grid.last)


def estimate_from_pilots(form: FrameFormat, layout: Layout, seen: Observation, bounds: Bounds) -> Estimate:
    space, prior = _model(form, seen, bounds)
    equations = _pilot_equations(form, layout, seen, space, prior)
    error = np.full(len(seen.received), space.power_of(equations.covariance), np.float32)
    return Estimate(space.expand(equations.sums @ equations.covariance.T), error, equations.phase)


def pilot_error(form: FrameFormat, layout: Layout, seen: Observation, bounds: Bounds) -> float:
    """The mean square error of that estimate in a cell, which is the same in every frame."""
    space, prior = _model(form, seen, bounds)
    if layout.embedded.size:
        return space.power_of(_pilot_equations(form, layout, seen.select(slice(1)), space, prior).covariance)
    return space.power_of(_covariance(*_scattered(form, layout, seen, space), prior, seen.suits_single))


def measure_scattering(form: FrameFormat, layout: Layout, seen: Observation, bounds: Bounds) -> Scattering:
    """The scattering function that the pilots of these frames show."""
    if layout.embedded.size:
        space, prior = _model(form, seen, bounds)
        gram, covariance, sums, *_ = _pilot_equations(form, layout, seen, space, prior)
        # What is left of the leak into a guard is known only by its bound, so no number of frames sees below it.
        return learn_scattering(form, space, gram, sums, seen.signal, space.power_of(covariance))
    space = _space(form, seen, bounds)
    pilots, weight = _scattered(form, layout, seen, space)
    if seen.phase_step:
        sums = _pilot_equations(form, layout, seen, *_model(form, seen, bounds)).sums / weight
    else:
        sums = pilots.sums_of(seen)
    weight, signal = (_LEVEL_STEP ** round(math.log(each, _LEVEL_STEP)) for each in (weight, seen.signal))
    learner, error = (_learner if space.size <= _LARGEST_KEPT else _learner.__wrapped__)(form, pilots, weight, signal)
    return learner.learn(sums * weight, error / len(sums))


@functools.lru_cache(maxsize=24)
def _learner(form: FrameFormat, pilots: ScatteredPilots, weight: float, signal: float) -> tuple[Learner, float]:
    """And the error of an estimate that has learnt nothing."""
    gram, space = weight * pilots.gram, pilots.space
    return Learner(form, space, gram, signal), space.power_of(inverse(gram + np.eye(space.size) / signal))


def pilot_likelihood(form: FrameFormat, layout: Layout, seen: Observation, bounds: Bounds) -> float:
    """The logarithm of how likely these pilots and preambles are together, less a term that their energy sets."""
    _, covariance, sums, *_ = _pilot_equations(form, layout, seen, *_model(form, seen, bounds))
    return float(np.vdot(sums, sums @ covariance.T).real)


def clean_pilots(form: FrameFormat, layout: Layout, seen: Observation, bounds: Bounds) -> Complex:
    """The received cells, with their pilots freed of phase noise and of the data's leak into a guard."""
    if not (layout.embedded.size or seen.phase_step):
        return seen.received
    return _pilot_equations(form, layout, seen, *_model(form, seen, bounds)).cells


def _space(form: FrameFormat, seen: Observation, bounds: Bounds) -> Subspace:
    return channel_subspace(form, bounds, seen.signal / float(seen.disturbance.min()))


def _model(form: FrameFormat, seen: Observation, bounds: Bounds) -> tuple[Subspace, Prior]:
    space = _space(form, seen, bounds)
    return space, prior_of(form, space, seen.scattering, seen.signal)


class _Equations(NamedTuple):
    """The pilots' normal equations, and the cells that gave them."""

    gram: Complex | Real  # [size, size]
    covariance: Complex | Real  # of the error in their solution
    sums: Complex  # [frames, size]
    cells: Complex
    phase: Real | None = None  # that was taken out of them


def _pilot_equations(form: FrameFormat, layout: Layout, seen: Observation, space: Subspace, prior: Prior) -> _Equations:
    if layout.embedded.size:
        return _Equations(*guard_equations(form, layout, seen, space, prior.precision))
    pilots, weight = _scattered(form, layout, seen, space)
    covariance, cells, phase = _covariance(pilots, weight, prior, seen.suits_single), seen.received, None
    sums = weight * pilots.sums_of(seen)
    for _ in range(3 if seen.phase_step else 0):
        expected = space.expand(sums @ covariance.T) * (layout.pilots * form.window)
        phase = track_phase(seen.received, expected, seen.disturbance, phase, seen.phase_step)
        cells = unturn(seen.received, phase)
        sums = weight * pilots.sums(cells, seen.training)
    return _Equations(weight * pilots.gram, covariance, sums, cells, phase)


def _scattered(form: FrameFormat, layout: Layout, seen: Observation, space: Subspace) -> tuple[ScatteredPilots, float]:
    """The pilots, weighted against the quietest carrier, and that carrier's own weight."""
    least = seen.disturbance.min()
    return scattered_pilots(form, layout, space, least / seen.disturbance, early=not seen.phase_step), 1 / float(least)


@functools.lru_cache(maxsize=4)
def _covariance(pilots: ScatteredPilots, weight: float, prior: Prior, single: bool) -> Complex | Real:
    if single and prior.suits_single:
        return inverse(prior.precision + weight * pilots.single_gram, single=True)
    return inverse(prior.precision + weight * pilots.gram)


def _estimate_from_symbols(grid: Grid, last: Estimate) -> Estimate:
    """Estimate again, with soft symbols as pilots. What is unsure in them counts as noise."""
    seen, known = grid.seen, grid.known
    noise: Real = grid.noise + grid.variance * power(last.channel)
    phase = None
    if seen.phase_step:
        phase = track_phase(seen.received, last.channel * known, noise, last.phase, seen.phase_step)

    space, prior = _model(grid.form, seen, grid.bounds)
    early, trust = _training_weights(seen), 1 / noise
    sums = space.project(scaled(unturn(seen.received, phase) * known.conj(), trust), scaled(seen.training, early))
    weights = power(known) * trust
    if seen.suits_single and space.size <= LARGEST:
        for frames in (slice(first, first + LANES) for first in range(0, len(sums), LANES)):
            sums[frames] = solved(prior.precision, *space.grams_in_lanes(weights[frames], early, LANES), sums[frames])
    else:
        sums, step = sums.astype(np.complex128), max(1, _MATRIX_BYTES // (16 * space.size**2))
        for first in range(0, len(sums), step):
            normals = space.weighted_gram(weights[first : first + step], early) + prior.precision.T
            for frame, normal in enumerate(normals, first):
                sums[frame] = zposv(normal.T, sums[frame], lower=True, overwrite_a=True)[1]
    # With every cell known, each of the prior's modes is measured apart from the others.
    error = (1 / (1 + weights.reshape(len(sums), -1).sum(axis=1, keepdims=True) * prior.modes)) @ prior.modes
    return Estimate(space.expand(sums), error.astype(np.float32), phase)


def _training_weights(seen: Observation) -> Real:
    """Of the preamble's cells on each carrier. Under phase noise they say too little of the frame to be used."""
    return (not seen.phase_step) / seen.disturbance
