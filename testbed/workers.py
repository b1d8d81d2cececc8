"""Run a function over tasks here, on this computer's cores or on a Dask cluster, with the same results in order."""

import collections
import functools
import gc
import itertools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import closing, contextmanager, suppress
from importlib import import_module
from typing import Any, Generic, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from testbed.errors import InputError, OtfsError, require_extra

Task = TypeVar("Task")
Result = TypeVar("Result")

_WORTH_A_POOL_S = 2.0  # about what it costs to start workers
_ATTEMPTS = 3

_early: list["_Pool"] = []


def ordered_map(
    function: Callable[[Task], Result], tasks: Iterable[Task], workers: int | None = None, scheduler: str | None = None
) -> Iterator[tuple[Task, Result]]:
    """Each task with its result. Few tasks are taken ahead of the results, so memory stays bounded.

    With no count of workers, every core is used once the work has proved long enough to pay for their start.
    """
    remaining, work = iter(tasks), _OnOneThread(function)
    if workers is not None and workers < 1:
        raise InputError(f"workers = {workers}: at least one is needed.")
    if scheduler is None and workers in (None, 1):
        deadline = time.monotonic() + _WORTH_A_POOL_S
        for task in remaining:
            yield task, work(task)
            if workers is None and cores() > 1 and time.monotonic() > deadline:
                break
    first = list(itertools.islice(remaining, 2))
    if scheduler is None and len(first) < 2:
        yield from ((task, work(task)) for task in first)
        return
    with closing(_Cluster(scheduler) if scheduler else _pool(workers or cores())) as backend:
        yield from _pipeline(backend, work, itertools.chain(first, remaining))


@contextmanager
def starting_early(workers: int | None, scheduler: str | None, module: str) -> Iterator[None]:
    """If several workers are asked for, they import `module` while this process does. `ordered_map` then uses them."""
    try:
        if scheduler is None and workers is not None and 1 < workers <= cores():
            _early.append(_Pool(workers))
            _early[-1].load(module)
        yield
    finally:
        while _early:
            _early.pop().close()


def _pool(workers: int) -> "_Pool":
    while _early:
        if (pool := _early.pop()).suits(workers):
            return pool
        pool.close()
    return _Pool(workers)


def _pipeline(
    backend: "_Pool | _Cluster", work: Callable[[Task], Result], tasks: Iterator[Task]
) -> Iterator[tuple[Task, Result]]:
    waiting: collections.deque[Task] = collections.deque()
    futures: collections.deque[Any] = collections.deque()
    failures = 0
    while True:
        waiting.extend(itertools.islice(tasks, max(backend.depth() - len(waiting), 0)))
        if not waiting:
            return
        try:
            futures.extend(backend.submit(work, task) for task in list(waiting)[len(futures) :])
            result = backend.result(futures.popleft())
        except BrokenExecutor as error:
            failures += 1
            if failures == _ATTEMPTS:
                raise OtfsError("Workers keep dying, perhaps for lack of memory. Try --workers 1.") from error
            futures.clear()
            backend.restart()
        else:
            failures = 0
            yield waiting.popleft(), result


class _OnOneThread(Generic[Task, Result]):
    """BLAS rounds differently with more threads, and they only get in each other's way on matrices this small."""

    def __init__(self, function: Callable[[Task], Result]) -> None:
        self._function = function

    def __call__(self, task: Task) -> Result:
        with _prepared_process().limit(limits=1):
            return self._function(task)


@functools.cache
def _prepared_process() -> ThreadpoolController:
    # Once a block this large has been freed, glibc reuses smaller ones rather than having the kernel map them anew.
    np.empty(31 * 2**20, np.uint8)
    return ThreadpoolController()


def on_one_thread(function: Callable[[], Result]) -> Result:
    """Call a function under the limit that tasks run under."""
    return _OnOneThread[None, Result](lambda _: function())(None)


def cores() -> int:
    import loky

    return loky.cpu_count()


class _Pool:
    """Loky's processes need no `if __name__ == "__main__"` in the user's script."""

    def __init__(self, workers: int) -> None:
        self._workers, self._path = workers, list(sys.path)
        self._start()

    def _start(self) -> None:
        import loky

        # With psutil, loky would take a large frame's 300 MB for a leak, warn of it, and restart the worker.
        environment = {"OPENBLAS_NUM_THREADS": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12"}
        self._executor = loky.ProcessPoolExecutor(
            self._workers, initializer=_follow_parent, initargs=(os.getpid(),), env=environment
        )

    def load(self, module: str) -> None:
        for _ in range(self._workers):
            self._executor.submit(_load, module)

    def suits(self, workers: int) -> bool:
        """Workers keep the import path that they started with, and a plug-in's folder may have been added since."""
        return (workers, sys.path) == (self._workers, self._path)

    def depth(self) -> int:
        return 3 * self._workers

    def submit(self, work: Callable[[Task], Result], task: Task) -> Any:
        return self._executor.submit(_in_worker, work, task)

    def result(self, future: Any) -> Any:
        return future.result()

    def restart(self) -> None:
        self.close()
        self._start()

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


def _load(module: str) -> None:
    import_module(module)


def _in_worker(work: Callable[[Task], Result], task: Task) -> Result:
    result = work(task)
    _freeze_libraries()
    return result


@functools.cache
def _freeze_libraries() -> None:
    """Without psutil, loky searches a worker for cycles every second. By now the libraries have made their objects."""
    gc.collect()
    gc.freeze()


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        _wait_for_end(parent)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(*gc.get_threshold()[:2], 100)  # as the command does, for the same reason
    threading.Thread(target=watch, daemon=True).start()


def _wait_for_end(parent: int) -> None:
    if sys.platform == "win32":  # There an orphan keeps its parent's number.
        import _winapi

        with suppress(OSError):  # It has ended already.
            _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.2)


class _Cluster:
    """Dask runs a dead worker's tasks again by itself."""

    def __init__(self, address: str) -> None:
        self._address, self._dask = address, require_extra("distributed", "dask")
        try:
            self._client = self._dask.Client(address, timeout="10s", set_as_default=False)
        except (OSError, ValueError) as error:
            raise OtfsError(f"No Dask scheduler answers at {address}: {error}") from error
        self._depth, self._counted = 0, -float("inf")

    def depth(self) -> int:
        if time.monotonic() - self._counted > 5:
            with self._connected():
                self._depth, self._counted = 3 * max(sum(self._client.nthreads().values()), 1), time.monotonic()
        return self._depth

    def submit(self, work: Callable[[Task], Result], task: Task) -> Any:
        with self._connected():
            return self._client.submit(work, task, pure=False)

    def result(self, future: Any) -> Any:
        with self._connected():
            while True:
                try:
                    return future.result(timeout=60)
                except self._dask.KilledWorker as error:
                    raise BrokenExecutor from error
                except TimeoutError:
                    if not self._client.nthreads():
                        raise OtfsError(f"The Dask scheduler at {self._address} has no workers.") from None

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Dask tells of a lost scheduler by one of several errors, depending on what the client was doing."""
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(
                error, CancelledError | self._dask.comm.CommClosedError
            ):
                raise
            raise OtfsError(
                f"The Dask scheduler at {self._address} was lost. Start it again and repeat the command; "
                "a decoding goes on from its checkpoints."
            ) from error

    def restart(self) -> None:
        """The cluster is the user's to restart."""

    def close(self) -> None:
        self._client.close()
