"""The first half of receiving a block: find its frames and turn them into cells."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complex, complex_noise, phasor
from dsp.channel import Truth
from dsp.frame import FrameFormat, frame_format
from dsp.receiver import Observation, ReceiverSettings, Timeline, demodulate_frames, find_timelines, observe
from dsp.receiver.estimators.scattering import scattering_of
from dsp.receiver.interference import best_window
from dsp.receiver.synchronisation.gain import find_gain_steps
from dsp.receiver.synchronisation.identity import Anchors, find_anchors
from dsp.receiver.synchronisation.schedule import is_whole
from dsp.sync import Preambles, find_preambles, remove_tones
from testbed.errors import InputError
from testbed.offline.decode_plan import DecodePlan, Recording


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
    def cleaned(self) -> Complex:
        return remove_tones(self.samples)

    @functools.cached_property
    def preambles(self) -> Preambles:
        return find_preambles(self.cleaned)

    @functools.cached_property
    def anchors(self) -> list[Anchors]:
        return find_anchors(self.cleaned, self.form, find_preambles(self.cleaned, confirm=False))

    def demodulate(self, settings: ReceiverSettings) -> Iterator[DemodulatedFrames]:
        if settings.csi == "perfect":
            yield from self._known(settings)
            return
        block, timelines = self, self._timelines(settings)
        if steps := find_gain_steps(self.cleaned, self.form, timelines):
            block = replace(self, samples=steps.undone(self.samples))  # DC and tones step too, so all is done anew.
            timelines = block._timelines(settings)
        for timeline in timelines:
            cells, quiet = demodulate_frames(block.cleaned, self.form, timeline)
            seen, level = observe(self.form, cells, quiet, timeline.numbers, settings)
            yield DemodulatedFrames(timeline, seen, level, float(np.ptp(10 * np.log10(steps.gains))) if steps else 0)

    def _timelines(self, settings: ReceiverSettings) -> list[Timeline]:
        delay, doppler, always_on = settings.max_delay, settings.max_doppler, self.plan.always_on
        return find_timelines(self.cleaned, self.form, self.anchors, delay, always_on=always_on, max_doppler=doppler)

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
        delays, dopplers_hz, powers = truth.taps()
        cfo = (truth.cfo_hz + self.offset_hz * (speed - 1)) / rate_hz
        timeline = Timeline(starts[whole], slots[whole] % spec.slots, cfo, 1 / speed, 0.0)
        window = best_window(spec, timeline.sampled_starts(form), delays / ratio, powers)
        timeline = replace(timeline, window_offset=window)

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
        seen, level = observe(form, cells, quiet, timeline.numbers, settings, channel)
        scattering = scattering_of(delays / ratio, dopplers_hz / rate_hz, powers * seen.signal / powers.sum())
        yield DemodulatedFrames(timeline, replace(seen, scattering=scattering), level)
