"""A first command shares its compiling with a second process, by way of the kernels' cache.

The command compiles what it needs first: the channel, synchronisation and the estimator. Meanwhile the other process
compiles the detector, the decoder and the removal of tones. Nothing waits for it or depends on it.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from testbed.cli.compiling import rehearse; rehearse()"


@contextmanager
def compiling_on_two_cores(workers: int | None) -> Iterator[None]:
    """Start the second process if a kernel is not in the cache, unless the user has asked for one worker."""
    from dsp.jit import before_first_compilation
    from testbed.workers import cores

    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if workers != 1 and cores() > 1:
            command, nowhere = [sys.executable, "-P", "-c", _PROGRAM, *sys.path], subprocess.DEVNULL
            with suppress(OSError):
                started.append(subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere))

    try:
        with before_first_compilation(start):
            yield
    finally:
        for process in started:
            process.kill()
            process.wait()


def rehearse() -> None:
    """Call the last kernels of the usual receiver on noise, with the types that it gives them."""
    import numpy as np

    from dsp.coding import decode, parse_code
    from dsp.constellation import demap, parse_modulation, soft_symbols

    samples = np.random.default_rng(0).normal(size=2**17).astype(np.float32).view(np.complex64)
    cells, ones, qpsk = samples.reshape(4, -1, 64), np.ones((4, 1), np.float32), parse_modulation("qpsk")
    soft_symbols(qpsk, decode(parse_code("5,7"), demap(qpsk, samples.reshape(4, -1), ones)).llrs)

    # These load slowly, and would hold up the kernels above.
    from dsp.receiver.detectors.lmmse import filter_cells
    from dsp.sync import remove_tones

    filter_cells(cells, cells, None, ones)
    remove_tones(samples + np.complex64(1))
