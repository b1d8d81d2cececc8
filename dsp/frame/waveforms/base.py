"""What all waveforms do: data symbols -> precoder -> cells with pilots -> window -> blocks of samples."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from dsp.arrays import Complex, Real
from dsp.catalogue import DETECTORS
from dsp.frame.blocks import Blocks
from dsp.frame.guards import delay_rows
from dsp.frame.layout import Layout, build_layout, carriers_of
from dsp.frame.spec import FrameSpec

if TYPE_CHECKING:
    from dsp.frame.format import FrameFormat


class Waveform(ABC):
    """Unless it says otherwise, it is CP-OFDM with a precoder that spreads each symbol evenly over all data cells."""

    name: str
    detectors: tuple[str, ...] = ("mmse", "tf", "lmmse", "ep", "bound")  # the built-in ones that suit it
    spreads = True  # whether a symbol occupies more than one cell
    embeds_pilot = False  # whether it can carry a delay-Doppler pilot
    needs_taps = False  # whether it takes a band of time-varying taps to receive it, however slow the channel is
    guards_symbols = True  # whether a prefix or a pad keeps each symbol's echoes out of the next

    @abstractmethod
    def spread(self, symbols: Complex) -> Complex:
        """The unitary map from a symbol grid [frames, rows, columns] to as many cells."""

    @abstractmethod
    def despread(self, cells: Complex) -> Complex:
        """Its inverse."""

    def spread_to_send(self, symbols: Complex) -> Complex:
        """`spread` for a burst, whose rounding never changes."""
        return self.spread(symbols)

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

    def blocks(self, spec: FrameSpec) -> Blocks:
        return Blocks(spec.symbols, spec.subcarriers, spec.prefix, carriers_of(spec))

    def keep_data(self, layout: Layout, values: Complex) -> Complex:
        """The part of the values of its blocks' core that data can fill. They may be overwritten."""
        if layout.embedded.size:
            return layout.spread(layout.despread(values))
        values.reshape(len(values), -1)[:, layout.pilot_cells] = 0
        return values

    def outgrown(self, spec: FrameSpec, max_delay: float, max_doppler: float) -> str | None:
        """The key of the frame that lays out too short a delay guard for a channel within these bounds, if one does."""
        return "max_delay_s" if delay_rows(spec, max_delay) > delay_rows(spec, spec.design_delay) else None

    def detector(self, asked: str, ofdm_llrs: str, ici: str = "ignore") -> str | None:
        """The detector that its frames get under a receiver's settings, or None if that one is for other waveforms."""
        return asked if asked in self.detectors or asked not in (*DETECTORS, ofdm_llrs) else None

    def modulate(self, form: "FrameFormat", symbols: Complex) -> Complex:
        """The samples [frames, samples] that follow the preamble, for data symbols [frames, data symbols]."""
        grid = form.layouts[self.name].fill(symbols, to_send=True) * form.window * form.cell_amplitude
        return form.of(self.name).blocks.to_send(grid)

    def demodulate(self, form: "FrameFormat", samples: Complex) -> Complex:
        """The inverse of `modulate`, with no channel between them."""
        layout, grid = form.layouts[self.name], form.of(self.name).blocks.demodulate(samples)
        return layout.despread(layout.gather(grid / (form.window * form.cell_amplitude)))
