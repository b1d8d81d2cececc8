"""Rows as a CSV file that a spreadsheet opens safely, and back."""

import codecs
import csv
import io
import json
import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any

from testbed.errors import InputError

_MOST_BYTES = 2**27
_TEXTS = ("waveform", "detector")
_COUNTS = ("iteration", "frames", "frames_lost")
_RATES = ("ber", "ber_low", "ber_high", "fer", "fer_low", "fer_high")
_NUMBERS = ("ebn0_db", "ebn0_measured_db", "throughput_bps")
_LATER = {"snr_db": None, "snr_measured_db": None}  # columns that the first release did not write


def write_csv_rows(file: IO[bytes], rows: Iterator[dict[str, Any]]) -> None:
    """UTF-8, with the columns that the first 65,536 rows have."""
    flat = map(flattened, rows)
    head = [row for _, row in zip(range(2**16), flat, strict=False)]
    names = list(dict.fromkeys(name for row in head for name in row))
    writer = csv.writer(codecs.getwriter("utf-8")(file, "backslashreplace"))
    writer.writerow(map(_cell, names))
    writer.writerows([_cell(row.get(name)) for name in names] for row in chain(head, flat))


def read_csv_rows(path: Path) -> list[dict[str, Any]]:
    """Result rows as `write_csv_rows` wrote them, or as a spreadsheet saved them again."""
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(content) > _MOST_BYTES:
        raise InputError(f"{path} is larger than {_MOST_BYTES >> 20} MiB, the limit for a CSV file of rows.")
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeError:
        raise InputError(f"{path} is not in UTF-8 or UTF-16. Save it as CSV in UTF-8.") from None
    lines = io.StringIO(text, None).readlines()
    above = next((count for count, line in enumerate(lines[:20]) if "waveform" in line.lower()), 0)
    delimiter = max(",;\t", key="".join(lines[above : above + 1]).count)
    reader = csv.reader(lines[above:], delimiter=delimiter, skipinitialspace=True)
    try:
        names = [name.strip().lower() for name in next(reader, [])]
        if missing := [name for name in (*_TEXTS, *_COUNTS, *_RATES, *_NUMBERS) if name not in names]:
            raise InputError(f"{path} has no column {missing[0]}, so it does not hold the rows of `otfs simulate`.")
        rows = [
            _read_row(names, cells, "," if delimiter != "," else ".") for cells in reader if any(map(str.strip, cells))
        ]
    except (ValueError, csv.Error, RecursionError) as error:
        raise InputError(f"{path}, line {above + reader.line_num}: {error}.") from None
    if not rows:
        raise InputError(f"{path} has a header and no rows.")
    return rows


def _read_row(names: list[str], cells: list[str], decimal: str) -> dict[str, Any]:
    if len(cells) < len(names) - names.count("") or any(map(str.strip, cells[len(names) :])):
        raise ValueError(f"it has {len(cells)} cells for {len(names)} columns")
    texts = dict(zip(names, map(str.strip, cells), strict=False))
    row = _LATER | {"model": None, "noise_added": False} | {name: _value(text, decimal) for name, text in texts.items()}
    for name in (*_COUNTS, *_RATES, *_NUMBERS, *_LATER, *{"data_share"} & row.keys()):
        may_lack = name in (*_NUMBERS[:2], *_LATER, "data_share") or (name not in _COUNTS and not row["frames"])
        if not (isinstance(row[name], int | float) or (row[name] is None and may_lack)):
            raise ValueError(f"{name} is {texts[name][:40]!r}, not a number")
        if name in _COUNTS and not isinstance(row[name], int):
            raise ValueError(f"{name} is {texts[name]}, not a whole number in plain digits")
        if name in _RATES and not (0 <= (row[name] or 0) <= 1 and (row[name] != 0 or not name.endswith("high"))):
            raise ValueError(f"{name} is {texts[name]}, which is not an error rate")
    point = {name.removeprefix("point."): row.pop(name) for name in texts if name.startswith("point.")}
    point |= {"frame.code": texts["point.frame.code"]} if "frame.code" in point else {}  # "5,7" is no number.
    warnings = row.get("warnings") or []
    row["warnings"] = list(map(str, warnings if isinstance(warnings, list) else [warnings]))
    return {"point": point} | row | {name: texts[name].removeprefix("'") for name in _TEXTS}


def _value(text: str, decimal: str) -> Any:
    if text.lower() in ("", "nan", "true", "false"):
        return {"true": True, "false": False}.get(text.lower())
    try:
        if text[0] in "[{":
            return json.loads(text)
        number = float(text.replace(decimal, ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return text.removeprefix("'")
    return int(number) if math.isfinite(number) and text.lstrip("+-").isdigit() else number


def flattened(row: dict[str, Any]) -> dict[str, Any]:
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
