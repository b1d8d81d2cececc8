"""`otfs monitor`."""

import math
import os
import select
import shutil
import signal
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Annotated, Any

import typer

from testbed.cli.options import SetOption
from testbed.cli.output import note, print_in_place, print_json, print_text

_PLAIN_LINE_INTERVAL_S = 1.0
_LOWEST_PRIORITY = 19


def monitor(
    campaign: Annotated[
        str | None,
        typer.Argument(
            metavar="CAMPAIGN", show_default=False, help="A campaign file, or the store of a campaign that is running."
        ),
    ] = None,
    overrides: SetOption = None,
    transmit: Annotated[
        bool, typer.Option("--transmit", help="Send the burst too. Without this, a radio only receives.")
    ] = False,
    port: Annotated[
        int | None,
        typer.Option("--port", min=0, max=65535, metavar="PORT", help="Of the page. Default: 8642, or a free one."),
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option("--duration", min=0, metavar="SECONDS", help="Stop after this long. Default: at Ctrl-C."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a JSON line with the page's address, then one for each capture.")
    ] = False,
) -> None:
    """A live view in the browser and the terminal, for pointing antennas and setting gains."""
    from testbed.monitor import watch
    from testbed.monitor.store_feed import is_store

    line, signals = _LiveLine(), list[int]()

    def started(url: str) -> None:
        if as_json:
            print_json({"url": url})
        else:
            print_text(f"Open {url} in a browser. Ctrl-C stops the monitor.")

    def shown(summary: Mapping[str, Any]) -> None:
        if signals:
            raise KeyboardInterrupt
        if _is_read():
            (print_json if as_json else line.show)(summary)

    if is_store(campaign) and hasattr(os, "nice"):
        os.nice(_LOWEST_PRIORITY)
    try:
        with _signals_kept_in(signals), suppress(KeyboardInterrupt):
            watch(
                campaign,
                overrides or (),
                transmit=transmit,
                port=port,
                duration_s=duration,
                started=started,
                shown=shown,
            )
    finally:
        line.end()
    if transmit:
        note("The transmitter is off.")


@contextmanager
def _signals_kept_in(signals: list[int]) -> Iterator[None]:
    """Python drops an exception that is raised in a callback, such as Numba's while it loads. So each is noted too."""

    def interrupt(number: int, _frame: object) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    with ExitStack() as stack:
        for number in signal.Signals:
            # A shell starts background jobs with SIGINT ignored.
            if number == signal.SIGINT or signal.getsignal(number) is signal.default_int_handler:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield


def _is_read() -> bool:
    """Whether standard output can take a line now. A reader that has stalled misses lines, and stops nothing."""
    try:
        return bool(select.select([], [sys.stdout], [], 0)[1])
    except (OSError, ValueError):  # It is no file, as in a notebook.
        return True


class _LiveLine:
    """One line that is written over on a terminal; elsewhere a plain line each second."""

    def __init__(self) -> None:
        self._shown_at, self._is_open = -math.inf, False
        self._told: set[str] = set()

    def show(self, summary: Mapping[str, Any]) -> None:
        from testbed.campaign.caveats import wording

        figures, hint = _figures(summary), summary["hint"]
        if not sys.stdout.isatty():
            if time.monotonic() - self._shown_at >= _PLAIN_LINE_INTERVAL_S:
                self._shown_at = time.monotonic()
                print_text(_joined(figures, hint))
            return
        # The last figures give way to a hint. One that still does not fit is written out once, above the line.
        room = shutil.get_terminal_size().columns - 1
        while hint and len(figures) > 2 and len(_joined(figures, hint)) > room:
            figures.pop()
        if hint and len(_joined(figures, hint)) > room and wording(hint) not in self._told:
            self._told.add(wording(hint))
            print_in_place("")
            print_text(hint)
        print_in_place(_joined(figures, hint))
        self._is_open = True

    def end(self) -> None:
        with suppress(OSError):  # After a hang-up there is no terminal.
            if self._is_open and _is_read():
                print_text()


def _figures(summary: Mapping[str, Any]) -> list[str]:
    """The most useful first."""
    level_dbfs, snr_db, cfo_hz = summary["level_dbfs"], summary["snr_db"], summary["cfo_hz"]
    errors = [f"{name} {own['frame_errors']}/{own['frames']}" for name, own in summary["waveforms"].items()]
    return [
        "no level" if level_dbfs is None else f"{level_dbfs:.1f} dBFS",
        "no SNR" if snr_db is None else f"SNR {snr_db:.1f} dB",
        f"errors {' '.join(errors)}",
        *([] if cfo_hz is None else [f"offset {cfo_hz / 1e3:+.1f} kHz"]),
    ]


def _joined(figures: list[str], hint: str | None) -> str:
    return " | ".join(filter(None, [", ".join(figures), hint]))
