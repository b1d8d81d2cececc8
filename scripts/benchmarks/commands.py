"""What an `otfs` command costs as a user runs it, Python's start included."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Cost:
    wall_s: float
    processor_s: float
    peak_mb: float


def run_otfs(*arguments: object, **environment: str) -> Cost:
    """By way of this file as a small program, since a child's peak memory starts from its parent's."""
    command = [sys.executable, __file__, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        raise SystemExit(f"otfs {arguments[0]} failed:\n{done.stderr}")
    return Cost(*json.loads(done.stdout))


def first_and_second_run(folder: Path) -> list[Cost]:
    """The demonstration with no kernel compiled, as after installing, and then again."""
    with tempfile.TemporaryDirectory(dir=folder) as own:
        return [run_otfs("run", "--out", f"{own}/{name}.zarr", NUMBA_CACHE_DIR=own) for name in ("first", "second")]


if __name__ == "__main__":
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "testbed", *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6]))
