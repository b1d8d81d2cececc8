"""FFTs of complex64 rows and small grids, several times as fast as SciPy's, which is built for old processors.

Stockham's algorithm transforms all columns at once, so every step runs along memory. The rows get the same steps
between two transpositions. A single row is folded into a grid, with twiddle factors between the two axes. A grid stays
in the cache throughout, and its result does not depend on the batch.
"""

import functools
import itertools
import math

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Integers, Real
from dsp.fft_steps import MULTIPLY, RADICES, TRANSPOSE, WIDTH, Step, packed, run

FORWARD, INVERSE = -1, 1

_MOST_CELLS = 2**16


def suits(grids: Complex) -> bool:
    """Whether `fft2` takes these grids [..., rows, columns]."""
    return getattr(grids, "dtype", None) == np.complex64 and grids.ndim > 1 and _suits_shape(*grids.shape[-2:])


def fft2(grids: Complex, sign: int) -> Complex:
    """The unitary transform with exp(sign j 2 pi ...) from row to row, and the other sign from column to column."""
    return run(grids, math.prod(grids.shape[-2:]), _grid_plan(*grids.shape[-2:], sign))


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
                _row_steps(*shape, each) if isinstance(each, int) else [(MULTIPLY, 1, size, each)] for each in links
            )
            self._plan = packed(list(itertools.chain(*steps)))

    def __call__(self, rows: Complex) -> Complex:
        if self._plan and rows.dtype == np.complex64 and rows.shape[-1] == self._size:
            return run(rows, self._size, self._plan)
        for each in self._links:
            if isinstance(each, int):
                rows = (scipy.fft.fft if each == FORWARD else scipy.fft.ifft)(rows, norm="ortho")
            else:
                rows = rows * each
        return rows


_single = functools.lru_cache(maxsize=64)(Chain)


@functools.lru_cache(maxsize=64)
def _suits_shape(rows: int, columns: int) -> bool:
    sizes = rows, columns
    return min(sizes) >= WIDTH and rows * columns <= _MOST_CELLS and all(math.prod(_factors(n)) == n for n in sizes)


def _factors(size: int) -> list[int]:
    factors = []
    for radix in RADICES:
        while size % radix == 0:
            factors.append(radix)
            size //= radix
    return factors


@functools.lru_cache(maxsize=64)
def _grid_plan(rows: int, columns: int, sign: int) -> tuple[Integers, Real]:
    down, along = _column_steps(rows, columns, sign), _column_steps(columns, rows, -sign)
    return packed([*down, _transposition(rows, columns), *along, _transposition(columns, rows)])


def _folding(size: int) -> tuple[int, int] | None:
    """The grid with the fewest steps, and then with the fewest vectors that overlap."""
    shapes = [(rows, size // rows) for rows in range(1, math.isqrt(size) + 1) if not size % rows]
    return min(
        (shape for shape in shapes if _suits_shape(*shape)),
        key=lambda shape: (sum(len(_factors(n)) for n in shape), sum(-n % WIDTH / n for n in shape), shape[1]),
        default=None,
    )


def _row_steps(rows: int, columns: int, sign: int) -> list[Step]:
    size = rows * columns
    twiddles = np.exp(sign * 2j * np.pi / size * np.outer(np.arange(rows), np.arange(columns))).ravel()
    between = [(MULTIPLY, 1, size, twiddles), _transposition(rows, columns)]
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
    return TRANSPOSE, rows, columns, np.zeros(0, complex)
