"""Taking one repetition out of a recording, on the transmitter's own carrier and clock."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft

from dsp.arrays import Complex, phasor
from dsp.channel.clock import drift

_MARGIN = 128  # samples read on either side, for the interpolation


@dataclass(frozen=True)
class Baseband:
    """A recording at the reference's nominal rate. Frequencies are in cycles a sample.

    `read(start, stop, f)` gives samples start..stop-1 times exp(-j 2 pi f n), and zeros outside the recording.
    """

    read: Callable[[int, int, float], Complex]
    length: int
    dc_frequency: float | None = 0.0  # where the receiver's DC lies; None if that is outside the band

    def dc_tone(self, times: np.ndarray, cfo: float) -> Complex:
        """A DC of 1 as it shows at these times, once `cfo` is removed."""
        if self.dc_frequency is None:
            return np.zeros(times.shape, np.complex64)
        return phasor((self.dc_frequency - cfo) * times)


@dataclass(frozen=True)
class Placement:
    """Sample n of the reference arrived at start + n / (1 + clock_ppm 1e-6), by the earliest strong path."""

    start: float
    cfo: float
    clock_ppm: float | None = None  # None if the reference is too short to tell
    dc: complex = 0j  # the receiver's

    @property
    def step(self) -> float:
        return 1 / (1 + (self.clock_ppm or 0) * 1e-6)

    def is_inside(self, samples: int, length: int) -> bool:
        """Whether a recording of this `length` holds all of a reference, to within a sample."""
        return self.start > -1 and self.start + samples * self.step < length + 1


def cut(baseband: Baseband, place: Placement, first: int, stop: int) -> Complex:
    """What arrived for the reference's samples first..stop-1, without the DC and the two offsets."""
    count, origin = stop - first, place.start + first * place.step
    begin = math.floor(origin) - _MARGIN
    size = scipy.fft.next_fast_len(math.ceil(count * place.step) + 2 * _MARGIN)
    samples = baseband.read(begin, begin + size, place.cfo)
    if place.dc:
        samples = samples - np.complex64(place.dc) * baseband.dc_tone(np.arange(begin, begin + size), place.cfo)
    spectrum = scipy.fft.fft(samples) * phasor(scipy.fft.fftfreq(size) * (origin % 1))
    if not place.clock_ppm:
        return scipy.fft.ifft(spectrum)[_MARGIN : _MARGIN + count]
    # At twice the rate, the interpolator is flat over the whole band.
    return drift(doubled(spectrum), 2 * _MARGIN, 0, 2 * count, (place.step - 1) * 1e6)[::2].copy()


def doubled(spectrum: Complex) -> Complex:
    """The inverse FFT along the last axis, at twice the sample rate."""
    positive = (spectrum.shape[-1] + 1) // 2
    padded = np.concatenate([spectrum[..., :positive], np.zeros_like(spectrum), spectrum[..., positive:]], axis=-1)
    return 2 * scipy.fft.ifft(padded, overwrite_x=True)
