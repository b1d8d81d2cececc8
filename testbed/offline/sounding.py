"""Finding a known waveform in one block of a capture. It is the unit of work, as a block of our own frames is."""

import functools
from dataclasses import dataclass
from typing import Any

from captures import Capture, DamageError, Store
from dsp.arrays import Complex
from dsp.sounding import (
    Baseband,
    FramedWaveform,
    Repetition,
    find_repetitions,
    measure,
    reference_of,
    sound_burst,
    survey_offsets,
)
from testbed.campaign.transmission import rate_ratio
from testbed.offline.decode_plan import Recording


@dataclass(frozen=True)
class Tuning:
    """Where a waveform lies in a capture, and the calibration profile that corrects it."""

    bandwidth_hz: float
    offset_hz: float = 0.0
    profile: dict[str, Any] | None = None

    def baseband(self, recording: Recording) -> Baseband:
        def read(start: int, stop: int, cfo: float) -> Complex:
            return recording.baseband(self, start, stop, self.offset_hz + cfo * self.bandwidth_hz)

        dc_frequency = -self.offset_hz / self.bandwidth_hz
        return Baseband(read, recording.length, dc_frequency if abs(dc_frequency) < 0.5 else None)

    def stored_baseband(self, store: Store, capture: Capture) -> Baseband:
        ratio = rate_ratio(capture.sample_rate_hz, self.bandwidth_hz)
        return self.baseband(Recording(functools.partial(store.read, capture), capture.samples, ratio))


@dataclass(frozen=True, eq=False)
class SoundingTask:
    """With a `gap`, the capture is a campaign's burst of `waveform`. Otherwise start..stop-1 is searched for it."""

    location: str
    capture: Capture
    tuning: Tuning
    waveform: Complex
    gap: int | None = None
    start: int = 0
    stop: int = 0
    offsets: tuple[float, float] | None = None  # of the carrier, if the capture has been surveyed


def sound_block(task: SoundingTask) -> tuple[list[Repetition], int] | DamageError:
    """The repetitions, and the count of those that were missed."""
    try:
        baseband = task.tuning.stored_baseband(Store.open(task.location), task.capture)
        if task.gap is not None:
            wanted = task.capture.metadata["frames"]
            repetitions = sound_burst(baseband, FramedWaveform(task.waveform, task.gap), wanted)
            return repetitions, wanted - len(repetitions)
        reference = reference_of(task.waveform)
        offsets = task.offsets or survey_offsets(baseband, reference)
        found = find_repetitions(baseband, reference, task.start, task.stop, offsets)
        return [measure(baseband, reference, place) for place in found.whole], len(found.partial)
    except DamageError as error:
        return error
