"""A drive in stretches of one burst, and the local mean of the SNR about each.

A campaign's capture is one stretch. A stretch goes into one bin whole, so all waveforms meet the same channels there.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import power
from dsp.frame import FrameFormat, frame_format
from dsp.ofdm import demodulate
from dsp.receiver.noise import noise_density
from dsp.receiver.synchronisation.schedule import Schedule
from dsp.sync import remove_tones
from testbed.offline.decode_plan import DecodePlan, Recording
from testbed.results.frames import FrameResults

LOWEST_DB, HIGHEST_DB = -10.0, 100.0  # Beyond these an SNR cannot be measured, and counts as the limit.


@dataclass(frozen=True, eq=False)
class Stretch:
    """Powers are those of a cell."""

    capture: int
    simulated: bool
    time_s: float  # of its middle
    schedule: Schedule  # its sources are among `found`
    found: FrameResults  # only the frames that count
    lost: int
    lost_power: float  # of signal and noise, where the lost frames lie
    lost_duty: float  # the share of that time in which they were sent

    @cached_property
    def rounds(self) -> int:
        return len(set(self.schedule.rounds.tolist()) - {-1})

    @cached_property
    def noise(self) -> float | None:
        return float(self.found.noise.mean()) if len(self.found.start) else None

    def energy(self, noise: float) -> tuple[float, int]:
        """The sum of the frames' signal powers, and their number.

        To skip lost frames would make the mean too high, and to count them as nothing too low. So they bring the power
        that the samples hold above the noise. More than the noise is an interferer's, for such a frame would be found.
        """
        lost_signal = (self.lost_power - (self.noise or noise)) / self.lost_duty
        lost = self.lost * (lost_signal <= (self.noise or noise))
        return float(self.found.signal.sum()) + lost * lost_signal, len(self.found.start) + lost


@dataclass(frozen=True)
class LocalMean:
    snr_db: float
    noise: float | None  # None until a frame has been found
    rounds: int  # in its window


def stretches_of(
    capture: int,
    simulated: bool,
    start_s: float,
    plan: DecodePlan,
    recording: Recording,
    added_noise: float,
    schedule: Schedule,
    found: FrameResults,
) -> Iterator[Stretch]:
    form, rounds = frame_format(plan.spec), schedule.rounds
    firsts = np.flatnonzero((rounds > 0) & (rounds % plan.spec.burst_frames == 0))[:: len(plan.spec.waveforms)]
    placed = bool(np.isfinite(schedule.starts).all())
    starts = schedule.starts if placed else np.arange(len(rounds), dtype=float) * plan.spec.slot_samples
    offset_hz = plan.offset_hz + (float(np.median(found.cfo_hz)) if len(found.start) else 0)
    for own in itertools.starmap(slice, itertools.pairwise([0, *firsts.tolist(), len(rounds)])):
        counted, sources = rounds[own] >= 0, schedule.sources[own]
        if not counted.any():
            continue
        kept, lost = counted & (sources >= 0), starts[own][counted & (sources < 0)]
        renumbered = np.where(kept, np.cumsum(kept) - 1, -1)
        part = Schedule(starts[own], schedule.numbers[own], renumbered, schedule.status[own], rounds[own])
        length = plan.spec.frame_samples if placed else plan.spec.slot_samples
        lost_power = _power(form, plan, recording, offset_hz, lost.tolist(), length) + added_noise if len(lost) else 0
        time_s = start_s + (float(starts[own][counted].mean()) + plan.spec.frame_samples / 2) / plan.bandwidth_hz
        duty = plan.spec.frame_samples / length
        yield Stretch(capture, simulated, time_s, part, found.select(sources[kept]), len(lost), lost_power, duty)


def _power(
    form: FrameFormat, plan: DecodePlan, recording: Recording, offset_hz: float, starts: list[float], length: int
) -> float:
    """Of a cell in these spans of samples, without DC and spurs, as the noise is measured."""
    size, first = form.spec.subcarriers, max(math.floor(starts[0]), 0)
    samples = remove_tones(
        recording.baseband(plan, first, min(math.ceil(starts[-1]) + length, recording.length), offset_hz)
    )
    windows = (np.array(starts)[:, None] - first + np.arange(0, length - size + 1, size)).astype(np.int64).ravel()
    windows = windows[(windows >= 0) & (windows + size <= len(samples))]
    powers = power(demodulate(samples, windows[None], np.zeros(1), form.carriers, size)[0]).mean(axis=0)
    return noise_density(powers) if np.isfinite(powers).all() else math.inf


class LocalMeans:
    """Takes one point's stretches in order of time, and gives each back once its window is complete."""

    def __init__(self, window_s: float) -> None:
        self._reach_s = window_s / 2
        self._past: deque[Stretch] = deque()
        self._waiting: deque[Stretch] = deque()
        self._last = LocalMean(LOWEST_DB, None, 0)

    def add(self, stretch: Stretch) -> Iterator[tuple[Stretch, LocalMean]]:
        while self._waiting and abs(stretch.time_s - self._waiting[0].time_s) > self._reach_s:
            yield self._next()
        self._waiting.append(stretch)

    def finish(self) -> Iterator[tuple[Stretch, LocalMean]]:
        while self._waiting:
            yield self._next()

    def _next(self) -> tuple[Stretch, LocalMean]:
        stretch = self._waiting.popleft()
        self._past.append(stretch)
        while abs(stretch.time_s - self._past[0].time_s) > self._reach_s:
            self._past.popleft()
        near = [each for each in (*self._past, *self._waiting) if abs(each.time_s - stretch.time_s) <= self._reach_s]
        noises = [noise for each in near if (noise := each.noise) is not None]
        noise, snr_db = float(np.mean(noises)) if noises else self._last.noise, self._last.snr_db
        if noise is not None:
            signal, frames = np.sum([each.energy(noise) for each in near], axis=0)
            if frames:
                ratio = signal / frames / noise if noise else math.inf
                snr_db = min(10 * math.log10(max(ratio, 10 ** (LOWEST_DB / 10))), HIGHEST_DB)
        self._last = LocalMean(snr_db, noise, sum(each.rounds for each in near))
        return stretch, self._last
