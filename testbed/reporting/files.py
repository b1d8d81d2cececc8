"""Writing a report's files."""

from collections.abc import Iterable
from pathlib import Path

from captures.formats.output import new_file
from testbed.exchange.tables import write_csv_rows
from testbed.results.rows import Row


def write_csv(rows: Iterable[Row], path: Path) -> Path:
    """Write rows, in place of any file of that name. Text that a spreadsheet would run stays text."""
    with new_file(path, overwrite=True) as file:
        write_csv_rows(file, iter(rows))
    return path
