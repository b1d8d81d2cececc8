"""Precoded CP-OFDM: data symbols -> precoder -> cells with pilots -> window -> samples."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from dsp import ofdm
from dsp.arrays import Complex, Real
from dsp.catalogue import DETECTORS
from dsp.frame.layout import Layout, build_layout
from dsp.frame.spec import FrameSpec

if TYPE_CHECKING:
    from dsp.frame.format import FrameFormat


class Waveform(ABC):
    """Unless it says otherwise, its precoder spreads each symbol evenly over all data cells."""

    name: str
    detectors: tuple[str, ...] = ("mmse", "tf", "ep", "bound")  # the built-in ones that suit it
    spreads = True  # whether a symbol occupies more than one cell
    embeds_pilot = False  # whether it can carry a delay-Doppler pilot

    @abstractmethod
    def spread(self, symbols: Complex) -> Complex:
        """The unitary map from a symbol grid [frames, rows, columns] to as many cells."""

    @abstractmethod
    def despread(self, cells: Complex) -> Complex:
        """Its inverse."""

    def is_even(self, shape: tuple[int, ...]) -> bool:
        """Whether every symbol of a grid of this shape has the same share of every cell."""
        return True

    def symbol_means(self, values: Real) -> Real:
        """Of values on the cells [frames, rows, columns], the mean that each symbol meets: [frames, 1 or symbols]."""
        return values.mean(axis=(1, 2))[:, None]

    def cell_means(self, values: Real, layout: Layout) -> Real:
        """Of the data symbols' variances [frames, data symbols], what each data cell gets: [frames, 1 or cells]."""
        return values.mean(axis=1, keepdims=True) * layout.data_share

    def layout(self, spec: FrameSpec) -> Layout:
        """Raises ValueError if the waveform does not fit such a frame."""
        return build_layout(spec, self, embeds=self.embeds_pilot and spec.pilots == "dd")

    def detector(self, asked: str, ofdm_llrs: str) -> str | None:
        """The detector that its frames get under a receiver's settings, or None if that one is for other waveforms."""
        return asked if asked in self.detectors or asked not in (*DETECTORS, ofdm_llrs) else None

    def modulate(self, form: "FrameFormat", symbols: Complex) -> Complex:
        """The samples [frames, samples] that follow the preamble, for data symbols [frames, data symbols]."""
        grid = form.layouts[self.name].fill(symbols) * form.window * form.cell_amplitude
        return ofdm.modulate(grid, form.carriers, form.spec.subcarriers, form.spec.prefix)

    def demodulate(self, form: "FrameFormat", samples: Complex) -> Complex:
        """The inverse of `modulate`, with no channel between them."""
        spec, layout = form.spec, form.layouts[self.name]
        starts = spec.prefix + spec.symbol_samples * np.arange(len(samples) * spec.symbols).reshape(len(samples), -1)
        grid = ofdm.demodulate(samples.ravel(), starts, np.zeros(len(samples)), form.carriers, spec.subcarriers)
        return layout.extract(self.despread(layout.gather(grid / (form.window * form.cell_amplitude))))
