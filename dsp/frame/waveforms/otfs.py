"""OTFS with a prefix for each symbol (CP-OTFS): the data symbols lie on a delay-Doppler grid."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complex
from dsp.frame.blocks import Blocks, to_body, to_cells
from dsp.frame.guards import guards_delays
from dsp.frame.layout import DelayAxis, Layout
from dsp.frame.spec import FrameSpec
from dsp.frame.waveforms.base import Waveform
from dsp.frame.waveforms.delay_rows import DelayRows
from dsp.transforms import dsft, idsft, quick_dsft


class Otfs(Waveform):
    """Its symbol grid is [frames, Doppler, delay]."""

    name = "otfs"
    detectors = (*Waveform.detectors, "dd", "mp", "mrc")
    embeds_pilot = True

    def spread(self, symbols: Complex) -> Complex:
        return quick_dsft(symbols)

    def spread_to_send(self, symbols: Complex) -> Complex:
        return dsft(symbols)

    def despread(self, cells: Complex) -> Complex:
        return idsft(cells)

    def layout(self, spec: FrameSpec) -> Layout:
        if guards_delays(spec):
            return _WithDelayGuard(self.name).layout(spec)
        layout = super().layout(spec)
        rows, columns = layout.data_cells.shape
        return replace(layout, axis=DelayAxis(np.tile(np.arange(columns), rows), columns, columns / spec.subcarriers))


@dataclass(frozen=True)
class _WithDelayGuard(DelayRows):
    """The same signal, with the grid transposed so that the guard comes first in it."""

    def blocks(self, spec: FrameSpec) -> Blocks:
        return Waveform.blocks(self, spec)

    def keep_data(self, layout: Layout, values: Complex) -> Complex:
        return to_cells(super().keep_data(layout, to_body(values)))


OTFS = Otfs()
