"""The first stage of detection: places where a 16-sample period gives way to a 64-sample one.

Everything is computed on blocks of 16 samples, each scaled to unit energy. So no level matters, and a loud neighbour
or a click weighs no more than any other block.
"""

import math
from typing import Any

import numpy as np

from dsp.arrays import Complex, Integers, Real, phasor
from dsp.jit import kernel
from dsp.preamble import SHORT_PERIOD, SHORT_SAMPLES
from dsp.vectors import Memory, Vector, loop, routine, variable

_PART = SHORT_SAMPLES // SHORT_PERIOD  # blocks in the short part, and in the long part
_LAGS = 4  # in blocks; the last is the long part's period
_SHORT_PAIRS = sum(_PART - lag for lag in range(1, _LAGS))
_ALL_PAIRS = _SHORT_PAIRS + 2 * (_PART - _LAGS)
_MARGIN = 6  # blocks of a preamble that may lie outside the samples
_FLOATS = 2 * SHORT_PERIOD
_ROW = 2 * _LAGS  # floats in the products of one block

# The short part's periodicity is about SNR / (1 + SNR); noise or data give 0.08 +- 0.03. The long period is no part of
# this test, because every cyclic prefix has it.
_LEAST_PERIODICITY = 0.16
_LEAST_CONTRAST = 0.06
_PEAK_REACH = 6

_TRIAL_CFO = np.arange(-128, 128) / (256 * SHORT_PERIOD)
_TRIAL_TURNS = phasor(-np.outer(SHORT_PERIOD * np.arange(1, _LAGS + 1), _TRIAL_CFO))


def find_candidates(samples: Complex) -> tuple[Integers, Real]:
    """Likely starts, good to about 16 samples, and their carrier offsets in cycles a sample, modulo 1/16."""
    length = len(samples) // SHORT_PERIOD + 2 * _MARGIN
    sums, measures = np.zeros((length, _LAGS), np.complex64), np.empty((2, length), np.float32)
    peaks, floats = np.empty(length, np.int64), np.ascontiguousarray(samples, np.complex64).view(np.float32)
    blocks = peaks[: _pick_peaks(floats, sums.view(np.float32), measures[0], measures[1], peaks)]
    sums = sums[blocks]
    # One offset must explain the phases at all lags.
    short_fit = (sums[:, :-1] @ _TRIAL_TURNS[:-1]).real
    best = (short_fit + (sums[:, -1:] * _TRIAL_TURNS[-1]).real).argmax(axis=1)
    keep = short_fit[np.arange(len(best)), best] > _LEAST_PERIODICITY * _SHORT_PAIRS
    return (blocks[keep] - _MARGIN) * SHORT_PERIOD, _TRIAL_CFO[best[keep]]


@kernel
def _pick_peaks(floats: Real, sums: Real, short: Real, contrast: Real, peaks: Integers) -> int:
    """Count the candidates, and put their first blocks in `peaks`. `sums` gets each place's products at each lag."""
    places, count = len(sums) - 2 * _PART + 1, 0
    _correlate(floats, len(floats) // _FLOATS, sums)
    _sum_parts(sums, places + _PART, short)
    for n in range(places):
        real, imag = sums[n, _ROW - 2] + sums[n + _PART, _ROW - 2], sums[n, _ROW - 1] + sums[n + _PART, _ROW - 1]
        sums[n, _ROW - 2], sums[n, _ROW - 1] = real, imag
        # A tone keeps its short period where the long part should be, and so cancels.
        contrast[n] = (short[n] + math.sqrt(real * real + imag * imag)) / _ALL_PAIRS - short[n + _PART] / _SHORT_PAIRS
    for n in range(places):
        if short[n] > _LEAST_PERIODICITY * _SHORT_PAIRS and contrast[n] > _LEAST_CONTRAST:
            for other in range(n - _PEAK_REACH, n + _PEAK_REACH + 1):
                if 0 <= other < places and contrast[other] > contrast[n]:
                    break
            else:
                peaks[count] = n
                count += 1
    return count


@routine
def _correlate(floats: Memory, blocks: Any, products: Memory) -> None:
    """The correlation coefficients of each block with the 1st to 4th after it. An empty or infinite block has none."""
    zeros = products.load(1).filled(0).take([0] * _FLOATS)
    later = [variable(zeros) for _ in range(_LAGS)]
    with loop(floats.builder, blocks, backward=True) as block:
        own = floats.skip(block, _FLOATS).load(_FLOATS)
        energy = _totals([own * own])
        scale, energy = (energy.filled(1) / energy.sqrt()).take([0] * _FLOATS), energy.take([0] * _FLOATS)
        own = (own * scale).where_less(energy.filled(1e-37), energy).where_less(energy, energy.filled(1e38))
        turned = own.take((n - 1 if n % 2 else _FLOATS + n + 1 for n in range(_FLOATS)), -own)
        others = [each.load(_FLOATS) for each in later]
        products.skip(block, _ROW).skip(_MARGIN, _ROW).store(_totals([a * b for a in others for b in (own, turned)]))
        for place, value in zip(later, [own, *others], strict=False):
            place.store(value)


def _totals(rows: list[Vector]) -> Vector:
    """The sum of each row. Rows are joined as they are halved, which keeps the vectors full."""
    count = len(rows)
    while len(rows) > 1:
        evens, odds = range(0, 2 * len(rows[0]), 2), range(1, 2 * len(rows[0]), 2)
        rows = [a.take(evens, b) + a.take(odds, b) for a, b in zip(rows[::2], rows[1::2], strict=True)]
    total = rows[0]
    while len(total) > count:
        total = total.take(range(0, len(total), 2)) + total.take(range(1, len(total), 2))
    return total


@routine
def _sum_parts(products: Memory, places: Any, short: Memory) -> None:
    """Sum, in place, the pairs within the part that begins at each block. `short` adds the first three magnitudes."""
    with loop(products.builder, places) as place:
        row = products.skip(place, _ROW)
        total = row.load(_ROW)
        for pair in range(1, _PART - 1):
            inside = (n if pair + n // 2 < _PART - 1 else _ROW for n in range(_ROW))
            total += row.skip(pair, _ROW).load(_ROW).take(inside, total.filled(0))
        row.store(total)
        squares = total * total
        sizes = (squares.take(range(0, _ROW, 2)) + squares.take(range(1, _ROW, 2))).sqrt()
        short.skip(place).store(sizes.take([0]) + sizes.take([1]) + sizes.take([2]))
