"""Where a report's files go. Nothing is replaced but what an earlier report wrote."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from captures.disk import writing
from captures.formats.output import new_file, refuse_existing
from captures.store.layout import SPARE_ROOT
from captures.store.records import NODE_FILE
from testbed.errors import InputError
from testbed.plotting.canvas import CREATOR
from testbed.results.csv_rows import write_csv_rows
from testbed.results.rows import Row

GENERATOR = "otfs-testbed report"

_MARK = f'<meta name="generator" content="{GENERATOR}"'.encode()
_ROWS_MARK = b"waveform,detector,iteration,ebn0_db,ebn0_measured_db,"
# Of pgfplots, PNG, SVG and PDF. A paper that includes our PDF names its creator, but has another header.
_FIGURE_MARK = re.compile(
    rf"\A% Written by {CREATOR}|\A\x89PNG.{{,99}}Software\0{CREATOR}|\A<\?xml.{{,9999}}<dc:title>{CREATOR}<"
    rf"|\A%PDF-1.4\n%\xac\xdc \xab\xba.*/Creator \({CREATOR}\)".encode(),
    re.DOTALL,
)
_LARGEST_FIGURE = 2**25
_LIST = ".report-files"  # the names that reports have written in a folder


def write_csv(rows: Iterable[Row], path: Path) -> Path:
    """Write rows, in place of any file of that name. Text that a spreadsheet would run stays text."""
    with new_file(path, overwrite=True) as file:
        write_csv_rows(file, iter(rows))
    return path


def folder_of(page: Path) -> Path:
    """The folder of a page's figures and numbers."""
    return page.with_name(f"{page.stem}-files")


def check_place(page: Path) -> None:
    """Refuse a page that would replace another file, or lie in a store."""
    with writing(page):
        if not page.name or page.is_dir():
            raise InputError(f"{page} is a folder. Give --out a file's name, such as report.html.")
        folder = folder_of(page)
        _refuse_inside_store(folder, "report")
        if page.exists() and not _is_ours(page):
            raise InputError(f"{page} exists and is not a report, so it is left alone. Give --out another name.")
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, where the report's figures would go. Give --out another name.")


def report_beside(simulation: Path) -> Path:
    """The page of a simulation's kept results."""
    return simulation.with_name("report.html" if simulation.stem == "simulation" else f"{simulation.stem}-report.html")


def check_figure_place(figure: Path, overwrite: bool) -> None:
    """Refuse a figure that would lie in a store or, unasked, replace another file than an earlier figure."""
    with writing(figure):
        _refuse_inside_store(figure.parent, "figure")
        refuse_existing(figure, overwrite or _is_our_figure(figure))


def check_simulation_place(table: Path, figure: Path, overwrite: bool) -> None:
    """Refuse a CSV file and its figure that would lie in a store or, unasked, replace other files than earlier rows."""
    with writing(table):
        _refuse_inside_store(table.parent, "results")
        replaces = overwrite or _ROWS_MARK in _head(table).partition(b"\n")[0]
        for path in table, figure:
            refuse_existing(path, replaces)
        table.parent.mkdir(parents=True, exist_ok=True)


def write_report(page: Path, html: str, files: Mapping[str, bytes | Iterable[Row]]) -> None:
    """Rows become CSV files. What an earlier report left in the folder goes, and a user's own files stay."""
    folder = folder_of(page)
    with writing(folder):
        present = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
        ours = set((folder / _LIST).read_text(errors="replace").split()) & present if _LIST in present else set()
        if foreign := sorted(present & files.keys() - ours):
            raise InputError(f"{folder / foreign[0]} was not written by a report. Move it, or give --out another name.")
        _write(folder / _LIST, "\n".join(sorted(ours | files.keys())).encode())
        for name, content in files.items():
            _write(folder / name, content)
        for name in ours - files.keys():
            (folder / name).unlink()
        _write(folder / _LIST, "\n".join(sorted(files)).encode())
    _write(page, html.encode(errors="backslashreplace"))


def _refuse_inside_store(folder: Path, what: str) -> None:
    for above in (folder.resolve(), *folder.resolve().parents):
        if (above / NODE_FILE).exists() or (above / SPARE_ROOT).exists():
            raise InputError(f"The {what} would go inside the store {above}. Give --out a place beside it.")


def _is_ours(page: Path) -> bool:
    """An empty file has nothing to lose."""
    return page.is_file() and (not _head(page) or _MARK in _head(page))


def _is_our_figure(path: Path) -> bool:
    if not path.is_file() or path.stat().st_size > _LARGEST_FIGURE:
        return False
    return not (content := path.read_bytes()) or bool(_FIGURE_MARK.match(content))


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(1024)


def _write(path: Path, content: bytes | Iterable[Row]) -> None:
    if not isinstance(content, bytes):
        write_csv(content, path)
        return
    with new_file(path, overwrite=True) as file:
        file.write(content)
