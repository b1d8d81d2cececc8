"""Working out, from a text's first lines, how it is written and where its samples are."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from captures.errors import FormatError
from captures.formats.arrays.variables import I_NAMES, Q_NAMES, bare
from captures.formats.plausible import is_axis
from captures.formats.recording import Hints, pick_channel, pick_line, real_valued, warn
from captures.formats.text.cells import DIALECTS, Dialect
from captures.formats.text.lines import Line

Table = dict[int, list[float | complex | None]]  # The first values of each column of numbers.
Matrix = Callable[[int, int], tuple[int, int]]  # From the rows and columns seen here to those of the whole file.

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(r"[-+]?(nan|inf)([-+].*)?|n/?a|#[a-z/0#]{2,}[!?]?", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?(0|[1-9]\d*)(,\d+([eE][-+]?\d+)?)?")
_HEX_WORDS = re.compile(r"([\s,;]*\b(0x)?[\da-f]{2,8}\b){1,2}\s*", re.IGNORECASE)
_HUNDREDS = re.compile(r"[-+]?\d{3}")


@dataclass(frozen=True)
class Layout:
    """Samples begin at `first_line`. Rows have `width` cells.

    `columns` are I's and Q's; or one of complex values; or one of real values, which are I and Q by turns.
    """

    dialect: Dialect
    first_line: int
    columns: tuple[int, ...]
    width: int
    is_complex: bool


def find_dialect(lines: list[Line]) -> Dialect:
    """The dialect in which most of the text is numbers."""
    sample = [text[:4000] for _, text in lines[-40:]]

    def explained(dialect: Dialect) -> tuple[int, int]:
        rows = [[dialect.number(cell) is not None for cell in dialect.split(text) if cell] for text in sample]
        return sum(bool(row) and all(row) for row in rows), sum(map(sum, rows))

    # A single column with decimal commas also reads as two of integers, but those have no "-0" and no leading zeros.
    head = [text.strip() for _, text in lines if len(text) < 60][-400:]
    singles = [text for text in head if _DECIMAL_COMMA.fullmatch(text)]
    if len(singles) > 0.9 * len(head) and any(re.match(r"-0,|.*,0\d", text) for text in singles):
        return Dialect(";", ",")
    return max(DIALECTS, key=explained)


def find_layout(name: str, lines: list[Line], dialect: Dialect, hints: Hints, matrix: Matrix) -> Layout:
    rows = {number: cells for number, text in lines if (cells := dialect.split(text))}
    values = {number: [dialect.number(cell) for cell in cells] for number, cells in rows.items()}
    shapes = {number: tuple(k for k, value in enumerate(row) if value is not None) for number, row in values.items()}
    _refuse_hexadecimal(name, [text for _, text in lines[-40:]])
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
    if dialect.delimiter is None:  # A sentence has more words than the table has columns.
        headers = [header for header in headers if len(header) <= width]
    if not (columns := _named_columns(name, headers, numeric, hints.variable)):
        last = {number: rows[number] for number in list(rows)[-40:] if number >= body[0]}
        _refuse_mixed_columns(name, last, shapes, numeric)
        columns = _unnamed_columns(name, table, hints, matrix)
    is_complex = len(columns) == 1 and _is_complex(table[columns[0]])
    if len(columns) == 1 and not is_complex and not hints.datatype:
        advice = "If I and Q alternate in that column, say so by giving --format, as in --format cf32_le."
        raise real_valued(name, "one column of numbers", advice)
    if not is_complex:
        pick_channel(name, 1, hints.channel)
    for number in above:
        numbers = [rows[number][column] for column in columns if column in shapes[number]]
        if _is_sample(rows[number], numbers):
            return Layout(dialect, number, columns, width, is_complex)  # If its fault matters, reading it will name it.
        is_spoiled = number == above[-1] and _resembles(dict(lines)[number], dict(lines)[body[0]])
        if is_spoiled or (numbers and len(rows[number]) <= width + 1 and rows[number][0]):
            warn(f"{name}: line {number}, {dict(lines)[number].strip()[:60]!r}, is taken for a heading.")
    _refuse_grouped_digits(name, [rows[number][column] for number in body for column in columns])
    return Layout(dialect, body[0], columns, width, is_complex)


def _is_sample(cells: list[str], numbers: list[str]) -> bool:
    """Whether a line above the first flawless one is no heading. `numbers` are its good cells among I's and Q's."""
    if _counts_up(cells[1:]) and numbers == cells[1:]:  # Pandas heads its index with nothing.
        return False
    if any(map(_MISSING.fullmatch, cells)) and (numbers or all(map(_MISSING.fullmatch, cells[-2:]))):
        return True
    return not cells[0][:1].isalpha() and (len(numbers) == 2 or any("." in cell or "," in cell for cell in numbers))


def _resembles(line: str, sample: str) -> bool:
    """Whether a line is too much like a sample for a heading: it has as many digits, or nearly, and little else."""
    digits, usual = (sum(map(str.isdigit, text[:1000])) for text in (line, sample))
    return 2 * digits > max(usual, 6) and sum(map(str.isalpha, line[:1000])) <= sum(map(str.isalpha, sample[:1000])) + 1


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


def _unnamed_columns(name: str, table: Table, hints: Hints, matrix: Matrix) -> tuple[int, ...]:
    rows = len(next(iter(table.values())))
    if complex_columns := [column for column, values in table.items() if _is_complex(values)]:
        count = len(complex_columns)
        shape = matrix(rows, count) if count > 1 and hints.channel is None else (rows, count)
        return (complex_columns[pick_line(name, *shape, count, hints.channel)],)
    columns = list(table)
    axes = [column for column, values in table.items() if is_axis(np.array(values))]
    while len(columns) > 2 and columns[0] in axes:
        columns.pop(0)
    if len(columns) > 2:
        # Counters and flags are not worth suggesting.
        likely = [k + 1 for k in columns if rows < 16 or (k not in axes and len(set(table[k])) > 2)]
        example = f", as in --variable {likely[0]},{likely[1]}" if len(likely) > 1 else " with --variable"
        halves = [table[column] for column in columns[1::2]]
        may_be_commas = len(columns) % 2 == 0 and all(
            np.all(np.array(v) % 1 == 0) and np.min(np.array(v)) >= 0 for v in halves
        )
        raise FormatError(
            f"{name} has {len(table)} columns of numbers, and no headings I and Q. If two columns are I and Q, give "
            f"their numbers from 1{example}."
            f"{' Decimal commas need semicolons, tabs or quotes to part the values.' * may_be_commas}"
        )
    if len(columns) == 2 and rows > 16 and columns[0] in axes:
        advice = f"If the two are I and Q after all, say so with --variable {columns[0] + 1},{columns[1] + 1}."
        raise real_valued(name, "an index or a time, and one column of values", advice)
    return tuple(columns)


def _refuse_mixed_columns(
    name: str, rows: dict[int, list[str]], shapes: dict[int, tuple[int, ...]], numeric: tuple[int, ...]
) -> None:
    """A column that is often numbers, but not usually, may be I or Q. Without it, another would be taken for that."""
    counts = Counter(column for number in rows for column in shapes[number] if column not in numeric)
    for number, cells in rows.items():
        for column in (column for column, count in counts.items() if count > max(len(rows) / 8, 2)):
            if column < len(cells) and column not in shapes[number] and any(map(str.isdigit, cells[column])):
                raise FormatError(
                    f"{name}: line {number}: {cells[column][:60]!r} is not a number, as others in its column are. "
                    "Mend that column, or choose two others with --variable."
                )


def _is_complex(values: list[float | complex | None]) -> bool:
    return any(isinstance(value, complex) for value in values)


def _refuse_hexadecimal(name: str, lines: list[str]) -> None:
    lettered = sum(bool(re.search("[a-dfx]", text, re.IGNORECASE)) for text in lines)
    if lettered > len(lines) / 4 and all(map(_HEX_WORDS.fullmatch, lines)):
        raise FormatError(f"{name} holds hexadecimal words. Write them as decimal numbers, and give --format.")


def _refuse_grouped_digits(name: str, cells: list[str]) -> None:
    marked = [cell for cell in cells if "." in cell or "," in cell]
    if marked and all(map(_GROUPED.fullmatch, marked)) and any(map(_HUNDREDS.fullmatch, cells)):
        raise FormatError(
            f"{name}: {marked[0]} may be a fraction, or thousands with a separator. Save it without such separators."
        )
