"""Rows as a CSV file that a spreadsheet opens safely."""

import codecs
import csv
import json
from collections.abc import Iterator
from itertools import chain
from typing import IO, Any


def write_csv_rows(file: IO[bytes], rows: Iterator[dict[str, Any]]) -> None:
    """UTF-8, with the columns that the first 65,536 rows have."""
    flat = map(_flattened, rows)
    head = [row for _, row in zip(range(2**16), flat, strict=False)]
    names = list(dict.fromkeys(name for row in head for name in row))
    writer = csv.writer(codecs.getwriter("utf-8")(file, "backslashreplace"))
    writer.writerow(map(_cell, names))
    writer.writerows([_cell(row.get(name)) for name in names] for row in chain(head, flat))


def _flattened(row: dict[str, Any]) -> dict[str, Any]:
    """A swept key becomes a column, such as point.channel.ebn0_db."""
    flat: dict[str, Any] = {}
    for name, value in row.items():
        flat |= {f"{name}.{key}": item for key, item in value.items()} if isinstance(value, dict) else {name: value}
    return flat


def _cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, list | dict):
        return json.dumps(value, default=str)
    is_formula = isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r"))
    return f"'{value}" if is_formula else value
