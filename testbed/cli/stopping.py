"""Ctrl-C and its kin, at whatever moment they come. This is loaded first, so it imports little."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_asked: list[int] = []  # The signals so far.
_AGAIN_AFTER_S = 0.02
_TYPERS_INTERRUPT = 130  # its silent exit, while it reads the arguments


def was_asked_to_stop() -> bool:
    return bool(_asked)


@contextmanager
def stopping_tidily() -> Iterator[None]:
    """SIGTERM and SIGHUP end a command as Ctrl-C does: workers stop and half-written files go. Ignored ones stay so."""
    numbers = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]
    may_set = threading.current_thread() is threading.main_thread()
    usual = (signal.SIG_DFL, signal.default_int_handler)
    before = {number: signal.getsignal(number) for number in numbers if may_set and signal.getsignal(number) in usual}
    report_unraisable, timers = sys.unraisablehook, list[threading.Timer]()

    def ask_again(unraisable: Any) -> None:
        """Python prints and drops an interruption that comes in a destructor or a callback, as in Numba's compiler."""
        if before and isinstance(unraisable.exc_value, KeyboardInterrupt):
            timers.append(threading.Timer(_AGAIN_AFTER_S, _thread.interrupt_main, [max(before)]))
            timers[-1].start()
        else:
            report_unraisable(unraisable)

    try:
        sys.unraisablehook = ask_again
        for number in before:
            signal.signal(number, _interrupt)
        yield
    except Exception:
        if was_asked_to_stop():
            raise KeyboardInterrupt from None
        raise
    except SystemExit as ended:
        if ended.code == _TYPERS_INTERRUPT:
            raise KeyboardInterrupt from None
        raise
    finally:
        for timer in timers:
            timer.cancel()
        sys.unraisablehook = report_unraisable
        for number, handler in before.items():
            signal.signal(number, handler)
        _asked.clear()


def _interrupt(number: int, _frame: object) -> None:
    _asked.append(number)
    raise KeyboardInterrupt
