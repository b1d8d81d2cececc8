"""Keeping libiio's own lines, such as "ERROR: READ LINE: -32", off the terminal."""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache


@contextmanager
def muted_libiio() -> Iterator[None]:
    """libiio 0.x prints every refusal, expected or not, before it returns the same code, and has no switch for that.

    Only C's `stderr` stream is turned aside, not the descriptor, so Python's warnings and progress bars still show.
    """
    streams = _streams()
    if streams is None:
        yield
        return
    variable, usual, sink = streams
    variable.value = sink
    try:
        yield
    finally:
        variable.value = usual


@cache
def _streams() -> tuple[ctypes.c_void_p, int | None, int] | None:
    """C's `stderr` variable, its usual value and a stream that leads nowhere. Only glibc allows the assignment."""
    if platform.libc_ver()[0] != "glibc":
        return None
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    variable, sink = ctypes.c_void_p.in_dll(libc, "stderr"), libc.fopen(b"/dev/null", b"we")
    return (variable, variable.value, sink) if sink else None
