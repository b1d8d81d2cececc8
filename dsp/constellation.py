"""The Gray-mapped constellations of 802.11, at unit power. LLR = log P(0)/P(1).

Each is one amplitude modulation on I and (but for BPSK) another on Q, so the work is done an axis at a time. A
symbol's first bits choose I, and an axis's first bit is its sign.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Bits, Complex, Real
from dsp.jit import inner, kernel
from dsp.llr import IMPOSSIBLE, bounded, log_add
from dsp.vectors import Memory, routine, vectors_along

_BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}
_ZERO, _ONE, _TWO = np.arange(3, dtype=np.float32)
_WIDTH = 16  # LLRs in a vector
_SUREST_LLR = 69.0  # Its odds are still clear of the slow subnormal numbers.
# Far enough below the limit on LLRs that the levels' likelihoods stay apart, even with no noise at all.
_MAX_PRECISION = np.float32(1e24)


@dataclass(frozen=True)
class Constellation:
    """A square constellation, or BPSK."""

    bits_per_symbol: int

    @property
    def axes(self) -> int:
        """How many of I and Q carry bits."""
        return min(2, self.bits_per_symbol)

    @property
    def bits_per_axis(self) -> int:
        return self.bits_per_symbol // self.axes

    @cached_property
    def levels(self) -> Real:
        """The amplitude on one axis for each label, whose highest bit is the first."""
        rank = np.arange(1 << self.bits_per_axis)
        amplitudes = 2 * rank - rank[-1]
        return (amplitudes / np.sqrt(self.axes * np.mean(amplitudes**2)))[np.argsort(rank ^ rank >> 1)].astype("f4")

    @cached_property
    def points(self) -> Complex:
        """The symbol for each label, whose highest bit is the first."""
        grid = self.levels if self.axes == 1 else self.levels[:, None] + 1j * self.levels
        return grid.ravel().astype(np.complex64)


_CONSTELLATIONS = {name: Constellation(bits) for name, bits in _BITS_PER_SYMBOL.items()}


def parse_modulation(name: str) -> Constellation:
    """The constellation "bpsk", "qpsk", "16qam" or "64qam".

    >>> (parse_modulation("16qam").levels * 10**0.5).round().tolist()
    [-3.0, -1.0, 3.0, 1.0]
    """
    if name not in _CONSTELLATIONS:
        raise ValueError(f"the modulation {name!r} is not one of {', '.join(_CONSTELLATIONS)}")
    return _CONSTELLATIONS[name]


def map_bits(c: Constellation, bits: Bits) -> Complex:
    """Symbols [frames, n] for bits [frames, n * bits_per_symbol].

    >>> map_bits(parse_modulation("bpsk"), np.array([[0, 1, 1]], np.uint8)).real.tolist()
    [[-1.0, 1.0, 1.0]]
    """
    grouped = bits.reshape(*bits.shape[:-1], _symbol_count(c, bits.shape[-1]), c.bits_per_symbol)
    if c.bits_per_symbol == 2:  # Arithmetic is several times as fast as a table.
        parts = np.multiply(bits, c.levels[1] - c.levels[0], dtype=np.float32, order="C")
        parts += c.levels[0]
        return parts.view(np.complex64)
    labels = grouped[..., 0]
    for bit in range(1, c.bits_per_symbol):
        labels = labels * 2 + grouped[..., bit]
    return np.take(c.points, labels)


def demap(
    c: Constellation, estimates: Complex, precision: ArrayLike, priors: Real | None = None, *, max_log: bool = False
) -> Real:
    """LLRs [frames, n * bits_per_symbol] from unbiased estimates [frames, n] in circular Gaussian noise.

    `precision` is one over the noise's variance, and is broadcast to the estimates. With `priors`, LLRs shaped like
    the result, the result is extrinsic: no bit's own prior is in it. An estimate or precision that is NaN says nothing.

    >>> demap(parse_modulation("bpsk"), np.array([[0.5, -1]], complex), precision=2).tolist()
    [[-4.0, 8.0]]
    """
    frames, count = estimates.shape
    llrs = np.empty((frames, count * c.bits_per_symbol), np.float32)
    if priors is not None and priors.shape != llrs.shape:
        raise ValueError(f"the priors must have the shape {llrs.shape}, not {priors.shape}")
    with np.errstate(over="ignore"):
        weights = np.atleast_2d(np.ascontiguousarray(precision, np.float32))
    if weights.ndim != 2 or len(weights) not in (1, frames) or weights.shape[1] not in (1, count):
        raise ValueError(
            f"a precision of shape {np.shape(precision)} does not fit estimates of shape {estimates.shape}"
        )
    parts = np.ascontiguousarray(estimates, np.complex64).view(np.float32)
    if c.bits_per_axis == 1:
        both = llrs if c.axes == 2 else np.empty_like(parts)
        _demap_signs(parts, weights, 4 * c.levels[0], both)
        if c.axes == 1:
            llrs[:] = both[:, ::2]
    else:
        known = np.empty((frames, 0), np.float32) if priors is None else np.ascontiguousarray(priors, np.float32)
        _demap_levels(parts, weights, known, c.levels, c.bits_per_axis, max_log, llrs)
    return llrs


def soft_symbols(c: Constellation, llrs: Real) -> tuple[Complex, Real]:
    """The mean and variance [frames, n] of symbols with independent bits, from LLRs [frames, n * bits_per_symbol].

    >>> mean, variance = soft_symbols(parse_modulation("bpsk"), np.array([[np.log(3)]]))
    >>> round(float(mean[0, 0].real), 3), round(float(variance[0, 0]), 3)
    (-0.5, 0.75)
    """
    shape = len(llrs), _symbol_count(c, llrs.shape[1])
    flat, unit = np.ascontiguousarray(llrs, np.float32).ravel(), np.abs(c.levels).min(keepdims=True)
    padded = flat if len(flat) >= _WIDTH else np.pad(flat, (0, _WIDTH))
    signs, doubts = np.empty_like(padded), np.empty_like(padded)
    _soft_signs(padded, len(padded), -unit, signs, doubts)
    count = len(flat) // c.bits_per_axis
    if c.bits_per_axis > 1:
        _soft_amplitudes(count, c.bits_per_axis, -unit[0], signs, doubts)
    if c.axes == 1:
        return signs[:count].astype(np.complex64).reshape(shape), doubts[:count].reshape(shape)
    return signs[:count].view(np.complex64).reshape(shape), (doubts[:count:2] + doubts[1:count:2]).reshape(shape)


def _symbol_count(c: Constellation, bits: int) -> int:
    if bits % c.bits_per_symbol:
        raise ValueError(f"{bits} bits do not fill symbols of {c.bits_per_symbol} bits")
    return bits // c.bits_per_symbol


@inner
def _weights_of(precision: Real, frame: int, weights: Real) -> None:
    """Broadcast one frame's precision to weights [symbols]."""
    row = precision[frame % len(precision)]
    if len(row) == 1:
        weights[:] = min(bounded(row[0]), _MAX_PRECISION)
    else:
        for n in range(len(weights)):
            weights[n] = min(bounded(row[n]), _MAX_PRECISION)


