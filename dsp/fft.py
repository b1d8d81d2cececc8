"""FFTs of complex64 rows and small grids, several times as fast as SciPy's, which is built for old processors.

Stockham's algorithm transforms all columns at once, so every step runs along memory. The rows get the same steps
between two transpositions. A single row is folded into a grid, with twiddle factors between the two axes. A grid stays
in the cache throughout, and its result does not depend on the batch.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Integers, Real, aligned
from dsp.jit import kernel
from dsp.vectors import Memory, Vector, loop, register_floats, routine, vectors_along

FORWARD, INVERSE = -1, 1

_RADICES = (4, 2, 3, 5, 13)  # 13 is a factor of the usual counts of carriers
_WIDE_RADICES = (4, 3)  # These also get vectors of twice the width. Each one lengthens the compilation.
_WIDTH = 4  # complex numbers in a vector
_FLOATS = 2 * _WIDTH
_MOST_CELLS = 2**16
_TRANSPOSE, _MULTIPLY = 0, 1  # in place of a step's radix

Step = tuple[int, int, int, Complex]  # the radix, the number of butterflies, their length, and the weights


def suits(grids: Complex) -> bool:
    """Whether `fft2` takes these grids [..., rows, columns]."""
    return getattr(grids, "dtype", None) == np.complex64 and grids.ndim > 1 and _suits_shape(*grids.shape[-2:])


def fft2(grids: Complex, sign: int) -> Complex:
    """The unitary transform with exp(sign j 2 pi ...) from row to row, and the other sign from column to column."""
    return _run(grids, math.prod(grids.shape[-2:]), _grid_plan(*grids.shape[-2:], sign))


def fft(rows: Complex) -> Complex:
    """The unitary transform along the last axis, for any size and type."""
    return _single(rows.shape[-1], FORWARD)(rows)


def ifft(rows: Complex) -> Complex:
    """The inverse of `fft`."""
    return _single(rows.shape[-1], INVERSE)(rows)


class Chain:
    """Transforms (`FORWARD`, `INVERSE`) and factors [size], which a row passes in turn without leaving the cache."""

    def __init__(self, size: int, *links: int | Complex) -> None:
        self._size, self._links, self._plan = size, links, None
        if shape := _folding(size):
            steps = (
                _row_steps(*shape, each) if isinstance(each, int) else [(_MULTIPLY, 1, size, each)] for each in links
            )
            self._plan = _packed(list(itertools.chain(*steps)))

    def __call__(self, rows: Complex) -> Complex:
        if self._plan and rows.dtype == np.complex64 and rows.shape[-1] == self._size:
            return _run(rows, self._size, self._plan)
        for each in self._links:
            if isinstance(each, int):
                rows = (scipy.fft.fft if each == FORWARD else scipy.fft.ifft)(rows, norm="ortho")
            else:
                rows = rows * each
        return rows


_single = functools.lru_cache(maxsize=64)(Chain)


def _run(values: Complex, size: int, plan: tuple[Integers, Real]) -> Complex:
    values = np.ascontiguousarray(values)
    source = values.view(np.float32).reshape(-1, 2 * size)
    target = aligned(*source.shape)
    _transform(source, *plan, aligned(2, 2 * size), target)
    return target.view(np.complex64).reshape(values.shape)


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
def _grid_plan(rows: int, columns: int, sign: int) -> tuple[Integers, Real]:
    down, along = _column_steps(rows, columns, sign), _column_steps(columns, rows, -sign)
    return _packed([*down, _transposition(rows, columns), *along, _transposition(columns, rows)])


def _folding(size: int) -> tuple[int, int] | None:
    """The grid with the fewest steps, and then with the fewest vectors that overlap."""
    shapes = [(rows, size // rows) for rows in range(1, math.isqrt(size) + 1) if not size % rows]
    return min(
        (shape for shape in shapes if _suits_shape(*shape)),
        key=lambda shape: (sum(len(_factors(n)) for n in shape), sum(-n % _WIDTH / n for n in shape), shape[1]),
        default=None,
    )


def _row_steps(rows: int, columns: int, sign: int) -> list[Step]:
    size = rows * columns
    twiddles = np.exp(sign * 2j * np.pi / size * np.outer(np.arange(rows), np.arange(columns))).ravel()
    between = [(_MULTIPLY, 1, size, twiddles), _transposition(rows, columns)]
    return [*_column_steps(rows, columns, sign), *between, *_column_steps(columns, rows, sign)]


def _column_steps(size: int, length: int, sign: int) -> list[Step]:
    """A step's weights are a quarter turn, and then each butterfly's twiddle factors."""
    steps, count = [], size
    for radix in _factors(size):
        angles = 2 * np.pi / count * np.outer(np.arange(count // radix), np.arange(radix))
        weights = np.r_[sign * 1j, np.exp(sign * 1j * angles.ravel()) * (size**-0.5 if count == size else 1)]
        steps.append((radix, count // radix, length, weights))
        count, length = count // radix, length * radix
    return steps


def _transposition(rows: int, columns: int) -> Step:
    return _TRANSPOSE, rows, columns, np.zeros(0, complex)


def _packed(steps: list[Step]) -> tuple[Integers, Real]:
    """To multiply (a, b) by x + j y, take (x, x) (a, b) + (-y, y) (b, a). Each step gets the places of its two rows."""
    weights = np.concatenate([step[3] for step in steps])
    firsts = np.cumsum([0, *(len(step[3]) for step in steps)])
    table = [(*step[:3], first, first + len(weights)) for step, first in zip(steps, firsts, strict=False)]
    pairs = np.concatenate([np.outer(weights.real, [1, 1]), np.outer(weights.imag, [-1, 1])])
    return np.array(table, np.int64), pairs.astype(np.float32)


@kernel
def _transform(grids: Real, steps: Integers, weights: Real, spare: Real, result: Real) -> None:
    _all_steps(grids, len(grids), grids.shape[1], steps, len(steps), weights, spare, result)


@routine
def _all_steps(
    grids: Memory, count: Any, size: Any, steps: Memory, step_count: Any, weights: Memory, spare: Memory, result: Memory
) -> None:
    """The first step reads a grid and the last writes its result. Between them, the two spare grids take turns."""
    builder, one = grids.builder, count.type(1)

    def before(step: Any, end: Any, outside: Memory) -> Memory:
        inside = spare.skip(builder.mul(builder.and_(step, one), size))
        return Memory(builder, builder.select(builder.icmp_signed("==", step, end), outside.pointer, inside.pointer))

    with loop(builder, count) as grid, loop(builder, step_count) as step:
        source = before(step, count.type(0), grids.skip(builder.mul(grid, size)))
        target = before(builder.add(step, one), step_count, result.skip(builder.mul(grid, size)))
        _step(steps.skip(step, 5), weights, source, target)


def _step(step: Memory, weights: Memory, source: Memory, target: Memory) -> None:
    builder = step.builder
    radix, count, length = (step.integer(index) for index in range(3))
    real, imag = (weights.skip(step.integer(index), 2) for index in (3, 4))
    for choice in (_TRANSPOSE, _MULTIPLY, *_RADICES):
        with builder.if_then(builder.icmp_signed("==", radix, radix.type(choice))):
            if choice == _TRANSPOSE:
                _transpose(count, length, source, target)
            elif choice == _MULTIPLY:
                _multiply(length, real, imag, source, target)
            elif choice in _WIDE_RADICES and register_floats() >= 2 * _FLOATS:
                with builder.if_else(builder.icmp_signed("<", length, length.type(2 * _WIDTH))) as branches:
                    for copies, branch in enumerate(branches, 1):
                        with branch:
                            _butterflies(choice, copies, count, length, real, imag, source, target)
            else:
                _butterflies(choice, 1, count, length, real, imag, source, target)


def _multiply(length: Any, real: Memory, imag: Memory, source: Memory, target: Memory) -> None:
    with vectors_along(source.builder, length, _WIDTH) as place:
        value, x, y = (each.skip(place, 2).load(_FLOATS) for each in (source, real, imag))
        target.skip(place, 2).store(_swapped(value).times_plus(y, value * x))


def _transpose(rows: Any, columns: Any, source: Memory, target: Memory) -> None:
    builder = source.builder
    with vectors_along(builder, rows, _WIDTH) as row, vectors_along(builder, columns, _WIDTH) as column:
        corner = source.skip(builder.mul(row, columns), 2).skip(column, 2)
        a, b, c, d = (corner.skip(columns, 2 * n).load(_WIDTH, 2) for n in range(_WIDTH))
        upper, lower = a.join(b), c.join(d)
        corner = target.skip(builder.mul(column, rows), 2).skip(row, 2)
        for n in range(_WIDTH):
            corner.skip(rows, 2 * n).store(upper.take(range(n, _WIDTH**2, _WIDTH), lower))


def _butterflies(
    radix: int, copies: int, count: Any, length: Any, real: Memory, imag: Memory, source: Memory, target: Memory
) -> None:
    """From source [radix, count, length] to target [count, radix, length], in vectors of copies * _WIDTH numbers."""
    builder, floats = source.builder, copies * _FLOATS

    def weight(place: Memory) -> Vector:
        return place.load(2).take([0, 1] * (floats // 2))

    quarter = weight(imag)
    with loop(builder, count) as butterfly:
        own = [each.skip(butterfly, 2 * radix) for each in (real, imag)]
        twiddles = [[weight(each.skip(1 + n, 2)) for each in own] for n in range(radix)]
        start, apart = builder.mul(butterfly, length), builder.mul(count, length)
        with vectors_along(builder, length, copies * _WIDTH) as place:
            values = [source.skip(start, 2).skip(apart, 2 * n).skip(place, 2).load(floats) for n in range(radix)]
            for n, value in enumerate(_dft(values, lambda each: _swapped(each) * quarter)):
                x, y = twiddles[n]
                turned = _swapped(value).times_plus(y, value * x) if n else value * x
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
    return value.take(n ^ 1 for n in range(len(value)))
