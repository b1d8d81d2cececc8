"""A two-dimensional FFT of small complex64 grids, several times as fast as SciPy's, which is built for old processors.

Stockham's algorithm transforms all columns at once, so every step runs along memory. The rows get the same steps
between two transpositions. A grid stays in the cache throughout, and its result does not depend on the batch.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dsp.arrays import Complex, Integers, Real
from dsp.jit import kernel
from dsp.vectors import Memory, Vector, loop, routine, vectors_along

_RADICES = (4, 2, 3, 5)
_WIDTH = 4  # complex numbers in a vector
_FLOATS = 2 * _WIDTH
_MOST_CELLS = 2**16
_TRANSPOSE = 0  # in place of a step's radix


def suits(grids: Complex) -> bool:
    """Whether `fft2` takes these grids [..., rows, columns]."""
    return getattr(grids, "dtype", None) == np.complex64 and grids.ndim > 1 and _suits_shape(*grids.shape[-2:])


def fft2(grids: Complex, sign: int) -> Complex:
    """The unitary transform with exp(sign j 2 pi ...) from row to row, and the other sign from column to column."""
    grids = np.ascontiguousarray(grids)
    result, size = np.empty_like(grids), 2 * math.prod(grids.shape[-2:])
    source, target = (each.view(np.float32).reshape(-1, size) for each in (grids, result))
    _transform(source, *_plan(*grids.shape[-2:], sign), np.empty((2, size), np.float32), target)
    return result


@functools.lru_cache(maxsize=64)
def _suits_shape(rows: int, columns: int) -> bool:
    sizes = rows, columns
    return min(sizes) >= _WIDTH and rows * columns <= _MOST_CELLS and all(math.prod(_factors(n)) == n for n in sizes)


def _factors(size: int) -> list[int]:
    factors = []
    for radix in _RADICES:
        while size % radix == 0:
            factors.append(radix)
            size //= radix
    return factors


@functools.lru_cache(maxsize=64)
def _plan(rows: int, columns: int, sign: int) -> tuple[Integers, Real]:
    """Each step's radix, its number of butterflies, their length and its place among the weights; and the weights.

    A step's weights are a quarter turn, and then each butterfly's twiddle factors.
    """
    steps, weights = [], list[complex]()
    for size, length, turn in (rows, columns, sign * 1j), (columns, rows, -sign * 1j):
        count, shape = size, (size, length)
        for radix in _factors(size):
            angles = 2 * np.pi / count * np.outer(np.arange(count // radix), np.arange(radix))
            steps.append((radix, count // radix, length, len(weights)))
            weights += [turn, *(np.exp(turn * angles.ravel()) * (size**-0.5 if count == size else 1))]
            count, length = count // radix, length * radix
        steps.append((_TRANSPOSE, *shape, 0))
    # To multiply (a, b) by x + j y, take (x, x) (a, b) + (-y, y) (b, a).
    pairs = np.stack([np.outer(np.real(weights), [1, 1]), np.outer(np.imag(weights), [-1, 1])], axis=1)
    return np.array(steps, np.int64), np.tile(pairs, _WIDTH).astype(np.float32)


@kernel
def _transform(grids: Real, steps: Integers, weights: Real, spare: Real, result: Real) -> None:
    for grid in range(len(grids)):
        source = grids[grid]
        for step in range(len(steps)):
            target = result[grid] if step == len(steps) - 1 else spare[step & 1]
            _step(steps[step], weights, source, target)
            source = target


@routine
def _step(step: Memory, weights: Memory, source: Memory, target: Memory) -> None:
    builder = step.builder
    radix, count, length, first_weight = (step.integer(index) for index in range(4))
    for choice in (_TRANSPOSE, *_RADICES):
        with builder.if_then(builder.icmp_signed("==", radix, radix.type(choice))):
            if choice == _TRANSPOSE:
                _transpose(count, length, source, target)
            else:
                _butterflies(choice, count, length, weights.skip(first_weight, 2 * _FLOATS), source, target)


def _transpose(rows: Any, columns: Any, source: Memory, target: Memory) -> None:
    builder = source.builder
    with vectors_along(builder, rows, _WIDTH) as row, vectors_along(builder, columns, _WIDTH) as column:
        corner = source.skip(builder.mul(row, columns), 2).skip(column, 2)
        a, b, c, d = (corner.skip(columns, 2 * n).load(_WIDTH, 2) for n in range(_WIDTH))
        upper, lower = a.join(b), c.join(d)
        corner = target.skip(builder.mul(column, rows), 2).skip(row, 2)
        for n in range(_WIDTH):
            corner.skip(rows, 2 * n).store(upper.take(range(n, _WIDTH**2, _WIDTH), lower))


def _butterflies(radix: int, count: Any, length: Any, weights: Memory, source: Memory, target: Memory) -> None:
    """From source [radix, count, length] to target [count, radix, length]."""
    builder, quarter = source.builder, weights.skip(_FLOATS).load(_FLOATS)
    with loop(builder, count) as butterfly:
        own = weights.skip(butterfly, 2 * _FLOATS * radix)
        twiddles = [own.skip(1 + n, 2 * _FLOATS).load(2 * _FLOATS).halves() for n in range(radix)]
        start, apart = builder.mul(butterfly, length), builder.mul(count, length)
        with vectors_along(builder, length, _WIDTH) as place:
            values = [source.skip(start, 2).skip(apart, 2 * n).skip(place, 2).load(_FLOATS) for n in range(radix)]
            for n, value in enumerate(_dft(values, lambda each: _swapped(each) * quarter)):
                real, imag = twiddles[n]
                turned = _swapped(value).times_plus(imag, value * real) if n else value * real
                target.skip(start, 2 * radix).skip(length, 2 * n).skip(place, 2).store(turned)


def _dft(values: list[Vector], quarter_turn: Callable[[Vector], Vector]) -> list[Vector]:
    """Of 2, 4 or an odd number of values."""
    size, first = len(values), values[0]
    if size == 2:
        return [first + values[1], first - values[1]]
    if size == 4:
        (a, b), (c, d) = _dft(values[::2], quarter_turn), _dft(values[1::2], quarter_turn)
        d = quarter_turn(d)
        return [a + c, b + d, a - c, b - d]
    pairs = [(values[n] + values[-n], quarter_turn(values[n] - values[-n])) for n in range(1, size // 2 + 1)]
    results = [sum((both for both, _ in pairs), first)] * size
    for k in range(1, size // 2 + 1):
        even, odd = first, first.filled(0)
        for n, (both, difference) in enumerate(pairs, 1):
            even = both.times_plus(first.filled(math.cos(2 * math.pi * k * n / size)), even)
            odd = difference.times_plus(first.filled(math.sin(2 * math.pi * k * n / size)), odd)
        results[k], results[-k] = even + odd, even - odd
    return results


def _swapped(value: Vector) -> Vector:
    return value.take(n ^ 1 for n in range(_FLOATS))
