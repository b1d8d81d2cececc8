"""One pass from samples to corrected cells, for the FFT size of 802.11 and of our default frame.

A window is a square of 8 by 8 samples that never leaves the processor's vectors. Transforms of 8 points go down its
columns, it is transposed, and they go down its columns again.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Complex, Integers, Real
from dsp.jit import kernel
from dsp.vectors import Memory, Vector, routine

SIZE = 64
_SIDE = 8
_INTERLEAVED = [n // 2 + n % 2 * _SIDE for n in range(2 * _SIDE)]
_SINE = [(-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(7)]  # of pi x, over x
_COSINE = [(-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(7)]


class _Row(NamedTuple):
    """Complex numbers."""

    real: Vector
    imag: Vector

    def plus(self, other: "_Row") -> "_Row":
        return _Row(self.real + other.real, self.imag + other.imag)

    def minus(self, other: "_Row") -> "_Row":
        return _Row(self.real - other.real, self.imag - other.imag)

    def times(self, other: "_Row") -> "_Row":
        real = self.real.times_plus(other.real, -(self.imag * other.imag))
        return _Row(real, self.real.times_plus(other.imag, self.imag * other.real))

    def take(self, items: Iterable[int], then: "_Row | None" = None) -> "_Row":
        items, then = list(items), then or self
        return _Row(self.real.take(items, then.real), self.imag.take(items, then.imag))

    def constant(self, cycles: Iterable[float], gain: float = 1.0) -> "_Row":
        values = gain * np.exp(2j * np.pi * np.array(list(cycles)))
        return _Row(_constant(self.real, values.real), _constant(self.real, values.imag))


def _constant(like: Vector, numbers: Iterable[float]) -> Vector:
    return Vector(like.builder, like.value.type([float(number) for number in numbers]), 1)


def _line(slope: Memory, places: Iterable[float]) -> Vector:
    spread = slope.load(1).take([0] * _SIDE)
    return spread * _constant(spread, places)


def _phasor(cycles: Vector) -> _Row:
    """exp(j 2 pi cycles), as the square of half the turn."""
    rest = cycles - cycles.rounded()
    half = _Row((rest * rest).polynomial(_COSINE), rest * (rest * rest).polynomial(_SINE))
    return half.times(half)


def _transform(rows: list[_Row]) -> list[_Row]:
    """The DFT down the columns."""
    if (count := len(rows)) == 1:
        return rows
    even, odd = _transform(rows[::2]), _transform(rows[1::2])
    for k, row in enumerate(odd[1:], 1):
        odd[k] = _Row(row.imag, -row.real) if 4 * k == count else row.times(row.constant([-k / count] * _SIDE))
    return [*map(_Row.plus, even, odd), *map(_Row.minus, even, odd)]


def _transposed(rows: list[_Row]) -> list[_Row]:
    """By the three shuffles that processors have."""
    for step, low, high in (
        (1, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
        (2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)),
        (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
    ):
        rows = [rows[n & ~step].take(high if n & step else low, rows[n | step]) for n in range(_SIDE)]
    return [rows[n] for n in (0, 2, 1, 3, 4, 6, 5, 7)]


@routine
def _window(samples: Memory, start: Any, slopes: Memory, spectrum: Memory) -> None:
    """`slopes` are the carrier offset, the delay in samples, and a phase in cycles. The spectrum begins at -32."""
    offset, delay, phase, side = slopes, slopes.skip(1), slopes.skip(2), np.arange(_SIDE)
    # A phase that rises evenly over the square is one for each row times one for each column.
    by_row, by_column = _phasor(_line(offset, -_SIDE * side)), _phasor(_line(offset, -side) + _line(phase, [1] * _SIDE))
    rows = []
    for n in range(_SIDE):
        pairs = samples.skip(start).skip(_SIDE * n).load(2 * _SIDE)
        rows.append(_Row(*(pairs.take(range(part, 2 * _SIDE, 2)) for part in (0, 1))).times(by_row.take([n] * _SIDE)))
    rows = [
        row.times(by_column).times(row.constant(-k * side / SIZE, SIZE**-0.5)) for k, row in enumerate(_transform(rows))
    ]
    by_row, by_column = _phasor(_line(delay, (side - _SIDE // 2) / _SIDE)), _phasor(_line(delay, side / SIZE))
    rows = _transform([row.times(by_column) for row in _transposed(rows)])
    for n in range(_SIDE):
        row = rows[n - _SIDE // 2].times(by_row.take([n] * _SIDE))
        spectrum.skip(_SIDE * n).store(row.real.take(_INTERLEAVED, row.imag))


@kernel
def fill_cells(
    samples: Complex,
    starts: Real,
    offsets: Real,
    cfo: Real,
    advance: float,
    phases: Real,
    carriers: Integers,
    scratch: Real,
    spectrum: Complex,
    cells: Complex,
) -> bool:
    """As `windows.cells_at` says. False if a window reaches beyond the samples."""
    for frame in range(len(starts)):
        scratch[0] = cfo[frame]
        for symbol in range(len(offsets)):
            ideal = starts[frame] + offsets[symbol]
            if not 0 <= ideal + 0.5 < len(samples) - SIZE + 1:
                return False
            start = np.int64(ideal + 0.5)
            cycles = phases[symbol] - cfo[frame] * start
            scratch[1], scratch[2] = ideal - start + advance, cycles - np.int64(cycles)
            _window(samples, start, scratch, spectrum)
            for column in range(len(carriers)):
                cells[frame, symbol, column] = spectrum[(carriers[column] + SIZE // 2) & (SIZE - 1)]
    return True
