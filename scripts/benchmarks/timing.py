"""What all benchmarks share: one core, processor time, and the two outcomes of asking for a peer."""

import os
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")


@dataclass(frozen=True)
class Timing:
    """One program's speed on one core, and its bit error rate on the frames that were timed."""

    name: str
    frames_per_s: float
    ber: float


@dataclass(frozen=True)
class Absent:
    """A peer that could not be run."""

    name: str
    reason: str


@contextmanager
def one_core() -> Iterator[None]:
    """Hold this thread, and the threads and programs that it starts, to one core (where the system can)."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)


def timed(work: Callable[[], Result], seconds: float = 1.0) -> tuple[float, Result]:
    """The median processor time of `work`, repeated for about `seconds` after one call to warm up, and its result."""
    result, times = work(), list[float]()
    while not times or sum(times) < seconds:
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return statistics.median(times), result
