"""The one way that loops are compiled."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

logger = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math but the promise that no value is infinite or NaN: users' files break that promise.
_OPTIONS = {"error_model": "numpy", "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"}, "no_cfunc_wrapper": True}

_waiting: list[Callable[[], None]] = []


def kernel(function: Function) -> Function:
    """Compile with Numba and cache the result: beside the source, else in the user's cache folder, else not at all.

    A first run waits for this. Plain loops compile several times as fast as NumPy's functions, even `np.zeros`, or as
    assignments to slices. So let the caller make the arrays.
    """
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = _Cache(function)
    return compiled


def inner(function: Function) -> Function:
    """A function that only kernels call. It compiles sooner than a kernel does."""
    return register_jitable(**_OPTIONS)(function)


@contextmanager
def before_first_compilation(action: Callable[[], None]) -> Iterator[None]:
    """Within the block, call `action` when a kernel is first missing from a cache that can be written."""
    _waiting.append(action)
    try:
        yield
    finally:
        with suppress(ValueError):
            _waiting.remove(action)


class _Cache:
    """Numba's cache, but whatever is wrong with it only costs the time to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._cache: Any = None
        self.cache_path: str | None = None
        with suppress(RuntimeError, OSError):  # No folder can be written.
            self._cache = FunctionCache(function)
            self._cache._cache_file = _Labelled(self._cache._cache_file)
            self.cache_path = self._cache.cache_path

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # A damaged pickle may raise anything.
            if self._cache and (found := self._cache.load_overload(signature, context)):
                return found
        logger.info("Compiling the signal processing for this computer. Later commands start sooner.")
        while self._cache and _waiting:
            _waiting.pop()()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        for _ in range(2) if self._cache else ():
            with suppress(Exception):
                self._cache.save_overload(signature, result)
                return
            self.flush()  # The index may be what is damaged.
        logger.info("The compiled code cannot be kept. To keep it, set NUMBA_CACHE_DIR to a folder with room.")

    def flush(self) -> None:
        with suppress(OSError):
            if self._cache:
                self._cache.flush()


class _Labelled:
    """Numba numbers a kernel's files, and lists one before it writes it. So after a full disk, or with two processes
    at work, the index can name a file of other code. A label in each file tells."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, data: Any) -> None:
        self._files.save(self._label(key), (self._label(key), data))

    def load(self, key: Any) -> Any:
        label, data = self._files.load(self._label(key)) or (None, None)
        return data if label == self._label(key) else None

    def _label(self, key: Any) -> Any:
        return key, self._files._source_stamp, numba.__version__
