"""Small positive definite matrices in single precision, where LAPACK spends most of its time between its calls.

Gauss's elimination needs no exchange of rows for them. An inverse has its rows in vectors, and the equations of many
frames have one frame in each lane of a vector.
"""

from typing import Any

import numpy as np

from dsp.arrays import Complex, Integers, Real, aligned
from dsp.jit import kernel
from dsp.vectors import Memory, Vector, loop, register_floats, routine, variable

LARGEST = 128  # rows, up to which the work stays in the cache
LANES = register_floats()
_STRIP = 32  # floats of a row that are worked on together


def swept(matrix: Complex) -> tuple[Complex, Real]:
    """The inverse of a whole matrix, and its pivots with the largest taken first.

    A pivot of 0 shows that rounding has spoilt the inverse.
    """
    size = len(matrix)
    work, pivots = aligned(size + 2, -(-2 * size // _STRIP) * _STRIP), np.zeros(size, np.float32)
    work[:, 2 * size :] = 0
    inverse = work.view(np.complex64)[:size, :size]
    inverse[:] = matrix
    _sweep(work, pivots)
    return inverse, pivots


@kernel
def _sweep(work: Real, pivots: Real) -> None:
    """Gauss and Jordan's method, in place. The two last rows of `work` are spare."""
    size = len(pivots)
    for _ in range(size):
        best, pivot = size, np.float32(0)
        for row in range(size):
            if pivots[row] == 0 and work[row, 2 * row] > pivot:
                best, pivot = row, work[row, 2 * row]
        if best == size:
            return
        pivots[best] = pivot
        _eliminate(work, size, work.shape[1], best)


@routine
def _eliminate(work: Memory, size: Any, width: Any, best: Any) -> None:
    builder = work.builder

    def row(number: Any) -> Memory:
        return work.skip(builder.mul(number, width))

    factors, own = row(size), row(best)
    pivot = own.skip(best, 2).load(1)
    scale = (pivot.filled(1) / pivot).take([0] * _STRIP)
    with loop(builder, size) as number:
        element = row(number).skip(best, 2)
        factors.skip(number, 2).store(element.load(2))
        element.store(element.load(2).filled(0))
    own.skip(best, 2).store(pivot.filled(1))
    with loop(builder, builder.udiv(width, width.type(_STRIP))) as strip:
        scaled = own.skip(strip, _STRIP).load(_STRIP) * scale
        turned = scaled.take((n + 1 if n % 2 == 0 else _STRIP + n - 1 for n in range(_STRIP)), -scaled)
        with loop(builder, size) as number:
            target = row(number).skip(strip, _STRIP)
            real, imag = (factors.skip(number, 2).skip(part).load(1).take([0] * _STRIP) for part in (0, 1))
            target.store(imag.times_plus(turned, real.times_plus(-scaled, target.load(_STRIP))))
        own.skip(strip, _STRIP).store(scaled)


def solved(shared: Complex, own: Real, places: Integers, sums: Complex) -> Complex:
    """x with (shared + own[places, frame]) x[frame] = sums[frame], for `own` [elements, LANES] and up to LANES frames.

    `places` and `shared` are [size, size], and only their lower triangles are read.
    """
    frames, size = sums.shape
    rows, work = np.zeros((2 * size, LANES), np.float32), aligned((size + 2) * (size + 3) // 2, 2 * LANES)
    rows[:, :frames] = sums.astype(np.complex64, order="C").view(np.float32).T
    floats = np.ascontiguousarray(shared, np.complex64).view(np.float32)
    _solve(floats, np.ascontiguousarray(own, np.float32), places, rows, work)
    return rows[:, :frames].T.copy().view(np.complex64)


@kernel
def _solve(shared: Real, own: Real, places: Integers, sums: Real, work: Real) -> None:
    _solve_lanes(len(shared), shared, own, places, sums, work)


@routine
def _solve_lanes(size: Any, shared: Memory, own: Memory, places: Memory, sums: Memory, work: Memory) -> None:
    """By the factors L D L^H. `work` holds the present row of L D, and then the rows of L, each ending in 1 / D."""
    builder, one = work.builder, size.type(1)

    def pair(place: Memory, index: Any) -> tuple[Memory, Memory]:
        return place.skip(index, 2 * LANES), place.skip(index, 2 * LANES).skip(LANES)

    def get(place: Memory, index: Any) -> tuple[Vector, ...]:
        return tuple(part.load(LANES) for part in pair(place, index))

    def put(place: Memory, index: Any, real: Vector, imag: Vector) -> None:
        for part, value in zip(pair(place, index), (real, imag), strict=True):
            part.store(value)

    def row(number: Any) -> Memory:
        return work.skip(size, 2 * LANES).skip(builder.mul(number, builder.add(number, one)), LANES)

    def less_products(real: Vector, imag: Vector, left: Memory, right: Memory, count: Any) -> tuple[Vector, Vector]:
        """Less the sum of left * conj(right)."""
        totals = [variable(real.filled(0)) for _ in range(4)]
        with loop(builder, count) as index:
            (a, b), (c, d) = get(left, index), get(right, index)
            for total, x, y in zip(totals, (a, b, b, a), (c, d, c, d), strict=True):
                total.store(x.times_plus(y, total.load(LANES)))
        ac, bd, bc, ad = (total.load(LANES) for total in totals)
        return real - (ac + bd), imag - (bc - ad)

    with loop(builder, size) as i:
        with loop(builder, builder.add(i, one)) as j:
            place = builder.add(builder.mul(i, size), j)
            real, imag = (shared.skip(place, 2).skip(part).load(1).take([0] * LANES) for part in (0, 1))
            real, imag = less_products(real + own.skip(places.integer(place), LANES).load(LANES), imag, work, row(j), j)
            with builder.if_else(builder.icmp_signed("==", i, j)) as (on_diagonal, below):
                with on_diagonal:
                    put(row(i), j, real.filled(1) / real, real.filled(0))
                with below:
                    scale = get(row(j), j)[0]
                    put(work, j, real, imag)
                    put(row(i), j, real * scale, imag * scale)
        # Going forward, the sums are kept as conjugates, which makes them one more row of L D.
        real, imag = get(sums, i)
        put(sums, i, *less_products(real, -imag, sums, row(i), i))
    with loop(builder, size) as i:
        (real, imag), scale = get(sums, i), get(row(i), i)[0]
        put(sums, i, real * scale, -imag * scale)
    with loop(builder, size, backward=True) as i:
        a, b = get(sums, i)
        with loop(builder, i) as j:
            (real, imag), (c, d) = get(sums, j), get(row(i), j)
            put(sums, j, real - (a * c + b * d), imag - (b * c - a * d))
