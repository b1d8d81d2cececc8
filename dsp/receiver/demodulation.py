"""From samples on a timeline to cells."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.channel.clock import REACH, drift
from dsp.channel.kernels import rotate
from dsp.frame import FrameFormat
from dsp.ofdm import demodulate

_RAMPS = 1024  # in one sample of timing
_PICKS = 16


@dataclass(frozen=True, eq=False)
class Timeline:
    """The whole frames that were found in one unbroken stretch of samples."""

    starts: Real  # [frames]: where each begins, for a path in the middle of the channel's delays
    numbers: Integers  # [frames]: which frame of the burst each is
    cfo: float  # cycles a sample, with the mean Doppler shift: this leaves the least interference between subcarriers
    stretch: float  # received samples for each one sent
    window_offset: float  # where FFT windows begin, from the end of the prefix
    doppler_offset: float = 0.0  # cycles a sample from `cfo` to the middle of the channel's Doppler shifts
    stray_power: float | None = None  # the share of the preambles far beyond the delay bound, if they can show it

    def sampled_starts(self, form: FrameFormat) -> Real:
        """Where some of the frames' symbols begin: enough to show how they fall between the samples."""
        picks = np.arange(_PICKS) * 0.6180339887 % 1  # Never in step with a drifting clock.
        symbols = (
            form.spec.symbol_samples * (np.arange(_PICKS) * form.spec.symbols // _PICKS) + form.spec.preamble_samples
        )
        return self.starts[(picks * len(self.starts)).astype(int)] + symbols * self.stretch

    def moved(self, delay: float, doppler: float = 0.0) -> "Timeline":
        """With the middle of the channel this much further on, and the same FFT windows."""
        return replace(
            self,
            starts=self.starts + delay,
            window_offset=self.window_offset - delay,
            doppler_offset=self.doppler_offset + doppler,
        )


def demodulate_frames(samples: Complex, form: FrameFormat, timeline: Timeline) -> tuple[Complex, Complex]:
    """The frames' cells [frames, training and data symbols, carriers] and the quiet gaps' [windows, carriers]."""
    samples = without_dc(samples, form, timeline)
    times = np.concatenate([form.training_times, form.symbol_times])
    return frame_cells(samples, form, timeline, times), quiet_cells(samples, form, timeline)


def demodulate_resampled(
    samples: Complex, form: FrameFormat, timeline: Timeline, window: int
) -> tuple[Complex, Complex]:
    """The same for a band of taps, with each frame resampled to the transmitter's clock and cut as its waveform is."""
    timeline = replace(timeline, cfo=timeline.cfo + timeline.doppler_offset, doppler_offset=0.0, window_offset=window)
    samples, early = without_dc(samples, form, timeline), len(form.training_times)
    cells = np.empty((len(timeline.starts), early + form.spec.symbols, len(form.carriers)), np.complex64)
    if early:
        cells[:, :early] = frame_cells(samples, form, timeline, form.training_times)
    for turn, waveform in enumerate(form.spec.waveforms):
        own, frames = form.of(waveform), timeline.numbers % len(form.spec.waveforms) == turn
        if frames.any():
            windows = frame_windows(samples, own, replace(timeline, starts=timeline.starts[frames]), window)
            cells[frames, early:] = own.blocks.analyse(windows, -window)
    return np.nan_to_num(cells, copy=False, posinf=0, neginf=0), quiet_cells(samples, form, timeline)


def frame_windows(samples: Complex, form: FrameFormat, timeline: Timeline, window: int) -> Complex:
    """The receive windows [frames, blocks, size] on the transmitter's clock, without the carrier offset."""
    places = form.blocks.window_places(window)
    first, count = int(places[0, 0]), int(np.ptp(places)) + 1
    frames = np.empty((len(timeline.starts), count), np.complex64)
    for frame, start in enumerate(timeline.starts + (form.spec.preamble_samples + first) * timeline.stretch):
        low = round(start) - REACH
        part = np.zeros(math.ceil(count * timeline.stretch) + 2 * REACH + 1, np.complex64)
        inside = samples[max(low, 0) : max(low + len(part), 0)]
        part[max(-low, 0) :][: len(inside)] = inside
        part = rotate(part, -timeline.cfo * low, -timeline.cfo)
        if start == low + REACH and timeline.stretch == 1:
            frames[frame] = part[REACH : REACH + count]
        else:
            frames[frame] = drift(part, REACH, 0, count, (timeline.stretch - 1) * 1e6, start - low - REACH)
    return frames[:, places - first]


def frame_cells(samples: Complex, form: FrameFormat, timeline: Timeline, times: Real) -> Complex:
    """The cells [frames, times, carriers] of the symbols whose middles lie at `times` in the frame.

    The part of a sample by which each window misses the drifting clock is undone as a phase ramp.
    """
    size = form.spec.subcarriers
    ideal = timeline.starts[:, None] + (times - (size - 1) / 2) * timeline.stretch + timeline.window_offset
    windows = np.floor(ideal + 0.5).astype(np.int64)
    cells = demodulate(samples, windows, np.full(len(windows), timeline.cfo), form.carriers, size)
    cells *= _ramps(form)[np.rint((ideal - windows + 0.5) * _RAMPS).astype(np.intp)]
    cells *= phasor(np.add.outer(-timeline.doppler_offset * times, -timeline.window_offset * form.frequencies))
    return cells


def quiet_cells(samples: Complex, form: FrameFormat, timeline: Timeline) -> Complex:
    """The cells [windows, carriers] of the quiet gaps."""
    windows = quiet_windows(form, timeline, len(samples))
    return demodulate(samples, windows[None], np.array([timeline.cfo]), form.carriers, form.spec.subcarriers)[0]


def without_dc(samples: Complex, form: FrameFormat, timeline: Timeline) -> Complex:
    """The samples less what the gaps still show of DC, if that is more than chance."""
    quiet = quiet_windows(form, timeline, len(samples))
    if not len(quiet):
        return samples
    gaps = np.lib.stride_tricks.sliding_window_view(samples, form.spec.subcarriers)[quiet]
    # A loud window counts for less, or a passing interferer would set the mean.
    levels = power(gaps).mean(axis=1, dtype=np.float64)
    weights = 1 / (np.maximum(levels, np.median(levels)) + 1e-60)
    dc = np.complex64(np.average(gaps.mean(axis=1), weights=weights))
    return samples - dc if abs(dc) ** 2 * weights.sum() * gaps.shape[1] > 9 else samples


def quiet_windows(form: FrameFormat, timeline: Timeline, length: int) -> Integers:
    """Where windows begin in the gaps between frames that were found, or failing those, in any gap beside one."""
    spec = form.spec
    in_a_row = np.diff(timeline.starts) < 1.5 * spec.slot_samples
    starts = timeline.starts[:-1][in_a_row]
    if not len(starts):
        starts = np.concatenate([timeline.starts, timeline.starts - spec.slot_samples])
    windows = np.rint(starts[:, None] + np.array(spec.quiet_windows) * timeline.stretch).astype(np.int64).ravel()
    return windows[(windows >= 0) & (windows + spec.subcarriers <= length)]


@functools.lru_cache(maxsize=8)
def _ramps(form: FrameFormat) -> Complex:
    return phasor(np.outer(np.linspace(-0.5, 0.5, _RAMPS + 1), form.frequencies))
