"""The parity checks of one code block: a base graph, lifted (TS 38.212, section 5.3.2).

A block is a matrix [columns, lifting size]. Check z of a row adds bit (z + shift) % size of each of the row's columns.
"""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib import resources

CORE_ROWS = 4
"""These rows share the first four parity columns. Each later row has one parity column to itself."""
UNSENT_COLUMNS = 2

_SET_OF_SIZE = {
    odd << doublings: number
    for number, odd in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doublings in range(8)
    if odd << doublings <= 384
}
_INFO_COLUMNS = {1: 22, 2: 10}

Row = tuple[tuple[int, int], ...]
"""Columns in ascending order, each with its shift."""


@dataclass(frozen=True)
class Graph:
    base: int  # 1 or 2
    size: int  # the lifting size, Z

    @property
    def info_columns(self) -> int:
        return _INFO_COLUMNS[self.base]

    @property
    def rows(self) -> tuple[Row, ...]:
        return _rows(self.base, self.size)


def lifted(base: int, bits: int) -> Graph:
    """The base graph at the smallest lifting size that section 5.2.2 allows for a block of `bits`."""
    columns = 22 if base == 1 else 10 if bits > 640 else 9 if bits > 560 else 8 if bits > 192 else 6
    return Graph(base, min(size for size in _SET_OF_SIZE if columns * size >= bits))


@cache
def _rows(base: int, size: int) -> tuple[Row, ...]:
    return tuple(
        tuple((column, shift % size) for column, shift in zip(columns, shifts[_SET_OF_SIZE[size]], strict=True))
        for columns, *shifts in _table(base)
    )


@cache
def _table(base: int) -> list[list[list[int]]]:
    rows = tomllib.loads(resources.files(__package__).joinpath("base_graphs.toml").read_text("utf-8"))[str(base)]
    return [[list(map(int, part.split())) for part in row.split("|")] for row in rows]
