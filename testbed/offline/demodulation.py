"""The first half of receiving a block: find its frames and turn them into cells."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complex, complex_noise
from dsp.frame import FrameFormat, frame_format
from dsp.receiver import Observation, ReceiverSettings, Timeline, find_timelines
from dsp.receiver.frontend import uses_taps
from dsp.receiver.observing import observe_timeline
from dsp.receiver.synchronisation.beat import SteadyBlock, steady_block
from dsp.receiver.synchronisation.gain import find_gain_steps
from dsp.receiver.synchronisation.identity import Anchors, find_anchors
from dsp.sync import Preambles, find_preambles, remove_tones
from testbed.offline.decode_plan import DecodePlan, Recording
from testbed.offline.truth import demodulate_known


@dataclass(frozen=True, eq=False)
class DemodulatedFrames:
    """The frames of one timeline. `level` is the power of a cell before `seen` was scaled to one."""

    timeline: Timeline
    seen: Observation
    level: float
    gain_steps_db: float = 0.0  # from the lowest level to the highest that the block had before they were undone


@dataclass(frozen=True, eq=False)
class BasebandBlock:
    """A recording's samples from `start` on, at the frame's rate, and the work on them that receivers can share."""

    plan: DecodePlan
    recording: Recording
    start: int
    offset_hz: float
    samples: Complex

    @classmethod
    def read(cls, plan: DecodePlan, recording: Recording, start: int, stop: int, offset_hz: float) -> "BasebandBlock":
        return cls(plan, recording, start, offset_hz, recording.baseband(plan, start, stop, offset_hz))

    def with_noise(self, noise_power: float, seed: tuple[int, ...]) -> "BasebandBlock":
        noise = complex_noise(np.random.default_rng(seed), self.samples.shape, noise_power)
        return replace(self, samples=self.samples + noise)

    @property
    def form(self) -> FrameFormat:
        return frame_format(self.plan.spec)

    @functools.cached_property
    def steady(self) -> SteadyBlock | None:
        return steady_block(self.samples, self.form)

    @functools.cached_property
    def cleaned(self) -> Complex:
        return self.steady.samples if self.steady else remove_tones(self.samples)

    @functools.cached_property
    def preambles(self) -> Preambles:
        return find_preambles(self.cleaned)

    @functools.cached_property
    def anchors(self) -> list[Anchors]:
        if self.steady:
            return [self.steady.anchors]
        return find_anchors(self.cleaned, self.form, find_preambles(self.cleaned, confirm=False))

    def demodulate(self, settings: ReceiverSettings) -> Iterator[DemodulatedFrames]:
        if settings.csi == "perfect":
            if known := demodulate_known(self.plan, self.recording, self.samples, self.offset_hz, settings):
                yield DemodulatedFrames(*known)
            return
        block, timelines = self, self._timelines(settings)
        if steps := None if self.steady else find_gain_steps(self.cleaned, self.form, timelines):
            block = replace(self, samples=steps.undone(self.samples))  # DC and tones step too, so all is done anew.
            timelines = block._timelines(settings)
        for timeline in timelines:
            yield DemodulatedFrames(
                *observe_timeline(block.cleaned, self.form, timeline, settings),
                float(np.ptp(10 * np.log10(steps.gains))) if steps else 0,
            )

    def _timelines(self, settings: ReceiverSettings) -> list[Timeline]:
        delay, doppler, always_on = settings.max_delay, settings.max_doppler, self.plan.always_on
        return find_timelines(
            self.cleaned,
            self.form,
            self.anchors,
            delay,
            always_on=always_on,
            max_doppler=doppler,
            for_taps=uses_taps(self.form, settings),
        )
