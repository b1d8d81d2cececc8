"""One pass from samples to corrected cells, for the FFT size of 802.11 and of our default frame.

A window is a square of 8 by 8 samples that never leaves the processor's vectors. Transforms of 8 points go down its
columns, it is transposed, and they go down its columns again.
"""

import functools
import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Complex, Integers, Real
from dsp.jit import kernel
from dsp.vectors import Memory, Vector, loop, routine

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
def _fill_turns(slope: Memory, turns: Memory) -> None:
    """What undoes a carrier offset of `slope` in each row of a window: its real parts, and then the imaginary ones."""
    side = np.arange(_SIDE)
    # A phase that rises evenly over the square is one for each row times one for each column.
    by_row, by_column = _phasor(_line(slope, -_SIDE * side)), _phasor(_line(slope, -side))
    for n in range(_SIDE):
        row = by_column.times(by_row.take([n] * _SIDE))
        turns.skip(2 * _SIDE * n).store(row.real.join(row.imag))


@routine
def _window(samples: Memory, start: Any, turns: Memory, slopes: Memory, spectrum: Memory) -> None:
    """`slopes` are the delay in samples, and a phase in cycles. The spectrum begins at -32."""
    delay, phase, side, rows = slopes, slopes.skip(1), np.arange(_SIDE), []
    for n in range(_SIDE):
        pairs = samples.skip(start).skip(_SIDE * n).load(2 * _SIDE)
        turn = _Row(*(turns.skip(_SIDE * (2 * n + part)).load(_SIDE) for part in (0, 1)))
        rows.append(_Row(*(pairs.take(range(part, 2 * _SIDE, 2)) for part in (0, 1))).times(turn))
    rows = [row.times(row.constant(-k * side / SIZE, SIZE**-0.5)) for k, row in enumerate(_transform(rows))]
    by_row = _phasor(_line(delay, (side - _SIDE // 2) / _SIDE))
    by_column = _phasor(_line(delay, side / SIZE) + _line(phase, [1] * _SIDE))
    rows = _transform([row.times(by_column) for row in _transposed(rows)])
    for n in range(_SIDE):
        row = rows[n - _SIDE // 2].times(by_row.take([n] * _SIDE))
        spectrum.skip(_SIDE * n).store(row.real.take(_INTERLEAVED, row.imag))


@routine
def _copy_runs(spectrum: Memory, runs: Memory, count: Any, cells: Memory, first: Any) -> None:
    with loop(runs.builder, count) as run:
        source, target = (runs.skip(run, 2).integer(part) for part in (0, 1))
        cells.skip(first).skip(target).store(spectrum.skip(source).load(2 * _SIDE))


@functools.lru_cache(maxsize=8)
def runs_of(carriers: bytes) -> Integers | None:
    """Runs of 8 neighbours that cover these int64 carriers: where each begins in the spectrum, and among them.

    None if some have too few neighbours.
    """
    places = (np.frombuffer(carriers, np.int64) + SIZE // 2) % SIZE
    edges = [0, *(1 + np.flatnonzero(np.diff(places) != 1)), len(places)]
    if min(np.diff(edges)) < _SIDE:
        return None
    firsts = [min(n, end - _SIDE) for first, end in itertools.pairwise(edges) for n in range(first, end, _SIDE)]
    return np.column_stack([places[firsts], firsts])


@kernel
def fill_cells(
    samples: Complex,
    starts: Real,
    offsets: Real,
    cfo: Real,
    advance: float,
    phases: Real,
    runs: Integers,
    slopes: Real,
    turns: Real,
    spectrum: Complex,
    cells: Complex,
) -> bool:
    """As `windows.cells_at` says. False if a window reaches beyond the samples."""
    for frame in range(len(starts)):
        if not frame or cfo[frame] != cfo[frame - 1]:
            slopes[0] = cfo[frame]
            _fill_turns(slopes, turns)
        for symbol in range(len(offsets)):
            ideal = starts[frame] + offsets[symbol]
            if not 0 <= ideal + 0.5 < len(samples) - SIZE + 1:
                return False
            start = np.int64(ideal + 0.5)
            cycles = phases[symbol] - cfo[frame] * start
            slopes[0], slopes[1] = ideal - start + advance, cycles - np.int64(cycles)
            _window(samples, start, turns, slopes, spectrum)
            _copy_runs(spectrum, runs, len(runs), cells, (frame * len(offsets) + symbol) * cells.shape[2])
    return True
