"""The fine carrier offset and a first FFT window, from how each prefix repeats at its symbol's end.

A path of delay d makes the sample at n equal to the one a symbol later for d - prefix <= n < d. So against n, the
correlation is the channel's power delay profile, smeared over one prefix.
"""

import math

import numpy as np
import scipy.ndimage

from dsp.arrays import Complex, Integers, Real
from dsp.frame import FrameSpec
from dsp.jit import kernel

_OUTLIER = 10  # times the median frame's pull on the offset
_FEWEST_FRAMES = 8  # for that median to mean something
_SIGMAS = 5  # by which the correlation must stand above chance to be used


def fit_prefix(samples: Complex, spec: FrameSpec, starts: Real, stretch: float, cfo: float) -> tuple[float, float]:
    """The refined `cfo`, and the delay from `starts` that lies in the middle of the best window's prefix."""
    if not spec.prefix:
        return cfo, 0.0
    period = spec.symbol_samples
    offsets = np.arange(period) - (period + spec.prefix) // 2
    bodies = spec.preamble_samples + spec.prefix + period * np.arange(spec.symbols)
    firsts = np.rint(starts[:, None] + bodies * stretch).astype(np.int64) + offsets[0]
    products, energies = _repeats(samples, firsts, period, spec.subcarriers)
    # An interferer repeats too, with a turn of its own. So a loud frame counts for no more than twice a usual one.
    levels = energies.sum(axis=1)
    usable = np.isfinite(levels) & (levels > 0)
    if not usable.any():
        return cfo, 0.0
    weights = np.minimum(1, 2 * np.median(levels[usable]) / levels[usable])
    # Each offset has its own power: a delay-Doppler pilot is a pulse at one place in every symbol.
    scales = np.exp(-2j * np.pi * cfo * spec.subcarriers) / (weights @ energies[usable] + 1e-300)
    products, shares = products[usable] * weights[:, None] * scales, weights * levels[usable]
    chance = math.sqrt(np.sum((shares / shares.sum()) ** 2) / spec.symbols)
    held = np.abs(scipy.ndimage.uniform_filter1d(products.sum(axis=0), spec.prefix, mode="wrap"))
    if held.max() < _SIGMAS * chance / math.sqrt(spec.prefix):
        return cfo, 0.0

    shape = np.maximum(np.abs(products.sum(axis=0)) - chance, 0)
    turns = products @ shape
    pulls = np.abs((turns * np.exp(-1j * np.angle(np.sum(turns / (np.abs(turns) + 1e-300))))).imag)
    usual = (pulls <= _OUTLIER * np.median(pulls)) | (len(turns) < _FEWEST_FRAMES)
    angle = float(np.angle(turns[usual].sum()))
    correlation = (products[usual].sum(axis=0) * np.exp(-1j * angle)).real
    window = _least_interference(correlation * (correlation > 2 * chance), int(held.argmax()), spec.prefix)
    return cfo + angle / (2 * np.pi * spec.subcarriers), offsets[0] + window + spec.prefix / 2


def _least_interference(correlation: Real, peak: int, prefix: int) -> float:
    """The place of the window. A path outside the prefix interferes in proportion to its distance, which is how far the
    correlation reaches beyond one prefix from the window. Where none does, the window goes to the correlation's middle.
    """
    period = len(correlation)
    near = np.arange(-min(2 * prefix, period // 2), min(2 * prefix, (period + 1) // 2))
    trials = np.arange(-2 * prefix, 2 * prefix + 1) / 2
    distances = np.abs((near + 0.5 - trials[:, None] + period / 2) % period - period / 2)
    costs = (np.maximum(distances - prefix, 0) + 0.01 * distances**2 / prefix) @ correlation[(peak + near) % period]
    return peak + float(trials[costs.argmin()])


@kernel
def _repeats(samples: Complex, firsts: Integers, count: int, lag: int) -> tuple[Complex, Real]:
    """Sums over the symbols that begin at `firsts` [frames, symbols] and lie within the samples: the products of
    samples `lag` apart and their mean energies, both [frames, count]."""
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
                energy[n] += (a.real**2 + a.imag**2 + b.real**2 + b.imag**2) / 2
    return products, energies
