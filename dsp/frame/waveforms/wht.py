"""The Walsh-Hadamard transform as a precoder."""

from dsp.arrays import Complex
from dsp.frame.layout import Layout
from dsp.frame.spec import FrameSpec
from dsp.frame.waveforms.base import Waveform
from dsp.transforms import hadamard


class WalshHadamard(Waveform):
    name = "wht"

    def spread(self, symbols: Complex) -> Complex:
        return hadamard(symbols.shape[-2]) @ symbols @ hadamard(symbols.shape[-1])

    def despread(self, cells: Complex) -> Complex:
        return hadamard(cells.shape[-2]).T @ cells @ hadamard(cells.shape[-1]).T

    def layout(self, spec: FrameSpec) -> Layout:
        layout = super().layout(spec)
        for order in layout.data_cells.shape:
            hadamard(order)
        return layout


WHT = WalshHadamard()
