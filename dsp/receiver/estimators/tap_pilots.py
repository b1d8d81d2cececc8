"""What a frame's pilots measure of time-varying taps, for any waveform.

The measurements are the scattered pilots' cells, or an embedded pilot's place and guard on the symbol grid. They hold
design @ coefficients + noise + the data that Doppler shifts and fractional delays leak into them.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complex, Real, complex_noise, power
from dsp.frame import Layout
from dsp.receiver.estimators.hermitian import inverse
from dsp.receiver.estimators.tap_space import TapSpace
from dsp.receiver.noise import excess_power
from dsp.receiver.observation import Observation

_PROBE_CELLS = 2**17  # that are sent through the model at a time
_USUAL_MISFIT = 2  # times the assumed power: a strong frame has that much more leak
_STEP_DB = 2  # between the ratios of leak to noise whose Gram matrices are kept


def measure(layout: Layout, cells: Complex) -> Complex:
    """The measurements [frames, measurements] of cells [frames, symbols, carriers]."""
    if layout.embedded.size:
        return layout.precoder.despread(cells).reshape(len(cells), -1)[:, : layout.embedded.size]
    return np.take(cells.reshape(len(cells), -1), layout.pilot_cells, axis=1)


def measurement_noise(layout: Layout, noise: Real) -> Real:
    """[measurements], from the noise on the carriers."""
    if layout.embedded.size:
        return np.full(layout.embedded.size, noise.mean())
    return noise[layout.pilot_cells % len(noise)]


def pilot_cells(layout: Layout) -> Complex:
    """The grid [1, symbols, carriers] of a frame with no data."""
    return layout.fill(np.zeros((1, layout.data_symbols), np.complex64))


class Fit(NamedTuple):
    """The pilots' normal equations, their solution, and what that leaves."""

    gram: Complex  # [size, size]
    error: float  # of the channel in a cell
    free: float  # the share of white noise that the fit leaves
    assumed: float  # the power in a measurement beyond the noise, as the fit took it
    excess: float  # and as it turned out, or 0 if chance explains it
    measured: Complex  # [frames, measurements]
    sums: Complex  # [frames, size]
    coefficients: Complex  # [frames, size]
    left: Complex  # [frames, measurements]
    misfit: Real  # [frames]: what a frame has left beyond the usual, as when its data did not come out well

    def select(self, frames: slice) -> "Fit":
        return self._replace(**{name: getattr(self, name)[frames] for name in self._fields[5:]})


@dataclass(frozen=True, eq=False)
class TapPilots:
    model: TapSpace
    layout: Layout
    design: Complex  # [measurements, size]
    leak: Real  # [measurements]: the data's power in each, on average over the unit channels within the bounds

    def fit(self, seen: Observation, cells: Complex, precision: Complex, assumed: float) -> Fit:
        """For cells in which a measurement holds this much beyond the noise on average, in the shape of the leak."""
        measured, noise = measure(self.layout, cells), measurement_noise(self.layout, seen.noise) + 1e-7
        pilots, weights = self.weighted(noise, assumed)
        early, early_sums = self.training(seen, assumed)
        gram, sums = pilots + early, (measured * weights) @ self.design.conj() + early_sums
        covariance = inverse(gram + precision)
        coefficients = (sums @ covariance.T).astype(np.complex64)
        left, error = measured - coefficients @ self.design.T, self.model.space.power_of(covariance)
        free = max(1 - float(np.vdot(pilots, covariance).real) / len(noise), 1 / len(noise))
        excess = excess_power(left, noise, np.full(len(noise), free))
        misfit = np.maximum(power(left) @ weights / (free * len(noise)) - _USUAL_MISFIT, 0) / np.median(weights)
        return Fit(gram, error, free, assumed, excess, measured, sums, coefficients, left, misfit)

    def least_error(self, seen: Observation, precision: Complex) -> float:
        """That of a fit to pilots with no data in them."""
        gram = self.weighted(measurement_noise(self.layout, seen.noise) + 1e-7, 0)[0] + self.training(seen, 0)[0]
        return self.model.space.power_of(inverse(gram + precision))

    def training(self, seen: Observation, excess: float) -> tuple[Real | float, Complex | float]:
        """The preamble's Gram matrix and matched sums. Its subcarriers interfere too, and nothing cancels that."""
        if not seen.training.shape[1]:
            return 0.0, 0.0
        space, weights = self.model.space, 1 / (seen.disturbance + max(float(self.leak.mean()) * seen.signal, excess))
        return space.weighted_gram(np.zeros(space.window.shape), weights), space.project_training(
            seen.training * weights
        )

    def weighted(self, noise: Real, excess: float) -> tuple[Complex, Real]:
        """The Gram matrix, and the weight of each measurement."""
        usual = float(np.median(noise))
        step = round(10 * math.log10(1 + excess / usual) / _STEP_DB)
        gram, common = _gram(self, step)
        weights = 1 / (noise + usual * (1 / common - 1))
        other = np.flatnonzero(noise != usual)
        rows = self.design[other].astype(np.complex128)
        return gram / usual + rows.conj().T * (weights - common / usual)[other] @ rows, weights.astype(np.float32)


@functools.lru_cache(maxsize=32)
def _gram(pilots: TapPilots, step: int) -> tuple[Complex, Real]:
    """In unit noise, with a leak that raises the noise by so many steps on average. Also returns its weights."""
    weights = 1 / (1 + (10 ** (step * _STEP_DB / 10) - 1) * pilots.leak / pilots.leak.mean())
    design = pilots.design.astype(np.complex128)
    return design.conj().T * weights @ design, weights


@functools.lru_cache(maxsize=16)
def tap_pilots(model: TapSpace, layout: Layout) -> TapPilots:
    size, batch = model.space.size, max(_PROBE_CELLS // layout.pilots.size, 8)
    known, units = pilot_cells(layout), np.eye(size, dtype=np.complex64)
    parts = (units[first : first + batch] for first in range(0, size, batch))
    design = np.concatenate([measure(layout, model.band(part).apply(known.repeat(len(part), 0))) for part in parts])
    rng = np.random.default_rng(0)
    if layout.embedded.size:
        data = layout.spread(complex_noise(rng, (batch, layout.data_symbols)))
    else:
        data = layout.scatter(complex_noise(rng, (batch, *layout.data_cells.shape)))
    leak = power(measure(layout, model.band(complex_noise(rng, (batch, size))).apply(data))).mean(axis=0) + 1e-12
    if not layout.embedded.size:
        leak[:] = leak.mean()
    return TapPilots(model, layout, np.ascontiguousarray(design.T), leak)
