"""From a block's cells to what the iterative receiver is given: their level, noise and distortion."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Complex, Integers, Real, power
from dsp.frame import FrameFormat
from dsp.receiver.cleaning import with_clean_pilots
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
    known = form.training_cells(numbers)
    training, cells = cells[:, : known.shape[1]] * known.conj(), cells[:, known.shape[1] :]
    parts = cells.view(np.float32)
    level = float(np.mean(np.einsum("ijk,ijk->i", parts, parts), dtype=np.float64)) / cells[0].size + 1e-30
    scale = np.float32(level**-0.5)
    true = None if channel is None else channel * scale
    seen = Observation(cells * scale, training * scale, noise_by_carrier(quiet * scale), channel=true)
    if window is None:
        return with_distortion(form, numbers, seen, settings), level
    seen = replace(seen, window=window, taps=taps and replace(taps, cubics=taps.cubics * scale))
    return with_clean_pilots(form, numbers, seen, settings), level


def signal_by_frame(form: FrameFormat, waveform: str, seen: Observation) -> Real:
    """Each frame's mean signal power on its data cells: what was received, less the noise."""
    layout = form.layouts[waveform]
    share = np.zeros(form.window.shape, np.float32)
    share.flat[layout.data_cells] = 1 / layout.data_cells.size
    signal = power(seen.received).reshape(len(seen.received), -1) @ share.ravel() - share.sum(axis=0) @ seen.noise
    return signal / layout.data_share if layout.embedded.size and not layout.embedded.any() else signal
