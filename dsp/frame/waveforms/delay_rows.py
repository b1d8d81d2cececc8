"""Waveforms whose symbols lie in rows of one delay. Each row is transformed along time, and the rows are interlaced.

With the inverse DFT along time this is the inverse discrete Zak transform:
s[n M + m] = sum_k X[m, k] exp(j 2 pi n k / N) / sqrt(N).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from dsp.arrays import Complex
from dsp.frame.blocks import Blocks, OneBlock, to_body, to_cells
from dsp.frame.guards import DelayGuard, delay_rows
from dsp.frame.layout import DelayAxis, Layout, embedded_layout, regular_carriers
from dsp.frame.spec import FrameSpec
from dsp.frame.waveforms.base import Waveform


@dataclass(frozen=True)
class DelayRows(Waveform):
    """Its symbol grid is [frames, delay, Doppler]. Pilot and guard come first in it, and have the delay `first_row`."""

    name: str
    first_row: int = 0

    detectors = (*Waveform.detectors, "mp", "mrc")
    needs_taps = True

    def along_time(self, symbols: Complex) -> Complex:
        return scipy.fft.ifft(symbols, norm="ortho")

    def from_time(self, rows: Complex) -> Complex:
        return scipy.fft.fft(rows, norm="ortho")

    def spread(self, symbols: Complex) -> Complex:
        return to_cells(np.roll(self.along_time(symbols).swapaxes(1, 2), self.first_row, axis=2))

    def despread(self, cells: Complex) -> Complex:
        return self.from_time(np.roll(to_body(cells).swapaxes(1, 2), -self.first_row, axis=1))

    def blocks(self, spec: FrameSpec) -> Blocks:
        return OneBlock(spec.symbols, spec.subcarriers, spec.prefix, regular_carriers(spec))

    def keep_data(self, layout: Layout, values: Complex) -> Complex:
        values[..., (self.first_row + np.arange(len(layout.embedded))) % values.shape[-1]] = 0
        return values

    def guard(self, spec: FrameSpec) -> tuple[Complex, int]:
        """The first rows of the symbol grid, and their delay."""
        if spec.layout == "paper":
            return np.zeros((0, spec.symbols), np.complex64), 0
        guard = DelayGuard.of(spec)
        rows = np.zeros((guard.rows, spec.symbols), np.complex64)
        rows[:, spec.symbols // 2] = guard.pulse() * math.sqrt(spec.symbols)
        return rows, (spec.used_subcarriers - guard.rows) // 2

    def layout(self, spec: FrameSpec) -> Layout:
        rows, first_row = self.guard(spec)
        size = spec.used_subcarriers
        axis = DelayAxis(np.repeat(np.arange(size), spec.symbols), size, size / spec.subcarriers)
        return embedded_layout(spec, replace(self, first_row=first_row), rows, axis)


@dataclass(frozen=True)
class ZeroPadded(DelayRows):
    """The last rows are empty, so the echoes of one symbol end before the next begins."""

    def blocks(self, spec: FrameSpec) -> Blocks:
        """On the air, one prefix keeps the preamble's echoes out of the frame."""
        return replace(super().blocks(spec), prefix=spec.prefix if spec.preamble_samples else 0)

    def guard(self, spec: FrameSpec) -> tuple[Complex, int]:
        if spec.layout == "paper":
            rows = delay_rows(spec, spec.prefix)
            return np.zeros((rows, spec.symbols), np.complex64), spec.used_subcarriers - rows
        # The receiver counts delays from the middle of the channel, so the pad reaches that far into the next symbol.
        pad, _ = super().guard(spec)
        return pad, spec.used_subcarriers - len(pad) + delay_rows(spec, spec.design_delay / 2)
