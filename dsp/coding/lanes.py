"""Moving a few frames between rows [frames, columns] and the decoder's layout [columns, lanes]."""

from typing import Any

import numpy as np

from dsp.arrays import Real
from dsp.coding.vectors import Memory, Vector, loop, routine
from dsp.jit import kernel

TILE = 16
"""Columns that move at a time."""


@routine
def rows_to_lanes(lanes: int, tiles: Any, rows: Memory, row_length: Any, row_count: Any, packed: Memory) -> None:
    """Fill packed [tiles * TILE, lanes]. Lanes past `row_count` repeat the last row."""
    starts = _row_starts(rows, row_length, row_count, lanes)
    with loop(rows.builder, tiles) as tile:
        parts = [start.skip(tile, TILE).load(TILE) for start in starts]
        for n, part in enumerate(_riffle(parts, lanes)):
            packed.skip(tile, TILE * lanes).skip(n, TILE).store(part)


@routine
def lanes_to_rows(lanes: int, tiles: Any, rows: Memory, row_length: Any, row_count: Any, packed: Memory) -> None:
    """Undo `rows_to_lanes`. Lanes past `row_count` must equal the last row."""
    starts = _row_starts(rows, row_length, row_count, lanes)
    with loop(rows.builder, tiles) as tile:
        parts = [packed.skip(tile, TILE * lanes).skip(n, TILE).load(TILE) for n in range(lanes)]
        for start, part in zip(starts, _riffle(parts, TILE), strict=True):
            start.skip(tile, TILE).store(part)


@kernel
def pack_rest(rows: Real, packed: Real) -> None:
    """`rows_to_lanes` for the columns after the last whole tile."""
    for column in range(rows.shape[1] // TILE * TILE, rows.shape[1]):
        for lane in range(packed.shape[1]):
            packed[column, lane] = rows[min(lane, len(rows) - 1), column]


@kernel
def unpack_rest(rows: Real, packed: Real) -> None:
    """`lanes_to_rows` for the columns after the last whole tile."""
    for column in range(rows.shape[1] // TILE * TILE, rows.shape[1]):
        for lane in range(len(rows)):
            rows[lane, column] = packed[column, lane]


@kernel
def aligned(rows: int, columns: int) -> Real:
    """An empty array that starts on a cache line."""
    spare = np.empty(rows * columns + 16, np.float32)
    skip = -np.int64(spare.ctypes.data) % 64 // 4
    return spare[skip : skip + rows * columns].reshape(rows, columns)


def _row_starts(rows: Memory, row_length: Any, row_count: Any, lanes: int) -> list[Memory]:
    builder, number, starts = rows.builder, row_count.type, [rows]
    for lane in range(1, lanes):
        exists = builder.icmp_signed("<", number(lane), row_count)
        starts.append(starts[-1].skip(builder.select(exists, row_length, number(0))))
    return starts


def _riffle(parts: list[Vector], rows: int) -> list[Vector]:
    """Transpose the matrix of `rows` rows that the parts spell out: log2(rows) perfect shuffles do it."""
    half = len(parts) // 2
    woven = [n // 2 + n % 2 * TILE for n in range(2 * TILE)]
    for _ in range(rows.bit_length() - 1 if half else 0):
        pairs = zip(parts[:half], parts[half:], strict=True)
        parts = [a.take(order, b) for a, b in pairs for order in (woven[:TILE], woven[TILE:])]
    return parts
