"""Signals while a radio is open: each unwinds the program, and none interrupts the silencing."""

import signal
import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, Self

_SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name))


class Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP arrived. Whatever tidies up after Ctrl-C tidies up after this too."""

    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.number = number


class SignalGuard:
    """Turns the signals that would end the process into exceptions; while `holding`, they wait for the exit.

    A signal that is ignored (as under nohup) stays ignored, and a program's own handler is still called.
    Python gives signals to the main thread alone, so in any other thread this does nothing.
    """

    def __init__(self, holding: bool = False) -> None:
        self.holding = holding
        self._held: list[int] = []
        self._previous: dict[int, Callable[[int, FrameType | None], Any] | int] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                previous = signal.getsignal(number)
                if previous is not None and previous != signal.SIG_IGN:
                    self._previous[number] = previous
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        for number, previous in self._previous.items():
            signal.signal(number, previous)
        if self._held and not isinstance(error, KeyboardInterrupt):
            self._deliver(self._held[0], None)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self.holding:
            self._held.append(number)
        elif not _interrupted():
            self._deliver(number, frame)

    def _deliver(self, number: int, frame: FrameType | None) -> None:
        previous = self._previous[number]
        if not callable(previous):
            raise Terminated(number)
        previous(number, frame)


def _interrupted() -> bool:
    """Whether the code that a signal has just interrupted is tidying up after an earlier one."""
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None
