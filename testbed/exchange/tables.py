"""A decoding's tables as CSV or JSON."""

import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from captures import Decoding
from captures.formats.output import new_file
from testbed.errors import InputError
from testbed.results.csv_rows import write_csv_rows


def export_table(decoding: Decoding, table: str, path: Path, capture: int | None, overwrite: bool) -> None:
    """Write one table. The "rows" of an 802.11 decoding are its packets; a known waveform has repetitions."""
    if path.suffix.lower() not in (".csv", ".json"):
        raise InputError(f"{path}: a table is written as .csv or .json.")
    rows: Iterator[dict[str, Any]]
    if (kind := decoding.metadata.get("kind")) in ("packets", "repetitions") and table in ("rows", kind):
        table, rows = kind, _stored_rows(decoding, kind) if kind in decoding.tables else iter(())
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
