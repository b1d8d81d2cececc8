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
from dsp.receiver.estimators.tap_space import TapSpace
from dsp.receiver.noise import excess_power
from dsp.receiver.observation import Observation

_PROBE_CELLS = 2**17  # that are sent through the model at a time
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
    sums: Complex  # [frames, size]
    coefficients: Complex  # [frames, size]
    error: float  # of the channel in a cell
    left: Complex  # [frames, measurements]
    free: float  # the share of white noise that the fit leaves
    excess: float  # power in a measurement beyond the noise, or 0 if chance explains it


@dataclass(frozen=True, eq=False)
class TapPilots:
    model: TapSpace
    layout: Layout
    design: Complex  # [measurements, size]
    leak: Real  # [measurements]: the data's power in each, on average over the unit channels within the bounds

    def fit(self, seen: Observation, cells: Complex, precision: Complex, excess: float) -> Fit:
        """For cells in which a measurement holds this much beyond the noise on average, in the shape of the leak."""
        measured, noise = measure(self.layout, cells), measurement_noise(self.layout, seen.noise) + 1e-7
        gram, weights = self.weighted(noise, excess)
        sums = (measured * weights) @ self.design.conj()
        pilots = gram
        if seen.training.shape[1]:  # The preamble's subcarriers interfere too, and nothing cancels that.
            early = 1 / (seen.disturbance + max(float(self.leak.mean()) * seen.signal, excess))
            space = self.model.space
            gram = gram + space.weighted_gram(np.zeros(space.window.shape), early)
            sums = sums + space.project_training(seen.training * early)
        covariance = np.linalg.inv(gram + precision)
        coefficients = (sums @ covariance.T).astype(np.complex64)
        left = measured - coefficients @ self.design.T
        free = max(1 - float(np.vdot(pilots, covariance).real) / len(noise), 1 / len(noise))
        excess = excess_power(np.nan_to_num(left), noise, np.full(len(noise), free))
        return Fit(gram, sums, coefficients, self.model.space.power_of(covariance), left, free, excess)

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
