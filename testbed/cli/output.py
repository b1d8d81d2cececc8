"""What commands show: results on standard output; progress and warnings on standard error.

Nothing here reads markup, and control characters are shown as escapes, so users' text stays text.
"""

import json
import logging
import math
import os
import re
import shutil
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any, TextIO

from rich.cells import cell_len, set_cell_size

from testbed._once import FirstOnly

_PLAIN_LINE_INTERVAL_S = 5.0
_ITEMS_AT_ONCE = 1024
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_NUMBER = re.compile(r"[<>~\[(]?\s*[-+]?(\.?\d|inf\b|nan\b).*|-?")


class ClosedOutput(BrokenPipeError):
    """Nobody reads standard output any more, as after `otfs ... | head`."""


def print_json(result: Mapping[str, Any]) -> None:
    """One line of strict JSON. NaN and infinities become null; NumPy values and paths are converted."""
    print_text(json.dumps(_strict(result), allow_nan=False))


def print_json_list(name: str, items: Sequence[Mapping[str, Any]], rest: Mapping[str, Any]) -> None:
    """`print_json({name: items} | rest)`, without holding a long list in memory."""
    print_text(f"{{{json.dumps(name)}: [", end="")
    for first in range(0, len(items), _ITEMS_AT_ONCE):
        print_text(", " * bool(first) + json.dumps(_strict(items[first : first + _ITEMS_AT_ONCE]))[1:-1], end="")
    print_text("], " + json.dumps(_strict(rest))[1:])


def print_text(text: str = "", end: str = "\n") -> None:
    """Lines of the result, never wrapped."""
    try:
        _write(text, sys.stdout, end)
    except BrokenPipeError:
        raise ClosedOutput from None


def print_in_place(text: str) -> None:
    """On a terminal: one line over the last such line, cut to the terminal's width."""
    sys.stdout.write("\r\x1b[K")
    print_text(set_cell_size(_cell(text), max(shutil.get_terminal_size().columns - 1, 1)).rstrip(), end="")


def note(text: str) -> None:
    """Lines that are no part of the result, on standard error. A measurement goes on if nobody reads them."""
    with suppress(OSError):
        _write(text, sys.stderr)


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], *, title: str | None = None, spare: Sequence[str] = ()
) -> None:
    """Aligned columns, numbers to the right and None as "-". No cell is cut, however narrow the terminal.

    On a terminal that is too narrow the columns move closer, and the `spare` ones go, in order, if that makes them fit.
    """
    lines = [[_cell(value) for value in row] for row in (headers, *rows)]
    columns = []
    for header, *cells in zip(*lines, strict=True):
        width = max(map(cell_len, [header, *cells]))
        right = all(_NUMBER.fullmatch(cell) for cell in cells)
        columns.append([_padded(text, width, right) for text in (header, "-" * width, *cells)])
    if title:
        print_text(title)
    gap, columns = _fitted(columns, spare) if sys.stdout.isatty() else ("  ", columns)
    print_text("\n".join(gap.join(line).rstrip() for line in zip(*columns, strict=True)))


def _fitted(columns: list[list[str]], spare: Sequence[str]) -> tuple[str, list[list[str]]]:
    room = shutil.get_terminal_size().columns
    for count in range(len(spare) + 1):
        kept = [column for column in columns if column[0].strip() not in spare[:count]]
        for gap in "  ", " ":
            if cell_len(gap.join(column[0] for column in kept)) <= room:
                return gap, kept
    return "  ", columns


class Progress:
    """Handed out by `progress`."""

    def __init__(self, total: float | None, show: Callable[["Progress"], None]) -> None:
        self.done = 0.0
        self.total = total
        self.status = ""
        self._show = show

    def update(self, done: float | None = None, total: float | None = None, status: str | None = None) -> None:
        """Set the work done, the work in all and the status text. None leaves one as it is."""
        self.done = self.done if done is None else done
        self.total = self.total if total is None else total
        self.status = self.status if status is None else _cell(status)
        self._show(self)

    def advance(self, amount: float = 1, status: str | None = None) -> None:
        """Add to the work done."""
        self.update(self.done + amount, status=status)


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Progress]:
    """A live bar with a status text and the time left on a terminal; elsewhere a plain line every few seconds."""
    if not sys.stderr.isatty():
        yield Progress(total, _plain_lines(description))
        return
    from rich import progress as bars
    from rich.console import Console
    from rich.table import Column

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=16),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        bars.TextColumn("{task.fields[status]}", markup=False, table_column=Column(overflow="fold")),
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(_cell(description), total=total, status="")
        yield Progress(total, lambda now: bar.update(task, completed=now.done, total=now.total, status=now.status))


@contextmanager
def warnings_shown() -> Iterator[None]:
    """Show each logged warning, each of Python's, and the word that kernels are compiled, once on standard error."""
    handler, compiler = _NoteHandler(), logging.getLogger("dsp.jit")
    handler.addFilter(FirstOnly())
    level = compiler.level
    logging.getLogger().addHandler(handler)
    compiler.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: logging.getLogger(__name__).warning("%s", message)
            yield
    finally:
        logging.getLogger().removeHandler(handler)
        compiler.setLevel(level)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        message, warns = record.getMessage(), record.levelno >= logging.WARNING
        if warns or record.name == "dsp.jit":
            note("Warning: " * warns + message)


def _plain_lines(description: str) -> Callable[[Progress], None]:
    first: tuple[float, float] | None = None  # Time and work at the first report: a resumed job starts part done.
    shown_at = -math.inf

    def show(now: Progress) -> None:
        nonlocal first, shown_at
        clock = time.monotonic()
        first = first or (clock, now.done)
        if clock - shown_at < _PLAIN_LINE_INTERVAL_S:
            return
        shown_at = clock
        parts = [f"{now.done / now.total:.0%}" if now.total else f"{now.done:.0f}", now.status]
        if now.total and first[1] < now.done < now.total:
            left_s = (now.total - now.done) * (clock - first[0]) / (now.done - first[1])
            parts.append(f"{timedelta(seconds=round(left_s))} left")
        note(f"{description}: {', '.join(filter(None, parts))}")

    return show


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def _write(text: str, stream: TextIO, end: str = "\n") -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        print(_visible(text).encode(encoding, "backslashreplace").decode(encoding), end=end, file=stream, flush=True)
    except OSError:
        # Closed or full. Python would complain again on exit, when it flushes what is left.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def _visible(text: str) -> str:
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return "-" if value is None else _visible(re.sub(r"\r?\n|\t", " ", str(value)))


def _padded(text: str, width: int, right: bool) -> str:
    padding = " " * (width - cell_len(text))
    return padding + text if right else text + padding
