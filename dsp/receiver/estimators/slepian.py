"""LMMSE channel estimation in the Slepian subspace, from pilots and then from soft symbols."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import zposv

from dsp.arrays import Complex, Real, power
from dsp.frame import FrameFormat, Layout
from dsp.receiver.estimators.embedded_pilot import guard_equations
from dsp.receiver.estimators.scattering import Prior, learn_scattering, prior_of
from dsp.receiver.estimators.subspace import Subspace, channel_subspace
from dsp.receiver.estimators.tap_fit import estimate_taps
from dsp.receiver.grid import Estimate, Grid
from dsp.receiver.observation import Bounds, Observation, Scattering
from dsp.receiver.phase import track_phase, unturn

_MATRIX_BYTES = 2**21  # frames are solved in groups whose matrices stay in the cache


def estimate(grid: Grid) -> Estimate:
    if grid.seen.window is not None:
        return estimate_taps(grid)
    if grid.last is None:
        return estimate_from_pilots(grid.form, grid.layout, grid.seen, grid.bounds)
    return _estimate_from_symbols(grid, grid.last)


def estimate_from_pilots(form: FrameFormat, layout: Layout, seen: Observation, bounds: Bounds) -> Estimate:
    space, prior = _model(form, seen, bounds)
    equations = _pilot_equations(form, layout, seen, space, prior)
    covariance = np.linalg.inv(equations.gram + prior.precision)
    error = np.full(len(seen.received), space.power_of(covariance), np.float32)
    return Estimate(space.expand(equations.sums @ covariance.T), error, equations.phase)


def measure_scattering(form: FrameFormat, layout: Layout, seen: Observation, bounds: Bounds) -> Scattering:
    """The scattering function that the pilots of these frames show."""
    space, prior = _model(form, seen, bounds)
    gram, sums, *_ = _pilot_equations(form, layout, seen, space, prior)
    # What is left of the leak into a guard is known only by its bound, so no number of frames sees below it.
    unresolved = space.power_of(np.linalg.inv(gram + prior.precision)) / (1 if layout.embedded.size else len(sums))
    return learn_scattering(form, space, gram, sums, seen.signal, unresolved)


def pilot_likelihood(form: FrameFormat, layout: Layout, seen: Observation, bounds: Bounds) -> float:
    """The logarithm of how likely these pilots and preambles are together, less a term that their energy sets."""
    space, prior = _model(form, seen, bounds)
    gram, sums, *_ = _pilot_equations(form, layout, seen, space, prior)
    return float(np.vdot(sums.T, np.linalg.solve(gram + prior.precision, sums.T)).real)


def clean_pilots(form: FrameFormat, layout: Layout, seen: Observation, bounds: Bounds) -> Complex:
    """The received cells, with their pilots freed of phase noise and of the data's leak into a guard."""
    if not (layout.embedded.size or seen.phase_step):
        return seen.received
    return _pilot_equations(form, layout, seen, *_model(form, seen, bounds)).cells


def _model(form: FrameFormat, seen: Observation, bounds: Bounds) -> tuple[Subspace, Prior]:
    space = channel_subspace(form, bounds, seen.signal / float(seen.disturbance.min()))
    return space, prior_of(form, space, seen.scattering, seen.signal)


class _Equations(NamedTuple):
    """The pilots' normal equations, and the cells that gave them."""

    gram: Complex | Real  # [size, size]
    sums: Complex  # [frames, size]
    cells: Complex
    phase: Real | None = None  # that was taken out of them


def _pilot_equations(form: FrameFormat, layout: Layout, seen: Observation, space: Subspace, prior: Prior) -> _Equations:
    if layout.embedded.size:
        return _Equations(*guard_equations(form, layout, seen, space, prior.precision))
    known, early = layout.pilots * form.window, _training_weights(seen)
    gram, matched = space.weighted_gram(power(known) / seen.disturbance, early), known.conj() / seen.disturbance
    sums, phase = space.project(seen.received * matched, seen.training * early), None
    if seen.phase_step:
        covariance = np.linalg.inv(gram + prior.precision)
        for _ in range(3):
            expected = space.expand(sums @ covariance.T) * known
            phase = track_phase(seen.received, expected, seen.disturbance, phase, seen.phase_step)
            sums = space.project(unturn(seen.received, phase) * matched)
    return _Equations(gram, sums, unturn(seen.received, phase), phase)


def _estimate_from_symbols(grid: Grid, last: Estimate) -> Estimate:
    """Estimate again, with soft symbols as pilots. What is unsure in them counts as noise."""
    seen, known = grid.seen, grid.known
    noise: Real = grid.noise + grid.variance * power(last.channel)
    phase = None
    if seen.phase_step:
        phase = track_phase(seen.received, last.channel * known, noise, last.phase, seen.phase_step)

    space, prior = _model(grid.form, seen, grid.bounds)
    early, matched = _training_weights(seen), known.conj() * (1 / noise)
    sums = space.project(unturn(seen.received, phase) * matched, seen.training * early).astype(np.complex128)
    weights, step = (matched * known).real, max(1, _MATRIX_BYTES // (16 * space.size**2))
    for first in range(0, len(sums), step):
        for frame, normal in enumerate(
            space.weighted_gram(weights[first : first + step], early) + prior.precision.T, first
        ):
            sums[frame] = zposv(normal.T, sums[frame], lower=True, overwrite_a=True)[1]
    # With every cell known, each of the prior's modes is measured apart from the others.
    error = np.sum(prior.modes / (1 + prior.modes * weights.sum(axis=(1, 2))[:, None]), axis=1)
    return Estimate(space.expand(sums), error.astype(np.float32), phase)


def _training_weights(seen: Observation) -> Real:
    """Of the preamble's cells on each carrier. Under phase noise they say too little of the frame to be used."""
    return (not seen.phase_step) / seen.disturbance
