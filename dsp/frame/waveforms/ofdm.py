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

    def detector(self, asked: str, ofdm_llrs: str, ici: str = "ignore") -> str:
        """With one gain for each cell its symbols do not interfere, and `ofdm_llrs` stands for every detector.

        Where they do, it gets the same detector as the others, or "ep" in place of one that needs a delay axis.
        """
        if asked not in DETECTORS:
            return asked
        if ici == "ignore" or DETECTORS[asked].one_gain:
            return ofdm_llrs
        return asked if asked in Waveform.detectors else "ep"


OFDM = Ofdm()
