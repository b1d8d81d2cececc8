"""Samples as text: two columns, complex values such as (a+bj) and a+bi, or one column with I and Q by turns."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import IO

import numpy as np

from captures.errors import FormatError
from captures.formats.counts import Counts
from captures.formats.recording import Hints, Recording, Segment, warn
from captures.formats.streams import by_turns
from captures.formats.text.cells import Dialect
from captures.formats.text.headers import read_header
from captures.formats.text.layout import Layout, find_dialect, find_layout
from captures.formats.text.lines import MAX_LINE_CHARACTERS, Line, in_batches, read_lines, take
from captures.formats.text.matrix import read_matrix
from captures.store.arrays import Array

_HEAD_LINES, _MOST_TITLES = 500, 8
_LARGEST = float(np.finfo(np.float32).max)


def read_text(path: Path, _: IO[bytes], hints: Hints) -> Recording:
    name, start = str(path), hints.skip_bytes or 0
    lines = read_lines(path, start)
    head = take(lines, _HEAD_LINES, 2 * MAX_LINE_CHARACTERS)
    header = read_header(name, head)
    if not (head := head[header.lines :]):
        raise FormatError(f"{name} holds no samples.")
    dialect = find_dialect(head)
    if hints.captures:
        return read_matrix(path, dialect, hints)
    if turned := _long_rows(head, dialect):
        lines, dialect = enumerate(map("\t".join, zip(*turned, strict=True)), 1), Dialect("\t", dialect.decimal)
        head = take(lines, _HEAD_LINES)

    def matrix(rows: int, columns: int) -> tuple[int, int]:
        if turned:
            return columns, len(turned[0])
        return rows + sum(
            1 for _ in islice(read_lines(path, start, quietly=True), header.lines + len(head), None)
        ), columns

    layout = find_layout(name, head, dialect, hints, matrix)
    body = chain((line for line in head if line[0] >= layout.first_line), lines)
    floats = np.float64 if hints.datatype and hints.datatype.is_integer and hints.datatype.bits > 24 else np.float32
    blocks = (block.astype(floats) for block in _blocks(name, body, layout, header.samples))
    counts = Counts(name, hints.datatype)
    pairs = blocks if layout.is_complex or len(layout.columns) == 2 else by_turns(blocks)
    return Recording("text", [Segment(counts.signed(pairs), counts.scale, header.sample_rate_hz, header.carrier_hz)])


def _long_rows(lines: list[Line], dialect: Dialect) -> list[list[str]]:
    """The cells of a row vector, or of a row of I above a row of Q. They are to be turned on their side."""
    split = [dialect.split(text) for _, text in lines] if len(lines) <= _MOST_TITLES + 2 else []
    rows = [row for row in split if any(dialect.number(cell) is not None for cell in row[-2:])]
    if not 0 < len(rows) <= 2 or len(rows[0]) <= 4 or sum(len(row) >= len(rows[0]) for row in split) > 2:
        return []
    if len(rows[0]) != len(rows[-1]) and all(dialect.number(cell) is not None for cell in rows[0][:4]):
        raise ValueError(f"one line has {len(rows[0]):,} values, and the other {len(rows[-1]):,}")
    return rows if len(rows[0]) == len(rows[-1]) else []


def _blocks(name: str, lines: Iterator[Line], layout: Layout, promised: float | None) -> Iterator[Array]:
    rows = 0
    last: list[str] = []
    for batch in in_batches(lines):
        block = _block(name, batch, layout)
        rows, last = rows + len(block), [*last, *(text for _, text in batch[-40:])][-40:]
        yield block
    if promised is not None and promised != rows:
        warn(f"{name}: its header gives {promised:,.0f} samples, and {rows:,} are there; taking those.")
    elif last and not last[-1].endswith("\n") and _is_cut(last):
        warn(f"{name} ends inside a line, with fewer digits than the lines before it have. Is it cut short?")


def _is_cut(lines: list[str]) -> bool:
    """Where all numbers are written alike, the last one's digits after the decimal mark tell whether it is whole."""
    *before, last = (
        len(found[0]) if (found := re.search(r"[.,]\d+(e[-+]?\d*)?$", text.strip()[-60:].lower())) else 0
        for text in lines
    )
    return len(before) >= 8 and len(set(before)) == 1 and last < before[0]


def _block(name: str, lines: list[Line], layout: Layout) -> Array:
    """[lines, 2], or [lines, 1] for a single real column."""
    if not layout.is_complex and layout.dialect.decimal == ".":
        with suppress(ValueError):  # Plain numbers take the fast way; the other names what is wrong.
            table = np.loadtxt([text for _, text in lines], delimiter=layout.dialect.delimiter, comments=None, ndmin=2)
            if table.shape[1] == layout.width and np.all(np.abs(table) <= _LARGEST):
                return table[:, layout.columns]
    rows = ((number, layout.dialect.split(text)) for number, text in lines)
    values = [_sample(name, number, cells, layout) for number, cells in rows if cells]
    return np.array(values, np.float64).reshape(-1, 2 if layout.is_complex else len(layout.columns))


def _sample(name: str, line: int, cells: list[str], layout: Layout) -> list[float]:
    if not max(layout.columns) < len(cells) <= layout.width:
        shown = (layout.dialect.delimiter or " ").join(cells)[:60]
        raise FormatError(f"{name}: line {line}, {shown!r}, has {len(cells)} values, and the others {layout.width}.")
    values = []
    for column in layout.columns:
        value = layout.dialect.number(cells[column])
        if value is None or max(abs(value.real), abs(value.imag)) > _LARGEST:
            mark = "comma" if layout.dialect.decimal == "," else "point"
            raise FormatError(
                f"{name}: line {line}: {cells[column][:60]!r} is not a finite number with a decimal {mark}. "
                "Mend or remove that line."
            )
        if value.imag and not layout.is_complex:
            raise FormatError(f"{name}: line {line}: {cells[column][:60]!r} is complex, in a column of I or of Q.")
        values.append(value)
    return [values[0].real, values[0].imag] if layout.is_complex else [value.real for value in values]
