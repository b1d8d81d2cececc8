"""What a channel estimator is given, and what it gives back."""

import functools
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Mask, Real
from dsp.frame import FrameFormat, Layout
from dsp.receiver.observation import Bounds, Observation
from dsp.receiver.taps import Taps


@dataclass(frozen=True, eq=False)
class Estimate:
    """The channel without the transmit window, and the phase noise that goes with it."""

    channel: Complex  # [frames, symbols, carriers]
    error: Real  # [frames]: mean square error of a cell
    phase: Real | None = None  # [frames, symbols], rad
    taps: Taps | None = None  # the whole channel, of which `channel` is the mean response in each symbol
    coefficients: Complex | None = None  # [frames, size]: those of `taps` in the Slepian subspace

    def select(self, frames: Mask) -> "Estimate":
        phase = None if self.phase is None else self.phase[frames]
        coefficients = None if self.coefficients is None else self.coefficients[frames]
        taps = self.taps and self.taps.select(frames)
        return Estimate(self.channel[frames], self.error[frames], phase, taps, coefficients)


@dataclass(frozen=True, eq=False)
class Grid:
    """A batch of frames of one waveform: received = channel * (known + an error with this variance) + noise.

    The synchroniser has put the channel's delays and Doppler shifts evenly about zero, within `bounds`.
    """

    form: FrameFormat
    layout: Layout
    seen: Observation
    bounds: Bounds
    symbols: tuple[Complex, Real] | None = None  # the data symbols' means and variances; None on the first pass
    last: Estimate | None = None

    @property
    def received(self) -> Complex:
        """The cells [frames, symbols, carriers]."""
        return self.seen.received

    @property
    def noise(self) -> Real:
        """The power [carriers] of noise and distortion in a cell."""
        return self.seen.disturbance

    @functools.cached_property
    def known(self) -> Complex:
        """What each cell is thought to hold: a pilot, a soft symbol or 0."""
        blank = np.zeros((len(self.received), self.layout.data_symbols), np.complex64)
        return self.layout.fill(blank if self.symbols is None else self.symbols[0]) * self.form.window

    @functools.cached_property
    def variance(self) -> Real:
        """How unsure that is: 0 for a pilot."""
        frames, layout = len(self.received), self.layout
        symbols = np.ones((frames, layout.data_symbols), np.float32) if self.symbols is None else self.symbols[1]
        cells = np.zeros((frames, layout.pilots.size), np.float32)
        cells[:, layout.data_cells.ravel()] = layout.precoder.cell_means(symbols, layout)
        return cells.reshape(self.received.shape) * self.form.window**2

    @property
    def times(self) -> Real:
        """Of the symbols, in samples."""
        return self.form.symbol_times

    @property
    def frequencies(self) -> Real:
        """Of the carriers, in cycles a sample."""
        return self.form.frequencies
