"""OFDM: one data symbol in each cell."""

from dsp.arrays import Complex, Real
from dsp.catalogue import DETECTORS, OFDM_DETECTORS
from dsp.frame.layout import Layout
from dsp.frame.waveforms.base import Waveform


class Ofdm(Waveform):
    name = "ofdm"
    detectors = tuple(OFDM_DETECTORS)
    spreads = False

    def spread(self, symbols: Complex) -> Complex:
        return symbols

    def despread(self, cells: Complex) -> Complex:
        return cells

    def is_even(self, shape: tuple[int, ...]) -> bool:
        return False

    def symbol_means(self, values: Real) -> Real:
        return values.reshape(len(values), -1)

    def cell_means(self, values: Real, layout: Layout) -> Real:
        return values

    def detector(self, asked: str, ofdm_llrs: str) -> str:
        """Its symbols do not interfere, so `ofdm_llrs` stands for all the detectors that deal with interference."""
        return ofdm_llrs if asked in DETECTORS else asked


OFDM = Ofdm()
