"""A first command shares its compiling with a second process, by way of the kernels' cache.

The command compiles what it needs first: the channel, and the search for preambles. Meanwhile the other process takes
a few frames through the rest of the receiver. Nothing waits for it, and nothing depends on it.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from testbed.cli.compiling import rehearse; rehearse()"
_NOISE_POWER = 0.02  # enough that frames fail, and get another iteration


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
    """Receive the demonstration's frames from known starts, in the order in which a capture needs the kernels."""
    import numpy as np

    from dsp.arrays import complex_noise
    from dsp.frame import build_burst
    from dsp.receiver import find_timelines, receive
    from dsp.receiver.observing import observe_timeline
    from dsp.receiver.synchronisation.identity import Anchors
    from dsp.sync import remove_tones
    from testbed.campaign import load_campaign
    from testbed.campaign.plan import receivers
    from testbed.campaign.transmission import frame_spec

    campaign = load_campaign({}, {"frame.waveforms": ["otfs"], "frame.burst_frames": 8})
    burst, settings = build_burst(spec := frame_spec(campaign)), receivers(campaign)[0]
    samples = burst.samples + complex_noise(np.random.default_rng(0), burst.samples.shape, _NOISE_POWER)
    slots = np.arange(spec.slots)
    anchors = Anchors(slots * spec.slot_samples, slots, np.zeros(spec.slots), np.inf)
    (timeline,) = find_timelines(samples, burst.format, [anchors], settings.max_delay)
    timeline, seen, _ = observe_timeline(samples, burst.format, timeline, settings)
    list(receive(burst.format, "otfs", seen, settings))
    remove_tones(samples + np.complex64(1))
