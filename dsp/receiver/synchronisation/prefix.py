"""The fine carrier offset and a first FFT window, from how each prefix repeats at its symbol's end.

A path of delay d makes the sample at n equal to the one a symbol later for d - prefix <= n < d. So against n, the
correlation is the channel's power delay profile, smeared over one prefix.
"""

import cmath
import functools
import math
from typing import Any

import numpy as np

from dsp.arrays import Complex, Integers, Real, median
from dsp.frame import FrameSpec
from dsp.jit import kernel
from dsp.vectors import Memory, loop, routine, variable

_OUTLIER = 10  # times the median frame's pull on the offset
_FEWEST_FRAMES = 8  # for that median to mean something
_WIDTH = 16  # samples in a vector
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
    if not (usable := np.isfinite(levels) & (levels > 0)).all():
        products, energies, levels = products[usable], energies[usable], levels[usable]
    if not len(levels):
        return cfo, 0.0
    weights = np.minimum(1, 2 * median(levels) / levels)
    # Each offset has its own power: a delay-Doppler pilot is a pulse at one place in every symbol.
    scales = cmath.exp(-2j * math.pi * cfo * spec.subcarriers) / (weights @ energies + 1e-300)
    total, shares = weights @ products * scales, weights * levels
    chance = math.sqrt(shares @ shares / spec.symbols) / float(shares.sum())
    sums = np.concatenate([total, total]).cumsum()
    held = np.abs(sums[spec.prefix : spec.prefix + period] - sums[:period])  # of the prefix after each offset
    best = int(held.argmax())
    if held[best] < _SIGMAS * chance * math.sqrt(spec.prefix):
        return cfo, 0.0

    turns = products @ (scales * np.maximum(np.abs(total) - chance, 0)) * weights
    pulls = np.abs((turns * complex(turns @ (1 / (np.abs(turns) + 1e-300))).conjugate()).imag)
    usual = (pulls <= _OUTLIER * median(pulls)) | (len(turns) < _FEWEST_FRAMES)
    angle = cmath.phase(turns @ usual)
    correlation = ((weights * usual) @ products * (scales * cmath.exp(-1j * angle))).real
    peak = (best + 1 + spec.prefix // 2) % period
    window = _least_interference(correlation * (correlation > 2 * chance), peak, spec.prefix)
    return cfo + angle / (2 * np.pi * spec.subcarriers), int(offsets[0]) + window + spec.prefix / 2


def _least_interference(correlation: Real, peak: int, prefix: int) -> float:
    """The place of the window. A path outside the prefix interferes in proportion to its distance, which is how far the
    correlation reaches beyond one prefix from the window. Where none does, the window goes to the correlation's middle.
    """
    near, trials, costs = _costs(len(correlation), prefix)
    return peak + float(trials[(costs @ correlation.take(peak + near, mode="wrap")).argmin()])


@functools.lru_cache(maxsize=8)
def _costs(period: int, prefix: int) -> tuple[Integers, Real, Real]:
    near = np.arange(-min(2 * prefix, period // 2), min(2 * prefix, (period + 1) // 2))
    trials = np.arange(-2 * prefix, 2 * prefix + 1) / 2
    distances = np.abs((near + 0.5 - trials[:, None] + period / 2) % period - period / 2)
    return near, trials, np.maximum(distances - prefix, 0) + 0.01 * distances**2 / prefix


def _repeats(samples: Complex, firsts: Integers, count: int, lag: int) -> tuple[Complex, Real]:
    """Sums over the symbols that begin at `firsts` [frames, symbols] and lie within the samples: the products of
    samples `lag` apart and their mean energies, both [frames, count]."""
    products, energies = np.empty((len(firsts), count), np.complex128), np.empty((len(firsts), count))
    floats, sums = np.ascontiguousarray(samples, np.complex64).view(np.float32), np.empty(6 * _WIDTH, np.float32)
    _sum_repeats(floats, firsts, lag, sums, products, energies)
    return products, energies


@kernel
def _sum_repeats(floats: Real, firsts: Integers, lag: int, sums: Real, products: Complex, energies: Real) -> None:
    count = products.shape[1]
    for frame in range(len(firsts)):
        low, high = 0, firsts.shape[1]
        while low < high and firsts[frame, low] < 0:
            low += 1
        while low < high and 2 * (firsts[frame, high - 1] + count + lag + _WIDTH) > len(floats):
            high -= 1
        for offset in range(0, count, _WIDTH):
            _sum_symbols(floats, firsts, frame * firsts.shape[1] + low, high - low, offset, lag, sums)
            for n in range(min(_WIDTH, count - offset)):
                along, across, both = 2 * n, 2 * (_WIDTH + n), 2 * (2 * _WIDTH + n)
                products[frame, offset + n] = complex(sums[along] + sums[along + 1], sums[across] - sums[across + 1])
                energies[frame, offset + n] = (sums[both] + sums[both + 1]) / 2


@routine
def _sum_symbols(floats: Memory, firsts: Memory, first: Any, count: Any, offset: Any, lag: Any, sums: Memory) -> None:
    """For I and Q of each of `_WIDTH` offsets: early times late, early times late with I and Q swapped, and squares."""
    size = 2 * _WIDTH
    along, across, both = totals = [variable(sums.load(size).filled(0)) for _ in range(3)]
    with loop(floats.builder, count) as symbol:
        place = floats.skip(firsts.skip(first).integer(symbol), 2).skip(offset, 2)
        early, late = place.load(size), place.skip(lag, 2).load(size)
        along.store(early.times_plus(late, along.load(size)))
        across.store(early.times_plus(late.take(n ^ 1 for n in range(size)), across.load(size)))
        both.store(early.times_plus(early, late.times_plus(late, both.load(size))))
    for number, total in enumerate(totals):
        sums.skip(number, size).store(total.load(size))
