"""OTFS: the data symbols lie on a delay-Doppler grid."""

from dsp.arrays import Complex
from dsp.frame.waveforms.base import Waveform
from dsp.transforms import dsft, idsft


class Otfs(Waveform):
    name = "otfs"
    detectors = (*Waveform.detectors, "dd")
    embeds_pilot = True

    def spread(self, symbols: Complex) -> Complex:
        return dsft(symbols)

    def despread(self, cells: Complex) -> Complex:
        return idsft(cells)


OTFS = Otfs()
