"""Working out, from a text's first lines, how it is written and where its samples are."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

from captures.errors import FormatError
from captures.formats.cells import DIALECTS, Dialect
from captures.formats.recording import Hints, pick_channel, real_valued, warn
from captures.formats.variables import I_NAMES, Q_NAMES, bare

Line: TypeAlias = tuple[int, str]  # Its number from 1, and its text.

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(r"[-+]?(nan|inf)([-+].*)?|n/?a|#[a-z/0#]{2,}[!?]?", re.IGNORECASE)
_HUNDREDS = re.compile(r"[-+]?\d{3}")


@dataclass(frozen=True)
class Layout:
    """Samples begin at `first_line`. `columns` is one of complex values, or I's and Q's. Rows have `width` cells."""

    dialect: Dialect
    first_line: int
    columns: tuple[int, ...]
    width: int


def find_dialect(lines: list[Line]) -> Dialect:
    """The dialect in which most of the text is numbers."""
    sample = [text[:4000] for _, text in lines[-40:]]

    def explained(dialect: Dialect) -> tuple[int, int]:
        rows = [[dialect.number(cell) is not None for cell in dialect.split(text) if cell] for text in sample]
        return sum(bool(row) and all(row) for row in rows), sum(map(sum, rows))

    return max(DIALECTS, key=explained)


def find_layout(name: str, lines: list[Line], dialect: Dialect, hints: Hints) -> Layout:
    rows = {number: cells for number, text in lines if (cells := dialect.split(text))}
    values = {number: [dialect.number(cell) for cell in cells] for number, cells in rows.items()}
    shapes = {number: tuple(k for k, value in enumerate(row) if value is not None) for number, row in values.items()}
    usual = Counter(shape for shape in reversed(list(shapes.values())[-40:]) if shape).most_common(1)
    if not usual:
        raise FormatError(f"{name} holds no samples: there are no numbers in its first {lines[-1][0]} lines.")
    numeric = usual[0][0]
    body = [number for number, shape in shapes.items() if shape == numeric]
    if len(body) > 1 and _is_default_header(rows[body[0]], dict(lines)[body[1]]):
        warn(f"{name}: line {body[0]} is taken for the column numbers that pandas writes, not for a sample.")
        del rows[body.pop(0)]
    above = [number for number in rows if number < body[0]]
    width = max(len(rows[number]) for number in body) if len(rows[body[0]]) > numeric[-1] + 1 else numeric[-1] + 1
    table = {column: [values[number][column] for number in body] for column in numeric}
    headers = [rows[number] for number in reversed(above)]
    columns = _named_columns(name, headers, numeric, hints.variable) or _unnamed_columns(name, table, hints)
    if len(columns) == 2:
        pick_channel(name, 1, hints.channel)
    for number in above:
        numbers = [rows[number][column] for column in columns if column in shapes[number]]
        if _is_sample(rows[number], numbers):
            return Layout(dialect, number, columns, width)  # If its fault matters, reading it will name it.
        if numbers and len(rows[number]) <= width + 1 and rows[number][0]:
            warn(f"{name}: line {number}, {dict(lines)[number].strip()[:60]!r}, is taken for a heading.")
    _refuse_grouped_digits(name, [rows[number][column] for number in body for column in columns])
    return Layout(dialect, body[0], columns, width)


def _is_sample(cells: list[str], numbers: list[str]) -> bool:
    """Whether a line above the first flawless one is no heading. `numbers` are its good cells among I's and Q's."""
    if _counts_up(cells[1:]) and numbers == cells[1:]:  # Pandas heads its index with nothing.
        return False
    if any(map(_MISSING.fullmatch, cells)) and (numbers or all(map(_MISSING.fullmatch, cells[-2:]))):
        return True
    return not cells[0][:1].isalpha() and (len(numbers) == 2 or any("." in cell or "," in cell for cell in numbers))


def _counts_up(cells: list[str]) -> bool:
    return bool(cells) and cells == [str(number) for number in range(len(cells))]


def _is_default_header(cells: list[str], next_line: str) -> bool:
    return _counts_up(cells) and ("(" in next_line if len(cells) == 1 else next_line.count(".") == len(cells))


def _named_columns(
    name: str, headers: list[list[str]], numeric: tuple[int, ...], wanted: str | None
) -> tuple[int, ...] | None:
    """The columns that the user names or numbers, or those headed I and Q."""
    parts = [part.strip() for part in wanted.split(",")] if wanted else []
    for header in headers:
        shift = max(numeric[-1] + 1 - len(header), 0)  # R gives its row names no heading.
        titles = {column: header[column - shift] for column in numeric if 0 <= column - shift < len(header)}
        if parts:
            found = [[k for k, title in titles.items() if title.casefold() == part.casefold()] for part in parts]
        else:
            found = [[k for k, title in titles.items() if bare(title) in names] for names in (I_NAMES, Q_NAMES)]
        if len(found) <= 2 and all(len(matches) == 1 for matches in found):
            return tuple(matches[0] for matches in found)
    if not parts:
        return None
    if len(parts) <= 2 and all(part.isdecimal() and int(part) - 1 in numeric for part in parts):
        return tuple(int(part) - 1 for part in parts)
    raise FormatError(f"{name} has no columns {wanted!r}. Give their headings, or their numbers from 1, as I,Q.")


def _unnamed_columns(name: str, table: dict[int, list[float | complex | None]], hints: Hints) -> tuple[int, ...]:
    complex_columns = [k for k, values in table.items() if any(isinstance(value, complex) for value in values)]
    if complex_columns:
        return (complex_columns[pick_channel(name, len(complex_columns), hints.channel)],)
    columns = list(table)
    steps = {k: [b - a for a, b in pairwise(values)] for k, values in table.items()}  # type: ignore[operator]
    while len(columns) > 2 and _is_axis(steps[columns[0]]):
        columns.pop(0)
    advice = "If two columns are I and Q, give their numbers from 1, as in --variable 1,2."
    if len(columns) == 1:
        raise real_valued(name, "one column of numbers")
    if len(columns) > 2:
        raise FormatError(
            f"{name} has {len(table)} columns of numbers, and no headings I and Q. {advice} "
            "Decimal commas need semicolons, tabs or quotes to part the values."
        )
    if len(steps[columns[0]]) >= 16 and _is_axis(steps[columns[0]]):
        raise real_valued(name, "an index or a time, and one column of values", advice)
    return tuple(columns)


def _is_axis(steps: list[complex]) -> bool:
    """Whether a column with these steps is an index or a time."""
    return all(step.real > 0 and abs(step - steps[0]) < steps[0].real / 2 for step in steps)


def _refuse_grouped_digits(name: str, cells: list[str]) -> None:
    marked = [cell for cell in cells if "." in cell or "," in cell]
    if marked and all(map(_GROUPED.fullmatch, marked)) and any(map(_HUNDREDS.fullmatch, cells)):
        raise FormatError(
            f"{name}: {marked[0]} may be a fraction, or thousands with a separator. Save it without such separators."
        )
