"""Moving a few frames between rows [frames, columns] and the decoder's layout [places, lanes].

A column moves as one vector, so it costs nothing to give it another place on the way: that undoes the interleaver and
the puncturing.
"""

from typing import Any

from dsp.vectors import Memory, Vector, routine, vectors_along

TILE = 16
"""Columns that move at a time. A row has at least as many."""


@routine
def rows_to_lanes(lanes: int, frames: Any, columns: Any, rows: Memory, places: Memory, packed: Memory) -> None:
    """packed[places[n]] = rows[:, n]. Lanes past `frames` repeat the last row."""
    starts = _row_starts(rows, columns, frames, lanes)
    with vectors_along(rows.builder, columns, TILE) as first:
        parts = _riffle([start.skip(first).load(TILE) for start in starts], lanes)
        for n in range(TILE):
            part, offset = divmod(n * lanes, TILE)
            packed.skip(places.skip(first).integer(n), lanes).store(parts[part].take(range(offset, offset + lanes)))


@routine
def lanes_to_rows(lanes: int, frames: Any, columns: Any, rows: Memory, places: Memory, packed: Memory) -> None:
    """rows[:, n] = packed[places[n]]. Lanes past `frames` must equal the last row."""
    starts = _row_starts(rows, columns, frames, lanes)
    with vectors_along(rows.builder, columns, TILE) as first:
        parts = [packed.skip(places.skip(first).integer(n), lanes).load(lanes) for n in range(TILE)]
        while len(parts) > lanes:
            parts = [a.join(b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        for start, part in zip(starts, _riffle(parts, TILE), strict=True):
            start.skip(first).store(part)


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
