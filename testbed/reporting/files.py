"""Writing a report's files."""

from collections.abc import Iterable
from pathlib import Path

from captures.formats.output import new_file
from testbed.exchange.tables import _write_csv
from testbed.results.rows import Row


def write_csv(rows: Iterable[Row], path: Path) -> Path:
    """Write rows, in place of any file of that name. Text that a spreadsheet would run stays text."""
    with new_file(path, overwrite=True) as file:
        _write_csv(file, iter(rows))
    return path
