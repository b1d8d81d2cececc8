"""From samples on a timeline to cells."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complex, Integers, Real, median
from dsp.channel.clock import REACH, drift
from dsp.channel.kernels import rotate
from dsp.frame import FrameFormat
from dsp.receiver.noise import noise_by_carrier
from dsp.sync.windows import cells_at

_PICKS = 16


class Gaps(NamedTuple):
    """What the quiet gaps between a timeline's frames show."""

    dc: complex  # 0 unless it is more than chance
    noise: Real  # [carriers]

    def without_dc(self, samples: Complex) -> Complex:
        return _less(samples, self.dc)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The whole frames that were found in one unbroken stretch of samples."""

    starts: Real  # [frames]: where each begins, for a path in the middle of the channel's delays
    numbers: Integers  # [frames]: which frame of the burst each is
    cfo: float  # cycles a sample, with the mean Doppler shift: this leaves the least interference between subcarriers
    stretch: float  # received samples for each one sent
    window_offset: float  # where FFT windows begin, from the end of the prefix
    doppler_offset: float = 0.0  # cycles a sample from `cfo` to the middle of the channel's Doppler shifts
    responses: Complex | None = None  # [preambles, 52]: the channels that they show, lined up in delay
    gaps: Gaps | None = None  # if they have been measured
    rivals: tuple[tuple[float, float], ...] = ()  # moves in delay and Doppler to places that fit the pilots too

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
    offsets = (times - (size - 1) / 2) * timeline.stretch + timeline.window_offset
    advance, phases = -timeline.window_offset, -timeline.doppler_offset * times
    return cells_at(samples, timeline.starts, offsets, timeline.cfo, form.carriers, size, advance, phases)


def frame_powers(cells: Complex) -> Real:
    """The mean power of a cell in each of the frames [frames, symbols, carriers]."""
    floats = np.ascontiguousarray(cells).reshape(len(cells), -1).view(cells.real.dtype)
    with np.errstate(all="ignore"):
        return np.vecdot(floats, floats) / cells[0].size


def measure_gaps(samples: Complex, form: FrameFormat, timeline: Timeline) -> Gaps:
    windows, size = quiet_windows(form, timeline, len(samples)), form.spec.subcarriers
    dc = _dc_in(samples, windows, size)
    cells = cells_at(_less(samples, dc), windows, np.zeros(1), timeline.cfo, form.carriers, size)
    return Gaps(dc, noise_by_carrier(cells[:, 0]))


def quiet_cells(samples: Complex, form: FrameFormat, timeline: Timeline) -> Complex:
    """The cells [windows, carriers] of the quiet gaps."""
    windows = quiet_windows(form, timeline, len(samples))
    return cells_at(samples, windows, np.zeros(1), timeline.cfo, form.carriers, form.spec.subcarriers)[:, 0]


def without_dc(samples: Complex, form: FrameFormat, timeline: Timeline) -> Complex:
    """The samples less what the gaps still show of DC, if that is more than chance."""
    return _less(samples, _dc_in(samples, quiet_windows(form, timeline, len(samples)), form.spec.subcarriers))


def _less(samples: Complex, dc: complex) -> Complex:
    return samples - np.complex64(dc) if dc else samples


def _dc_in(samples: Complex, quiet: Integers, size: int) -> complex:
    if not len(quiet):
        return 0
    samples = np.ascontiguousarray(samples)
    gaps = np.ndarray((len(samples) - size + 1, size), samples.dtype, samples, strides=2 * samples.strides)[quiet]
    # A loud window counts for less, or a passing interferer would set the mean.
    levels = np.vecdot(gaps, gaps).real.astype(np.float64) / size
    weights = 1 / (np.maximum(levels, median(levels)) + 1e-60)
    total = float(weights.sum())
    dc = complex(weights @ gaps.sum(axis=1)) / (total * size)
    return dc if abs(dc) ** 2 * total * size > 9 else 0


def quiet_windows(form: FrameFormat, timeline: Timeline, length: int) -> Integers:
    """Where windows begin in the gaps between frames that were found, or failing those, in any gap beside one."""
    spec = form.spec
    in_a_row = timeline.starts[1:] - timeline.starts[:-1] < 1.5 * spec.slot_samples
    starts = timeline.starts[:-1][in_a_row]
    if not len(starts):
        starts = np.concatenate([timeline.starts, timeline.starts - spec.slot_samples])
    windows = np.rint(starts[:, None] + np.array(spec.quiet_windows) * timeline.stretch).astype(np.int64).ravel()
    return windows[(windows >= 0) & (windows + spec.subcarriers <= length)]
