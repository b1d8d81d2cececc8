"""The first half of receiving a block: find its frames and turn them into cells."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complex, complex_noise, phasor
from dsp.channel import Truth
from dsp.frame import FrameFormat, frame_format
from dsp.receiver import Observation, ReceiverSettings, Timeline, demodulate_frames, find_timelines, observe
from dsp.receiver.identity import Anchors, find_anchors
from dsp.receiver.schedule import is_whole
from dsp.sync import Preambles, find_preambles, remove_tones
from testbed.errors import InputError
from testbed.offline.decode_plan import DecodePlan, Recording


@dataclass(frozen=True, eq=False)
class DemodulatedFrames:
    """The frames of one timeline. `level` is the power of a cell before `seen` was scaled to one."""

    timeline: Timeline
    seen: Observation
    level: float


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
    def cleaned(self) -> Complex:
        return remove_tones(self.samples)

    @functools.cached_property
    def preambles(self) -> Preambles:
        return find_preambles(self.cleaned)

    @functools.cached_property
    def anchors(self) -> list[Anchors]:
        return find_anchors(self.cleaned, self.form, self.preambles)

    def demodulate(self, settings: ReceiverSettings) -> Iterator[DemodulatedFrames]:
        if settings.csi == "perfect":
            yield from self._known(settings)
            return
        always_on = self.plan.always_on
        for timeline in find_timelines(self.cleaned, self.form, self.anchors, settings.max_delay, always_on=always_on):
            cells, quiet = demodulate_frames(self.cleaned, self.form, timeline)
            yield DemodulatedFrames(timeline, *observe(self.form, cells, quiet, timeline.numbers, settings))

    def _known(self, settings: ReceiverSettings) -> Iterator[DemodulatedFrames]:
        """Timing, offsets and channel from the loopback's truth."""
        arrays = self.recording.truth()
        if not arrays:
            raise InputError('receiver.csi = "perfect" needs the true channel, which only loopback captures hold.')
        truth, form, ratio, rate_hz = (
            Truth.from_arrays(arrays),
            self.form,
            self.recording.ratio,
            self.plan.bandwidth_hz,
        )
        spec, speed = form.spec, 1 + truth.clock_ppm * 1e-6
        slots = np.arange(int((truth.start / ratio + len(self.samples) * speed) // spec.slot_samples) + 1)
        starts = (slots * spec.slot_samples - truth.start / ratio) / speed
        whole = is_whole(spec, starts, len(self.samples), 0)
        if not whole.any():
            return
        # The window begins halfway between the last echo of the previous symbol and the end of the prefix.
        strong = np.abs(truth.tap_responses).argmax(axis=1)
        spare = max(spec.prefix - math.ceil(truth.lags[strong].max() / ratio), 0)
        early = min(max(spare // 2, speed != 1), spec.prefix)  # a drifting window must not round into the next symbol
        cfo = (truth.cfo_hz + self.offset_hz * (speed - 1)) / rate_hz
        timeline = Timeline(starts[whole], slots[whole] % spec.slots, cfo, 1 / speed, -early)

        middles = form.symbol_times + timeline.window_offset
        frequencies_hz = form.frequencies * rate_hz + self.offset_hz
        channel = truth.response(timeline.numbers // len(spec.waveforms), middles / rate_hz, frequencies_hz)
        channel *= form.cell_amplitude * phasor(np.array(self.offset_hz * truth.start / truth.sample_rate_hz))
        if np.any(truth.phase_noise_rad):
            channel *= truth.phase_noise((timeline.starts[:, None] + middles / speed) * ratio)[..., None]
        samples = self.samples
        if truth.dc and abs(self.offset_hz) < rate_hz / 2:
            samples = samples - truth.dc * phasor(np.arange(len(samples)) * (-self.offset_hz / rate_hz))
        cells, quiet = demodulate_frames(samples, form, timeline)
        yield DemodulatedFrames(timeline, *observe(form, cells, quiet, timeline.numbers, settings, channel))
