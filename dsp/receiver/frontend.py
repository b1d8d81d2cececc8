"""From a block's cells to what the iterative receiver is given: their level, noise and distortion."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Complex, Integers, Real
from dsp.frame import FrameFormat
from dsp.receiver.cleaning import with_clean_pilots
from dsp.receiver.demodulation import Timeline, frame_cells, frame_powers, measure_gaps
from dsp.receiver.distortion import with_distortion
from dsp.receiver.noise import noise_by_carrier
from dsp.receiver.observation import Observation, ReceiverSettings
from dsp.receiver.taps import Taps


def uses_taps(form: FrameFormat, settings: ReceiverSettings) -> bool:
    """Whether the channel is taken as a band of time-varying taps, if only by the estimator."""
    return settings.ici == "model" or form.needs_taps


def observe(
    form: FrameFormat,
    cells: Complex,
    quiet: Complex,
    numbers: Integers,
    settings: ReceiverSettings,
    channel: Complex | None = None,
    *,
    window: int | None = None,
    taps: Taps | None = None,
) -> tuple[Observation, float]:
    """Scale frames `numbers` of the burst to unit power and measure their noise. Also returns the power they had.

    Cells for a band of taps come with the `window` that they were cut at, and `taps` are the truth as `channel` is.
    """
    early = len(form.training_times)
    seen, level = _levelled(form, cells[:, :early], cells[:, early:].copy(), noise_by_carrier(quiet), numbers)
    scale = np.float32(level**-0.5)
    seen = seen if channel is None else replace(seen, channel=channel * scale)
    if window is None:
        return with_distortion(form, numbers, seen, settings), level
    seen = replace(seen, window=window, taps=taps and replace(taps, cubics=taps.cubics * scale))
    return with_clean_pilots(form, numbers, seen, settings), level


def observe_frames(
    samples: Complex, form: FrameFormat, timeline: Timeline, settings: ReceiverSettings
) -> tuple[Observation, float]:
    """The same from the samples, for one gain in each cell."""
    gaps = timeline.gaps or measure_gaps(samples, form, timeline)
    samples = gaps.without_dc(samples)
    training, cells = (frame_cells(samples, form, timeline, each) for each in (form.training_times, form.symbol_times))
    seen, level = _levelled(form, training, cells, gaps.noise, timeline.numbers)
    return with_distortion(form, timeline.numbers, seen, settings), level


def _levelled(
    form: FrameFormat, training: Complex, cells: Complex, noise: Real, numbers: Integers
) -> tuple[Observation, float]:
    """It scales `cells` in place."""
    level = float(frame_powers(cells).sum(dtype=np.float64)) / len(cells) + 1e-30
    scale = np.float32(level**-0.5)
    cells *= scale
    return Observation(cells, training * (form.training_cells(numbers).conj() * scale), noise * scale**2), level


def signal_by_frame(form: FrameFormat, waveform: str, seen: Observation) -> Real:
    """Each frame's mean signal power on its data cells: what was received, less the noise."""
    layout, (frames, symbols, carriers) = form.layouts[waveform], seen.received.shape
    pilots = seen.received.reshape(frames, -1).take(layout.pilot_cells, axis=1)
    received = frame_powers(seen.received) * (symbols * carriers) - np.vecdot(pilots, pilots).real
    noise = symbols * seen.noise.sum() - seen.noise[layout.pilot_cells % carriers].sum()
    signal = (received - noise) / layout.data_cells.size
    return signal / layout.data_share if layout.embedded.size and not layout.embedded.any() else signal
