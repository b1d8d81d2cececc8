"""LMMSE estimation of time-varying taps in the Slepian subspace, from pilots and then from soft symbols."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.linalg.lapack import cpotrf, zpotrf

from dsp.arrays import Complex, Real, power
from dsp.frame import FrameFormat, Layout
from dsp.receiver.band import Band
from dsp.receiver.estimators.scattering import Prior, prior_of
from dsp.receiver.estimators.subspace import Subspace
from dsp.receiver.estimators.tap_pilots import Fit, TapPilots, tap_pilots
from dsp.receiver.estimators.tap_space import TapSpace, tap_space_of
from dsp.receiver.grid import Estimate, Grid
from dsp.receiver.observation import Bounds, Observation
from dsp.receiver.taps import Taps

_MATRIX_BYTES = 2**23  # frames are solved in groups whose matrices take this much
_MOST_STEPS = 8
_CLOSE = 20  # times the error that noise causes: one more step from there leaves far less than that error


def estimate_taps(grid: Grid) -> Estimate:
    pilots, prior = tap_model(grid.form, grid.layout, grid.seen, grid.bounds)
    if grid.last is not None and grid.last.coefficients is not None:
        return _from_symbols(grid, pilots, prior, grid.last, grid.last.coefficients)
    fit = fit_pilots(pilots, prior, grid.seen)
    return as_estimate(pilots.model, fit.coefficients, (fit.error + fit.misfit).astype(np.float32))


def tap_model(form: FrameFormat, layout: Layout, seen: Observation, bounds: Bounds) -> tuple[TapPilots, Prior]:
    model = tap_space_of(form, bounds, seen)
    return tap_pilots(model, layout), prior_of(form, model.space, seen.scattering, seen.signal)


def fit_pilots(pilots: TapPilots, prior: Prior, seen: Observation) -> Fit:
    """To the cells without their data, where those are at hand. A first fit shows how much disturbs the pilots."""
    cells, guess = seen.received if seen.cleaned is None else seen.cleaned, seen.distortion * seen.signal
    fit, noise = pilots.fit(seen, cells, prior.precision, guess), float(np.median(seen.noise))
    return fit if fit.excess + noise < 1.5 * (guess + noise) else pilots.fit(seen, cells, prior.precision, fit.excess)


def as_estimate(model: TapSpace, coefficients: Complex, error: Real) -> Estimate:
    taps, windows = model.taps(coefficients), model.windows
    return Estimate(taps.response(windows.form, windows.offset), error, None, taps, coefficients)


def with_taps(grid: Grid, estimate: Estimate) -> Estimate:
    """An estimate of one gain for each cell, continued between the middles of the symbols."""
    model = tap_space_of(grid.form, grid.bounds, grid.seen)
    return replace(estimate, taps=model.taps(model.through(estimate.channel)))


def _from_symbols(grid: Grid, pilots: TapPilots, prior: Prior, last: Estimate, coefficients: Complex) -> Estimate:
    """Estimate again, with soft symbols as pilots."""
    seen, model, space, known = grid.seen, pilots.model, pilots.model.space, grid.known
    assert last.taps is not None
    sent = grid.form.blocks.modulate(known)
    residual = seen.received - Band(model.windows, last.taps).carry(sent)
    # What is unsure in the soft symbols counts as noise, in their own cells and in those that they leak into.
    unsure = grid.variance * power(last.channel)
    leak = unsure.mean(axis=(1, 2), keepdims=True) * np.float32(pilots.leak.mean() * (not grid.layout.embedded.size))
    weights = 1 / (grid.noise + unsure + leak)
    strengths = power(known) * weights

    fixed, sums = prior.precision, np.zeros(coefficients.shape, np.complex128)
    if grid.layout.embedded.size:  # Those weights take a guard for as unsure as the data, so it counts once more.
        fit = fit_pilots(pilots, prior, seen)
        fixed, sums = fixed + fit.gram, sums + fit.sums
    else:
        early, early_sums = pilots.training(seen, 0)
        fixed, sums = fixed + early, sums + early_sums

    result, count = coefficients.astype(np.complex128), max(1, _MATRIX_BYTES // (16 * space.size**2))
    for frames in (slice(first, first + count) for first in range(0, len(sums), count)):
        factors = _factors(space, strengths[frames], fixed, seen.suits_single)
        equations = _Equations(model, sent[frames], weights[frames], fixed, sums[frames], factors)
        equations.descend(last.taps, result[frames], residual[frames])
    # With every cell known, each of the prior's modes is measured apart from the others.
    error = np.sum(prior.modes / (1 + prior.modes * strengths.sum(axis=(1, 2))[:, None]), axis=1)
    return as_estimate(model, result, np.minimum(error, last.error).astype(np.float32))


def _factors(space: Subspace, strengths: Real, fixed: Complex, single: bool) -> list[Complex]:
    """Cholesky's, of each frame's Gram matrix plus `fixed`. They are in double precision where `single` fails."""
    kind, factorise = (np.complex64, cpotrf) if single else (np.complex128, zpotrf)
    normals = space.weighted_gram(strengths, np.zeros(strengths.shape[2]), single=single) + fixed.T.astype(kind, "C")
    results = [factorise(normal.T, lower=True, overwrite_a=True, clean=False) for normal in normals]
    if single and any(failed for _, failed in results):
        return _factors(space, strengths, fixed, False)
    return [factor for factor, _ in results]


class _Equations(NamedTuple):
    """The normal equations of some frames: their weighted cells, and `fixed` and `sums` from all else that is known."""

    model: TapSpace
    sent: Complex
    weights: Real
    fixed: Complex
    sums: Complex
    factors: list[Complex]  # Cholesky's, of the same equations without the interference between cells

    def descend(self, like: Taps, coefficients: Complex, residual: Complex) -> None:
        """Solve them by conjugate gradients, with the factors as the preconditioner. Both arrays are updated."""
        model, size, solve = self.model, np.ones(len(coefficients)), get_lapack_funcs("potrs", self.factors[:1])
        direction, going = np.zeros_like(coefficients), np.ones(len(coefficients), bool)
        for _ in range(_MOST_STEPS):
            gradient = model.project(like, self.sent, residual * self.weights) + self.sums - coefficients @ self.fixed.T
            step = np.array([solve(*each, lower=True)[0] for each in zip(self.factors, gradient, strict=True)])
            last, size = size, np.vecdot(gradient, step).real + 1e-30
            direction = step + direction * (size / last)[:, None]
            image = model.band(direction).carry(self.sent)
            curvature = (power(image) * self.weights).sum(axis=(1, 2)) + np.vecdot(
                direction, direction @ self.fixed.T
            ).real
            length = going * size / (curvature + 1e-30)
            coefficients += direction * length[:, None]
            residual -= image * length.astype(np.float32)[:, None, None]
            going &= size > _CLOSE * len(self.fixed)
            if not going.any():
                break
