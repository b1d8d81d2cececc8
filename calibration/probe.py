"""The signal that is sent to measure a link."""

import hashlib
from dataclasses import dataclass

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Integers, phasor

PERIOD = 1024
WIDEST_BAND = 0.42  # of the sample rate, on either side: as far as converters' filters can be trusted


@dataclass(frozen=True)
class Probe:
    """Tones of equal power and unit total. Of the bins +k and -k only one holds a tone, so its image stands alone."""

    period: int
    bins: Integers  # signed and ascending
    cells: Complex

    def waveform(self, gains: Complex | float = 1.0) -> Complex:
        """One period, with each tone times its gain."""
        return self.synthesise(self.bins, self.cells * gains)

    def synthesise(self, bins: Integers, cells: Complex) -> Complex:
        """One period of any tones."""
        spectrum = np.zeros(self.period, np.complex64)
        spectrum[bins] = cells
        return scipy.fft.ifft(spectrum, norm="forward")


def make_probe(band: float = WIDEST_BAND, period: int = PERIOD) -> Probe:
    """A probe within +-`band` cycles a sample. Its phases are random, so that its peaks are those of an OFDM frame."""
    count = int(min(band, WIDEST_BAND) * period)
    random = np.frombuffer(hashlib.shake_128(b"otfs calibration probe").digest(2 * count), np.uint8).reshape(-1, 2)
    # Neighbours take opposite sides in pairs, so that neither side has a gap wider than three bins.
    sides = np.where(random[np.arange(count) // 2 * 2, 0] % 2 == np.arange(count) % 2, 1, -1)
    bins = np.sort(sides * np.arange(1, count + 1))
    return Probe(period, bins, phasor(random[:, 1] / 256) / np.float32(np.sqrt(count)))
