"""Each stage's share of a piece of work, by looking at the stack as processor time passes."""

import signal
from collections import Counter
from collections.abc import Callable
from types import FrameType

from dsp.catalogue import DETECTORS, OFDM_DETECTORS

# The innermost module on the stack that is named here takes the sample.
_STAGES = {
    "captures.store.reader": "reading and verifying",
    "dsp.sync.tones": "removing DC and tones",
    "dsp.sync.detect": "finding preambles",
    "dsp.receiver.synchronisation.beat": "finding preambles",
    "dsp.receiver.synchronisation.identity": "timing and offsets",
    "dsp.receiver.synchronisation.timeline": "timing and offsets",
    "dsp.receiver.synchronisation.gain": "timing and offsets",
    "dsp.receiver.demodulation": "demodulation and noise",
    "dsp.receiver.frontend": "demodulation and noise",
    "dsp.receiver.mismatch": "demodulation and noise",
    "dsp.receiver.estimators.slepian": "channel estimation",
    **{entry.home.partition(":")[0]: "detection" for entry in (DETECTORS | OFDM_DETECTORS).values()},
    "dsp.coding.bcjr": "BCJR",
    "dsp.coding.ldpc.decoder": "LDPC decoding",
    "dsp.receiver.loop": "whitening, interleaving, CRC",
}


def stage_shares(work: Callable[[], object]) -> dict[str, float]:
    samples = Counter[str]()

    def sample(_: int, frame: FrameType | None) -> None:
        while frame and frame.f_globals.get("__name__") not in _STAGES:
            frame = frame.f_back
        samples[_STAGES[frame.f_globals["__name__"]] if frame else "scoring and writing results"] += 1

    previous = signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, 0.004, 0.004)
    try:
        work()
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
    return {stage: count / samples.total() for stage, count in samples.most_common()}
