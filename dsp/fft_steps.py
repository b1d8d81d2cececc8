"""The compiled steps of `fft`: butterflies, transpositions and products, which a table strings together."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dsp.arrays import Complex, Integers, Real, aligned
from dsp.jit import kernel
from dsp.vectors import Memory, Vector, loop, register_floats, routine, vectors_along

RADICES = (4, 2, 3, 5, 13)  # 13 is a factor of the usual counts of carriers
_WIDE_RADICES = (4, 3)  # These also get vectors of twice the width. Each one lengthens the compilation.
WIDTH = 4  # complex numbers in a vector
_FLOATS = 2 * WIDTH
TRANSPOSE, MULTIPLY = 0, 1  # in place of a step's radix

Step = tuple[int, int, int, Complex]  # the radix, the number of butterflies, their length, and the weights


def run(values: Complex, size: int, plan: tuple[Integers, Real]) -> Complex:
    """Take each `size` values through a plan that `packed` has made."""
    values = np.ascontiguousarray(values)
    source = values.view(np.float32).reshape(-1, 2 * size)
    target = aligned(*source.shape)
    _transform(source, *plan, aligned(2, 2 * size), target)
    return target.view(np.complex64).reshape(values.shape)


def packed(steps: list[Step]) -> tuple[Integers, Real]:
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
    for choice in (TRANSPOSE, MULTIPLY, *RADICES):
        with builder.if_then(builder.icmp_signed("==", radix, radix.type(choice))):
            if choice == TRANSPOSE:
                _transpose(count, length, source, target)
            elif choice == MULTIPLY:
                _multiply(length, real, imag, source, target)
            elif choice in _WIDE_RADICES and register_floats() >= 2 * _FLOATS:
                with builder.if_else(builder.icmp_signed("<", length, length.type(2 * WIDTH))) as branches:
                    for copies, branch in enumerate(branches, 1):
                        with branch:
                            _butterflies(choice, copies, count, length, real, imag, source, target)
            else:
                _butterflies(choice, 1, count, length, real, imag, source, target)


def _multiply(length: Any, real: Memory, imag: Memory, source: Memory, target: Memory) -> None:
    with vectors_along(source.builder, length, WIDTH) as place:
        value, x, y = (each.skip(place, 2).load(_FLOATS) for each in (source, real, imag))
        target.skip(place, 2).store(_swapped(value).times_plus(y, value * x))


def _transpose(rows: Any, columns: Any, source: Memory, target: Memory) -> None:
    builder = source.builder
    with vectors_along(builder, rows, WIDTH) as row, vectors_along(builder, columns, WIDTH) as column:
        corner = source.skip(builder.mul(row, columns), 2).skip(column, 2)
        a, b, c, d = (corner.skip(columns, 2 * n).load(WIDTH, 2) for n in range(WIDTH))
        upper, lower = a.join(b), c.join(d)
        corner = target.skip(builder.mul(column, rows), 2).skip(row, 2)
        for n in range(WIDTH):
            corner.skip(rows, 2 * n).store(upper.take(range(n, WIDTH**2, WIDTH), lower))


def _butterflies(
    radix: int, copies: int, count: Any, length: Any, real: Memory, imag: Memory, source: Memory, target: Memory
) -> None:
    """From source [radix, count, length] to target [count, radix, length], in vectors of copies * WIDTH numbers."""
    builder, floats = source.builder, copies * _FLOATS

    def weight(place: Memory) -> Vector:
        return place.load(2).take([0, 1] * (floats // 2))

    quarter = weight(imag)
    with loop(builder, count) as butterfly:
        own = [each.skip(butterfly, 2 * radix) for each in (real, imag)]
        twiddles = [[weight(each.skip(1 + n, 2)) for each in own] for n in range(radix)]
        start, apart = builder.mul(butterfly, length), builder.mul(count, length)
        with vectors_along(builder, length, copies * WIDTH) as place:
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
