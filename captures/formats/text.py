"""Samples as text: two columns, or complex values such as (a+bj) and a+bi."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np

from captures.errors import FormatError
from captures.formats.cells import Dialect
from captures.formats.encoding import as_text
from captures.formats.recording import Hints, Recording, Segment
from captures.formats.text_layout import Layout, Line, find_dialect, find_layout
from captures.formats.variables import counts_to_signed
from captures.store.arrays import Array

MAX_LINE_CHARACTERS = 2**25
_HEAD_LINES, _BLOCK_LINES, _BLOCK_CHARACTERS = 500, 2**16, 2**22
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|NV|[A-Z/0]+[!?]|#+(?=[,;\t]))")
_LARGEST = float(np.finfo(np.float32).max)


def read_text(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    name = str(path)
    lines = _lines(name, as_text(file))
    head = _take(lines, _HEAD_LINES, 2 * MAX_LINE_CHARACTERS)
    if not head:
        raise FormatError(f"{name} holds no samples.")
    dialect = find_dialect(head)
    if len(head) <= 2 and (turned := _rows_as_columns(head, dialect)):
        lines, dialect = turned, Dialect("\t", dialect.decimal)
        head = _take(lines, _HEAD_LINES, _BLOCK_CHARACTERS)
    layout = find_layout(name, head, dialect, hints)
    body = chain((line for line in head if line[0] >= layout.first_line), lines)
    blocks = (_block(name, some, layout) for some in iter(lambda: _take(body, _BLOCK_LINES, _BLOCK_CHARACTERS), []))
    return Recording("text", [Segment(*counts_to_signed(blocks, hints.datatype))])


def _lines(name: str, file: IO[str]) -> Iterator[Line]:
    """Those that are neither blank nor comments. NumPy writes a header as a comment, so "#" lines stay at first."""
    begun = False
    for number, text in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS + 1), ""), 1):
        if len(text) > MAX_LINE_CHARACTERS:
            raise FormatError(
                f"{name}: line {number} is longer than {MAX_LINE_CHARACTERS:,} characters, which is the limit. "
                "Save one sample a line."
            )
        first = text.lstrip()[:1]
        if first in ("#", "%") and not _SPREADSHEET_ERROR.match(text):
            if not begun and not any(map(str.isdigit, text)):
                yield number, text.lstrip("#% \t")
        elif first:
            begun = True
            yield number, text


def _take(lines: Iterator[Line], count: int, characters: int) -> list[Line]:
    taken: list[Line] = []
    for line in lines:
        taken.append(line)
        characters -= len(line[1])
        if len(taken) == count or characters < 0:
            break
    return taken


def _rows_as_columns(lines: list[Line], dialect: Dialect) -> Iterator[Line] | None:
    """A row vector of complex values, or a row of I above a row of Q, turned on its side."""
    rows = [dialect.split(text) for _, text in lines]
    rows = [row for row in rows if row and dialect.number(row[-1]) is not None]
    if not rows or len(rows[0]) <= 4 or len(rows[0]) != len(rows[-1]):
        return None
    return enumerate(map("\t".join, zip(*rows, strict=True)), 1)


def _block(name: str, lines: list[Line], layout: Layout) -> Array:
    if len(layout.columns) == 2 and layout.dialect.decimal == ".":
        with suppress(ValueError):  # Plain numbers take the fast way; the other names what is wrong.
            table = np.loadtxt([text for _, text in lines], delimiter=layout.dialect.delimiter, comments=None, ndmin=2)
            if table.shape[1] == layout.width and np.all(np.abs(table) <= _LARGEST):
                return table[:, layout.columns].astype(np.float32)
    rows = ((number, layout.dialect.split(text)) for number, text in lines)
    return np.array([_sample(name, number, cells, layout) for number, cells in rows if cells], np.float32).reshape(
        -1, 2
    )


def _sample(name: str, line: int, cells: list[str], layout: Layout) -> tuple[float, float]:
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
        if value.imag and len(layout.columns) == 2:
            raise FormatError(f"{name}: line {line}: {cells[column][:60]!r} is complex, in a column of I or of Q.")
        values.append(value)
    return values[0].real, values[0].imag if len(values) == 1 else values[1].real
