"""A decoding's tables as CSV or JSON."""

import codecs
import csv
import json
import math
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any

from captures import Decoding
from captures.formats.output import new_file
from testbed.errors import InputError


def export_table(decoding: Decoding, table: str, path: Path, capture: int | None, overwrite: bool) -> None:
    """Write one table. The "rows" of an 802.11 decoding are its packets."""
    if path.suffix.lower() not in (".csv", ".json"):
        raise InputError(f"{path}: a table is written as .csv or .json.")
    rows: Iterator[dict[str, Any]]
    if decoding.metadata.get("kind") == "packets" and table in ("rows", "packets"):
        table, rows = "packets", _stored_rows(decoding, "packets") if decoding.tables else iter(())
    elif table == "rows" and "rows" in decoding.metadata:
        rows = iter(decoding.metadata["rows"])
    else:
        rows = _stored_rows(decoding, table)
    if capture is not None:
        rows = _of_capture(rows, capture, table)
    with new_file(path, overwrite) as file:
        if path.suffix.lower() == ".json":
            _write_json(file, table, rows)
        else:
            write_csv_rows(file, rows)


def _stored_rows(decoding: Decoding, table: str) -> Iterator[dict[str, Any]]:
    for batch in decoding.batches(table, 2**16):
        for values in zip(*(column.tolist() for column in batch.values()), strict=True):
            yield dict(zip(batch, values, strict=True))


def _of_capture(rows: Iterable[dict[str, Any]], capture: int, table: str) -> Iterator[dict[str, Any]]:
    for row in rows:
        if "capture" not in row:
            raise InputError(f"The table {table} is not split by capture. Leave out --capture.")
        if row["capture"] == capture:
            yield row


def _write_json(file: IO[bytes], table: str, rows: Iterable[dict[str, Any]]) -> None:
    file.write(f"{{{json.dumps(table)}: [".encode())
    for number, row in enumerate(rows):
        file.write(f"{',' if number else ''}\n{json.dumps(finite(row), default=str)}".encode())
    file.write(b"\n]}\n")


def finite(value: Any) -> Any:
    """As in `--json`, NaN and infinities are null."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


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
