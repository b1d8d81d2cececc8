"""From samples on a timeline to cells and their noise."""

import functools
from dataclasses import replace

import numpy as np

from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.frame import FrameFormat
from dsp.ofdm import demodulate
from dsp.receiver.noise import noise_by_carrier, with_distortion
from dsp.receiver.observation import Observation, ReceiverSettings
from dsp.receiver.timeline import Timeline

_RAMPS = 1024  # in one sample of timing


def demodulate_frames(samples: Complex, form: FrameFormat, timeline: Timeline) -> tuple[Complex, Complex]:
    """The frames' cells [frames, training and data symbols, carriers] and the quiet gaps' [windows, carriers].

    What is left of DC is measured in the gaps and removed. The part of a sample by which each window misses the
    drifting clock is undone as a phase ramp.
    """
    size = form.spec.subcarriers
    quiet = _quiet_windows(form, timeline, len(samples))
    if len(quiet):
        gaps = np.lib.stride_tricks.sliding_window_view(samples, size)[quiet]
        dc = gaps.mean()
        if abs(dc) ** 2 > 9 * gaps.var() / gaps.size:
            samples = samples - dc
    bodies = np.concatenate([form.training_times, form.symbol_times]) - (size - 1) / 2
    ideal = timeline.starts[:, None] + bodies * timeline.stretch + timeline.window_offset
    windows = np.rint(ideal).astype(np.int64)
    cells = demodulate(samples, windows, np.full(len(windows), timeline.cfo), form.carriers, size)
    cells *= _ramps(form, timeline.window_offset)[np.rint((ideal - windows + 0.5) * _RAMPS).astype(np.intp)]
    return cells, demodulate(samples, quiet[None], np.array([timeline.cfo]), form.carriers, size)[0]


def observe(
    form: FrameFormat,
    cells: Complex,
    quiet: Complex,
    numbers: Integers,
    settings: ReceiverSettings,
    channel: Complex | None = None,
) -> tuple[Observation, float]:
    """Scale frames `numbers` of the burst to unit power and measure their noise. Also returns the power they had."""
    known = form.training_cells(numbers)
    training, cells = cells[:, : known.shape[1]] * known.conj(), cells[:, known.shape[1] :]
    parts = cells.view(np.float32)
    level = float(np.mean(np.einsum("ijk,ijk->i", parts, parts), dtype=np.float64)) / cells[0].size + 1e-30
    scale = np.float32(level**-0.5)
    true = None if channel is None else channel * scale
    seen = Observation(cells * scale, training * scale, noise_by_carrier(quiet * scale), channel=true)
    waveforms = form.spec.waveforms
    turns = [turn for turn, waveform in enumerate(waveforms) if form.layouts[waveform].pilot_cells.size]
    scattered = np.isin(numbers % len(waveforms), turns)
    if scattered.any():
        chosen = seen if scattered.all() else seen.select(scattered)
        measured = with_distortion(form, form.layouts[waveforms[turns[0]]], chosen, settings)
        struck = np.zeros(len(numbers), bool)
        if measured.struck is not None:
            struck[scattered] = measured.struck
        seen = replace(seen, distortion=measured.distortion, phase_step=measured.phase_step, struck=struck)
    return seen, level


def signal_by_frame(form: FrameFormat, waveform: str, seen: Observation) -> Real:
    """Each frame's mean signal power on its data cells: what was received, less the noise."""
    layout = form.layouts[waveform]
    share = np.zeros(form.window.shape, np.float32)
    share.flat[layout.data_cells] = 1 / layout.data_cells.size
    return power(seen.received).reshape(len(seen.received), -1) @ share.ravel() - share.sum(axis=0) @ seen.noise


def _quiet_windows(form: FrameFormat, timeline: Timeline, length: int) -> Integers:
    """Windows in the gaps between frames that were found, or failing those, in any gap beside one."""
    spec = form.spec
    in_a_row = np.diff(timeline.starts) < 1.5 * spec.slot_samples
    starts = timeline.starts[:-1][in_a_row]
    if not len(starts):
        starts = np.concatenate([timeline.starts, timeline.starts - spec.slot_samples])
    windows = np.rint(starts[:, None] + np.array(spec.quiet_windows) * timeline.stretch).astype(np.int64).ravel()
    return windows[(windows >= 0) & (windows + spec.subcarriers <= length)]


@functools.lru_cache(maxsize=32)
def _ramps(form: FrameFormat, window_offset: float) -> Complex:
    delays = np.linspace(-0.5, 0.5, _RAMPS + 1) - window_offset
    return phasor(delays[:, None] * form.frequencies)
