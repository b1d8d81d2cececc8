"""The commands as a user runs them, with more workers and with more captures."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    seconds: float  # by the clock on the wall, Python's start included
    peak_mb: float


def cost(*arguments: object) -> Cost:
    start = time.perf_counter()
    command = [sys.executable, "-m", "testbed", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    return Cost(time.perf_counter() - start, usage.ru_maxrss / 1024)