@kernel
def _demap_signs(parts: Real, precision: Real, slope: float, llrs: Real) -> None:
    for frame in range(len(parts)):
        own = frame % len(precision)
        if precision.shape[1] == 1:
            weight = slope * min(bounded(precision[own, 0]), _MAX_PRECISION)
            for n in range(parts.shape[1]):
                llrs[frame, n] = bounded(weight * parts[frame, n])
        else:
            for n in range(precision.shape[1]):
                weight = slope * min(bounded(precision[own, n]), _MAX_PRECISION)
                real, imag = bounded(weight * parts[frame, 2 * n]), bounded(weight * parts[frame, 2 * n + 1])
                llrs[frame, 2 * n], llrs[frame, 2 * n + 1] = real, imag


@kernel
def _demap_levels(
    parts: Real, precision: Real, priors: Real, levels: Real, bits: int, max_log: bool, llrs: Real
) -> None:
    count = parts.shape[1]
    weights = np.empty(count // 2, np.float32)
    likelihoods = np.empty((len(levels), count), np.float32)
    known = np.zeros((bits, count), np.float32)
    metric, sums = np.empty(count, np.float32), np.empty((2, count), np.float32)
    for frame in range(len(parts)):
        _weights_of(precision, frame, weights)
        _log_likelihoods(parts[frame], weights, levels, likelihoods)
        if priors.shape[1]:
            for bit in range(bits):
                for n in range(count):
                    known[bit, n] = bounded(priors[frame, n * bits + bit])
        for bit in range(bits):
            sums[:] = IMPOSSIBLE
            for label in range(len(levels)):
                for n in range(count):
                    metric[n] = likelihoods[label, n]
                for other in range(bits if priors.shape[1] else 0):
                    if other != bit:
                        sign = -_ONE if label >> (bits - 1 - other) & 1 else _ONE
                        for n in range(count):
                            metric[n] += min(_ZERO, sign * known[other, n])
                total = sums[label >> (bits - 1 - bit) & 1]
                for n in range(count):
                    total[n] = max(total[n], metric[n]) if max_log else log_add(total[n], metric[n])
            for n in range(count):
                llrs[frame, n * bits + bit] = bounded(sums[0, n] - sums[1, n])


@inner
def _log_likelihoods(values: Real, weights: Real, levels: Real, result: Real) -> None:
    """Fill result [label, I and Q of each symbol], leaving out the term that all labels share."""
    for label in range(len(levels)):
        level, row = levels[label], result[label]
        for n in range(len(weights)):
            row[2 * n] = bounded(weights[n] * level * (_TWO * values[2 * n] - level))
            row[2 * n + 1] = bounded(weights[n] * level * (_TWO * values[2 * n + 1] - level))


@kernel
def _soft_signs(llrs: Real, count: int, unit: Real, signs: Real, doubts: Real) -> None:
    """The mean and variance of unit (1 - 2 bit), for each bit."""
    _write_soft_signs(llrs, count, unit, signs, doubts)


@routine
def _write_soft_signs(llrs: Memory, count: Any, unit: Memory, signs: Memory, doubts: Memory) -> None:
    size = unit.load(1).take([0] * _WIDTH)
    with vectors_along(llrs.builder, count, _WIDTH) as first:
        llr, number = llrs.skip(first).load(_WIDTH), size.filled
        odds = (-abs(llr).at_least(number(0)).at_most(number(_SUREST_LLR))).exp()
        likelier = size / (number(1) + odds)
        signs.skip(first).store(((number(1) - odds) * likelier).times_sign(llr))
        doubts.skip(first).store(number(4) * odds * likelier * likelier)


@kernel
def _soft_amplitudes(count: int, bits: int, unit: float, signs: Real, doubts: Real) -> None:
    """A Gray amplitude is s0 (4 + s1 (2 + s2)) units, with independent signs s = 1 - 2 bit: work from the inside.

    The results replace the first `count` of `signs` and `doubts`.
    """
    for n in range(count):
        mean, variance = _ZERO, _ZERO
        for depth in range(bits):
            size, place = np.float32(1 << depth) + mean * (_ONE / unit), (n + 1) * bits - 1 - depth
            mean, variance = signs[place] * size, variance + doubts[place] * size * size
        signs[n], doubts[n] = mean, variance
