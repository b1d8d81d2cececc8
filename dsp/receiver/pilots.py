"""What a frame's pilots measure, and which part of that a channel within the bounds can explain.

The measurements are the scattered pilots' cells over what they held, or the guard rows of a delay-Doppler pilot. Any
channel within the bounds puts them in a few directions. The other, quiet directions hold only noise and whatever the
model lacks, so they show a misplaced window, distortion, and paths beyond the bounds, with no data decoded.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.frame import FrameFormat, Layout
from dsp.receiver.estimators.embedded_pilot import guard_model, guard_transform
from dsp.receiver.estimators.subspace import Subspace, channel_subspace
from dsp.receiver.observation import HIGHEST_SNR, Bounds

MOST_SEARCHED = 1000  # measurements: a search over delay and Doppler works on every pair of them
_MODELLED_SNR = 1e3  # the little that a channel puts beyond these directions is known, and is allowed for
_LEAST_QUIET = 1 / 8  # of the directions


@dataclass(frozen=True, eq=False)
class PilotModel:
    form: FrameFormat
    layout: Layout
    columns: Integers  # [measurements]: the carrier of each, as a column of the grid
    symbols: Integers | None  # [measurements]: the symbol of each, for scattered pilots
    guard: Complex | None  # [rows, symbols]: from cells to guard rows, for a delay-Doppler pilot
    directions: Complex  # [measurements, directions], orthonormal, from the strongest
    strengths: Real  # [directions]: the mean power in each, for a channel of unit power

    def measure(self, received: Complex, doppler: float = 0.0) -> Complex:
        """The measurements [frames, measurements] of cells [frames, symbols, carriers], less a Doppler shift."""
        if self.guard is None:
            cells, held = self._cells
            taken = received.reshape(len(received), -1).take(cells, axis=1)
            return taken * (held * phasor(-doppler * self.form.symbol_times)[self.symbols] if doppler else held)
        turns = phasor(-doppler * self.form.symbol_times)
        rows = (self.guard * turns) @ received[..., self.columns[0] : self.columns[-1] + 1]
        return rows.swapaxes(1, 2).reshape(len(received), -1)

    def path(self, doppler: float) -> Complex:
        """The measurements of one path with this Doppler shift, no delay and no data."""
        return self.measure(self._sent, -doppler)[0]

    @functools.cached_property
    def _cells(self) -> tuple[Integers, Complex]:
        assert self.symbols is not None
        cells = self.symbols * len(self.form.carriers) + self.columns
        return cells, self.layout.pilots.flat[cells].conj()

    @functools.cached_property
    def _sent(self) -> Complex:
        if self.guard is None:
            return self.layout.pilots[None] * self.form.window
        return guard_transform(self.form, self.layout)[2][None]

    @property
    def frequencies(self) -> Real:
        """Of the measurements, in cycles a sample."""
        return self.form.frequencies[self.columns]

    def split(self, snr: float = _MODELLED_SNR) -> "Split":
        """Into the directions in which a channel may stand above the noise, and the others."""
        most = int((1 - _LEAST_QUIET) * len(self.columns))
        return _split(self, min(int(np.count_nonzero(self.strengths > 0.1 / min(snr, HIGHEST_SNR))), most))


class Split:
    def __init__(self, model: PilotModel, count: int) -> None:
        self.loud = np.ascontiguousarray(model.directions[:, :count])  # [measurements, directions]
        self._real = None if self.loud.imag.any() else self.loud.real.copy()  # as those of scattered pilots are
        self.free: Real = 1 - power(self.loud).sum(axis=1)  # [measurements]: the share of white noise that is left
        self.dimensions = len(self.loud) - count  # that are quiet
        self.spill = float(model.strengths[count:].sum()) / self.dimensions  # into each, of a channel of unit power

    def residual(self, measured: Complex) -> Complex:
        """The part of the measurements [frames, measurements] that lies in the quiet directions."""
        if self._real is None:
            return measured - measured @ self.loud.conj() @ self.loud.T
        floats = np.ascontiguousarray(measured.T).view(measured.real.dtype)
        return measured - (self._real @ (self._real.T @ floats)).view(measured.dtype).T


_split = functools.lru_cache(maxsize=8)(Split)


def sounding_frames(form: FrameFormat, numbers: Integers) -> tuple[Layout, Integers]:
    """The layout whose pilots say the most of a channel, and which of frames `numbers` of the burst have its pilots.

    Scattered pilots come first, and last those that only a band of taps describes.
    """
    layouts = [form.layouts[waveform] for waveform in form.spec.waveforms]
    if all(each.pilot_cells.size for each in layouts):
        return layouts[numbers[0] % len(layouts)], np.arange(len(numbers))
    turns = numbers % len(layouts)
    ranks = [
        0 if each.pilot_cells.size else 1 + turn + len(layouts) * each.precoder.needs_taps
        for turn, each in enumerate(layouts)
    ]
    ranked = np.array(ranks)[turns]
    frames = np.flatnonzero(ranked == ranked.min())
    return layouts[turns[frames[0]]], frames


def pilot_model(
    form: FrameFormat, layout: Layout, bounds: Bounds, *, searched: bool = False, leak: bool = False
) -> PilotModel:
    """One that is to be `searched` keeps to the middle of a large frame. With `leak`, data still leaks into a guard."""
    space = channel_subspace(form, bounds, HIGHEST_SNR)
    if layout.embedded.size:
        return _embedded(form, layout, space, leak)
    return _scattered(form, layout, space, min(MOST_SEARCHED / len(layout.pilot_cells), 1) if searched else 1)


@functools.lru_cache(maxsize=16)
def _scattered(form: FrameFormat, layout: Layout, space: Subspace, share: float) -> PilotModel:
    symbols, columns = np.divmod(layout.pilot_cells, len(form.carriers))
    kept = _middle(symbols, form.spec.symbols, share**0.5) & _middle(columns, len(form.carriers), share**0.5)
    symbols, columns = symbols[kept], columns[kept]
    design = space.time[symbols][:, space.places[0]] * space.frequency[columns][:, space.places[1]]
    return PilotModel(form, layout, columns, symbols, None, *_modes(design * form.window[symbols, columns, None]))


@functools.lru_cache(maxsize=16)
def _embedded(form: FrameFormat, layout: Layout, space: Subspace, leak: bool) -> PilotModel:
    guard, count = guard_model(form, layout, space), len(form.carriers)
    rows = len(guard.transform)
    columns = np.flatnonzero(_middle(np.arange(count), count, max(MOST_SEARCHED / rows, 2) / count))
    design = guard.design[columns][..., space.places[0]] * space.frequency[columns, None][..., space.places[1]]
    design = design.reshape(len(columns) * rows, -1)
    if leak:
        values, vectors = np.linalg.eigh(guard.leak[columns])
        design = np.hstack([design, scipy.linalg.block_diag(*vectors * np.sqrt(np.maximum(values, 0))[:, None])])
    return PilotModel(
        form, layout, np.repeat(columns, rows), None, guard.transform.astype(np.complex64), *_modes(design)
    )


def _modes(design: Complex | Real) -> tuple[Complex, Real]:
    """The directions and strengths of measurements that are `design` times white noise."""
    if design.shape[1] > len(design):
        strengths, directions = np.linalg.eigh(design @ design.conj().T)
        return directions[:, ::-1].astype(np.complex64), np.maximum(strengths[::-1], 0)
    directions, values, _ = np.linalg.svd(design, full_matrices=False)
    return directions.astype(np.complex64), values**2


def _middle(places: Integers, count: int, share: float) -> Integers:
    return np.abs(places - (count - 1) / 2) <= math.ceil(share * count) / 2
