"""The fine carrier offset and the best FFT window, from how each prefix repeats at its symbol's end."""

import math

import numpy as np

from dsp.arrays import Complex, Integers, Real
from dsp.frame import FrameSpec
from dsp.jit import kernel


def fit_prefix(
    samples: Complex, spec: FrameSpec, starts: Real, stretch: float, cfo: float, width: float
) -> tuple[float, float]:
    """The refined `cfo` and the window offset, for a channel whose delays lie within `width` samples about `starts`.

    A sample and the one a symbol later differ by noise and by the neighbouring symbols' echoes. Where they differ
    least, a window meets the least interference.
    """
    if not spec.prefix or not len(starts):
        return cfo, 0.0
    reach = math.ceil(min(width, spec.subcarriers) / 2)
    offsets = np.arange(-spec.prefix - reach, reach)
    bodies = spec.preamble_samples + spec.prefix + spec.symbol_samples * np.arange(spec.symbols)
    firsts = np.rint(starts[:, None] + bodies * stretch).astype(np.int64).ravel() + offsets[0]
    firsts = firsts[(firsts >= 0) & (firsts + len(offsets) + spec.subcarriers <= len(samples))]
    product, energy = _repeats(samples, firsts, len(offsets), spec.subcarriers)
    coherence = np.minimum(2 * np.abs(product) / (energy + 1e-300), 1 - 1e-6)
    turn = np.sum(product * coherence / (1 - coherence**2)) * np.exp(-2j * np.pi * cfo * spec.subcarriers)
    difference = 1 - coherence
    valley = offsets[difference <= difference.min() * (1 + 3 / math.sqrt(max(len(firsts), 1)))]
    return cfo + float(np.angle(turn)) / (2 * np.pi * spec.subcarriers), math.floor(np.median(valley) + 1)


@kernel
def _repeats(samples: Complex, firsts: Integers, count: int, lag: int) -> tuple[Complex, Real]:
    product, energy = np.zeros(count, np.complex128), np.zeros(count, np.float64)
    for first in firsts:
        early, late = samples[first:], samples[first + lag :]
        for n in range(count):
            a, b = np.complex128(early[n]), np.complex128(late[n])
            product[n] += b * np.conj(a)
            energy[n] += a.real**2 + a.imag**2 + b.real**2 + b.imag**2
    return product, energy
