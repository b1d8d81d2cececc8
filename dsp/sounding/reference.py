"""A known waveform, and what is worked out once for finding it."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Real, power

FEWEST_SAMPLES = 32
REACH = 64  # delays on either side of a repetition's start at which its segments are correlated

_TEMPLATE_LENGTHS = (2048, 384)
_LONGEST_SEGMENT = 512


@dataclass(frozen=True, eq=False)
class Reference:
    """The search uses one part, the template. The offsets come from short segments that cover the whole."""

    samples: Complex

    def __len__(self) -> int:
        return len(self.samples)

    @functools.cached_property
    def centred(self) -> Complex:
        """Without its mean, which a receiver's DC would match."""
        return self.samples - self.samples.mean()

    @functools.cached_property
    def active_samples(self) -> int:
        """From the first sample that is not zero to the last. Repetitions cannot follow each other more closely."""
        return int(np.ptp(np.flatnonzero(self.samples))) + 1

    @functools.cached_property
    def template(self) -> slice:
        windows = {
            (start, start + size)
            for size in (min(size, len(self)) for size in _TEMPLATE_LENGTHS)
            for start in np.linspace(0, len(self) - size, 9).astype(int).tolist()
        }
        loudest = int(running_energy(self.centred, size := min(_TEMPLATE_LENGTHS[0], len(self))).argmax())
        return slice(*max(sorted(windows | {(loudest, loudest + size)}), key=lambda ends: self._merit(*ends)))

    @property
    def segment_samples(self) -> int:
        return min(max(len(self) // 8, FEWEST_SAMPLES // 2), _LONGEST_SEGMENT)

    @functools.cached_property
    def segments(self) -> Complex:
        """[segments, samples]. A shorter rest at the end is left out."""
        size = self.segment_samples
        return self.centred[: len(self) // size * size].reshape(-1, size)

    @functools.cached_property
    def segment_energies(self) -> Real:
        energies = power(self.segments).sum(axis=1, dtype=np.float64)
        return np.maximum(energies, 1e-6 * energies.max() + 1e-30)

    @functools.cached_property
    def segment_spectra(self) -> Complex:
        return scipy.fft.fft(self.segments, scipy.fft.next_fast_len(self.segment_samples + 2 * REACH)).conj()

    @functools.cached_property
    def rms_bandwidth(self) -> float:
        """In cycles a sample."""
        spectrum = power(self.segment_spectra).sum(axis=0, dtype=np.float64)
        return math.sqrt(spectrum @ scipy.fft.fftfreq(len(spectrum)) ** 2 / (spectrum.sum() + 1e-30))

    def _merit(self, start: int, stop: int) -> float:
        """High for a part that is strong, has many independent samples, and looks like no other part."""
        from scipy.signal import correlate  # It is slow to load, and most commands never come here.

        part, first = self.centred[start:stop], max(start - 2**15, 0)
        around = np.pad(self.centred[first : stop + 2**15], len(part) // 2)
        energies = running_energy(around, len(part))
        energy = float(energies[own := start - first + len(part) // 2])
        likeness = power(correlate(around, part, "valid", "fft"))
        likeness = likeness / (energy * np.maximum(energies, 1e-3 * energy) + 1e-30)
        typical = float(np.mean(likeness)) + 1 / len(part)
        lobe = 1 + int(np.argmax(np.append(likeness[own:], 0) < 0.2))
        likeness[max(own - lobe, 0) : own + lobe] = 0
        return energy / len(part) / typical * (1.01 - float(likeness.max()))


def running_energy(samples: Complex, size: int) -> Real:
    """Of each `size` consecutive samples."""
    total = np.concatenate([[0], np.cumsum(power(samples), dtype=np.float64)])
    return total[size:] - total[:-size]


def reference_of(samples: Complex) -> Reference:
    """The same object for the same samples, so that its preparation is done once in a process."""
    return _reference_of(np.ascontiguousarray(samples, np.complex64).tobytes())


@functools.lru_cache(maxsize=2)
def _reference_of(content: bytes) -> Reference:
    return Reference(np.frombuffer(content, np.complex64))
