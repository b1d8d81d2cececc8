"""The fine carrier offset and the best FFT window, from how each prefix repeats at its symbol's end."""

import math

import numpy as np

from dsp.arrays import Complex, Integers, Real
from dsp.frame import FrameSpec
from dsp.jit import kernel

_OUTLIER = 10  # times the median frame's pull on the offset
_FEWEST_FRAMES = 8  # for that median to mean something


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
    firsts = np.rint(starts[:, None] + bodies * stretch).astype(np.int64) + offsets[0]
    products, energies = _repeats(samples, firsts, len(offsets), spec.subcarriers)
    products *= np.exp(-2j * np.pi * cfo * spec.subcarriers)
    # An interferer repeats too, with a turn of its own, and one frame of it can outweigh all the others.
    turns = _weigh(products, energies)[0]
    pulls = np.abs((turns * np.exp(-1j * np.median(np.angle(turns)))).imag)
    usual = (pulls <= _OUTLIER * np.median(pulls)) | (len(starts) < _FEWEST_FRAMES)
    turns, coherence = _weigh(products[usual], energies[usual])
    turn, difference = turns.sum(), 1 - coherence
    valley = offsets[difference <= difference.min() * (1 + 3 / math.sqrt(len(turns) * spec.symbols))]
    return cfo + float(np.angle(turn)) / (2 * np.pi * spec.subcarriers), math.floor(np.median(valley) + 1)


def _weigh(products: Complex, energies: Real) -> tuple[Complex, Real]:
    """Each frame's turn over one symbol, from the offsets that repeat best; and how well each offset repeats."""
    coherence = np.minimum(2 * np.abs(products.sum(axis=0)) / (energies.sum(axis=0) + 1e-300), 1 - 1e-6)
    return np.sum(products * (coherence / (1 - coherence**2)), axis=1), coherence


@kernel
def _repeats(samples: Complex, firsts: Integers, count: int, lag: int) -> tuple[Complex, Real]:
    """Sums [frames, count] over the symbols that begin at `firsts` [frames, symbols] and lie within the samples."""
    products, energies = np.zeros((len(firsts), count), np.complex128), np.zeros((len(firsts), count), np.float64)
    for frame in range(len(firsts)):
        product, energy = products[frame], energies[frame]
        for first in firsts[frame]:
            if first < 0 or first + count + lag > len(samples):
                continue
            early, late = samples[first:], samples[first + lag :]
            for n in range(count):
                a, b = np.complex128(early[n]), np.complex128(late[n])
                product[n] += b * np.conj(a)
                energy[n] += a.real**2 + a.imag**2 + b.real**2 + b.imag**2
    return products, energies
