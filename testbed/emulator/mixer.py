"""An LO that is tuned away from the carrier, and the digital mixer that makes up the difference.

The mixer runs at the device's master clock, so only the band within half that clock of the LO reaches the antenna in
its place. The rest wraps around to the other side of the LO.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, phasor

Source = Callable[[int, int], Complex]  # samples `start` to `stop` of a signal

REACH_SAMPLES = 64  # of the filter that parts the band


@dataclass(frozen=True)
class Part:
    """The stretch of a band from `low` to `high` cycles a sample, which lies `shift_hz` from where it belongs."""

    low: float = -0.5
    high: float = 0.5
    shift_hz: float = 0.0

    def cut(self, source: Source) -> Source:
        """This stretch of a signal."""
        width, lags = self.high - self.low, np.arange(-REACH_SAMPLES, REACH_SAMPLES + 1)
        if width == 1:
            return source
        taps = width * np.sinc(width * lags) * np.hamming(len(lags)) * phasor(lags * (self.low + self.high) / 2)

        def filtered(start: int, stop: int) -> Complex:
            return np.convolve(source(start - REACH_SAMPLES, stop + REACH_SAMPLES), taps.astype(np.complex64), "valid")

        return filtered


@dataclass(frozen=True)
class Mixer:
    """The LO lies `lo_offset_hz` above the carrier. The default is a radio with no digital mixer."""

    lo_offset_hz: float = 0.0
    clock_hz: float = math.inf

    def parts(self, sample_rate_hz: float) -> list[Part]:
        """The whole band; or the part that is in its place, and the part that has wrapped."""
        edge = (abs(self.lo_offset_hz) - self.clock_hz / 2) / sample_rate_hz
        if edge <= -0.5:
            return [Part()]
        if self.lo_offset_hz > 0:
            return [Part(edge, 0.5), Part(-0.5, edge, self.clock_hz)]
        return [Part(-0.5, -edge), Part(-edge, 0.5, -self.clock_hz)]

    def lo(self, start: int, stop: int, sample_rate_hz: float) -> Complex | complex:
        """The LO as a tone in the band. Outside the band it is filtered away, and DC and leakage with it."""
        cycles = self.lo_offset_hz / sample_rate_hz
        if not cycles or abs(cycles) >= 0.5:
            return 0 if cycles else 1
        return phasor(np.arange(start, stop) * cycles)
