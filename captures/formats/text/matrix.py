"""A text whose rows or columns are captures, as an array."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path

import numpy as np

from captures.errors import FormatError
from captures.formats.arrays.reading import recording_from
from captures.formats.arrays.variables import Variable
from captures.formats.recording import Hints, Recording, warn
from captures.formats.text.cells import Dialect
from captures.formats.text.lines import read_lines
from captures.store.arrays import Array


def read_matrix(path: Path, dialect: Dialect, hints: Hints) -> Recording:
    """Below any headings, every cell must be a value: an index column would pass for a sample."""

    def lines(quietly: bool) -> Iterator[tuple[int, list[str]]]:
        split = (
            (number, dialect.split(text)) for number, text in read_lines(path, hints.skip_bytes or 0, quietly=quietly)
        )
        filled = (line for line in split if line[1])
        return dropwhile(lambda line: all(dialect.number(cell) is None for cell in line[1]), filled)

    def values(line: int, cells: list[str]) -> list[float | complex]:
        found = [value for cell in cells if (value := dialect.number(cell)) is not None]
        if len(found) != len(cells) or len(found) != columns:
            raise FormatError(
                f"{path}: line {line} has {len(found):,} numbers in {len(cells):,} cells, not {columns:,}."
            )
        return found

    rows = columns = 0
    has_complex = has_real = False
    for line, cells in lines(quietly=False):
        rows, columns = rows + 1, columns or len(cells)
        kinds = {type(value) for value in values(line, cells)}
        has_complex, has_real = has_complex or complex in kinds, has_real or float in kinds
    if has_complex and has_real:
        warn(f"{path} holds real values among the complex ones. If they are an index or headings, remove them.")

    def read(start: int, stop: int) -> Iterator[Array]:
        for row, (line, cells) in enumerate(lines(quietly=True)):
            if start < (row + 1) * columns and row * columns < stop:
                numbers = np.array(values(line, cells), np.complex128)[
                    max(start - row * columns, 0) : stop - row * columns
                ]
                yield np.stack([numbers.real, numbers.imag], axis=1) if has_complex else numbers.real[:, None]

    variable = Variable("the table", (rows, columns), np.dtype(np.float64), has_complex, read)
    return recording_from(str(path), "text", [variable], replace(hints, variable=None))
