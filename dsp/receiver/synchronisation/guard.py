"""What an embedded pilot tells the synchroniser, in a burst that has no pilots of CP-OFDM."""

import math
from dataclasses import replace

import numpy as np
import scipy.fft
import scipy.ndimage

from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.frame import FrameFormat, Layout
from dsp.receiver.demodulation import Timeline, frame_windows, quiet_cells, without_dc
from dsp.receiver.estimators.hermitian import inverse
from dsp.receiver.estimators.subspace import DELAY_MARGIN, DOPPLER_MARGIN
from dsp.receiver.estimators.tap_pilots import measure, pilot_cells, tap_pilots
from dsp.receiver.estimators.tap_space import centred_window, tap_space
from dsp.receiver.noise import SIGMAS, noise_by_carrier
from dsp.receiver.observation import HIGHEST_SNR, Bounds
from dsp.receiver.pilots import sounding_frames
from dsp.receiver.synchronisation.hill import hill_middle

_MOST_FRAMES, _MOST_SAMPLES = 8, 200_000
_FINE = 4  # trial delays in one sample
_SIDELOBES = 1e-3  # of a path, under the taper


def some_frames(form: FrameFormat, frames: Integers) -> Integers:
    """Enough of them to show where the channel's power lies."""
    count = min(len(frames), _MOST_FRAMES, max(_MOST_SAMPLES // form.spec.frame_samples, 2))
    return frames[np.linspace(0, len(frames) - 1, count).round().astype(int)]


def align_guard(samples: Complex, form: FrameFormat, timeline: Timeline, bounds: Bounds, cfo_error: float) -> Timeline:
    """The timeline with its delays and Doppler shifts evenly about zero. `cfo_error` bounds that of its offset."""
    layout, frames = sounding_frames(form, timeline.numbers)
    samples, own, window = without_dc(samples, form, timeline), form.of(layout.waveform), centred_window(form)
    line = replace(timeline, starts=timeline.starts[some_frames(form, frames)])
    cells = own.blocks.analyse(frame_windows(samples, own, line, window), -window)
    levels = power(cells).mean(axis=(1, 2))
    if not (usable := np.isfinite(levels) & (levels > 0)).any():
        return timeline
    level = float(np.median(levels[usable]))
    noise = min(float(noise_by_carrier(quiet_cells(samples, form, timeline)).mean()) / level, 0.9) + 1 / HIGHEST_SNR
    # A frame that an interferer has struck counts for no more than one of twice the usual power.
    scale = np.sqrt(np.minimum(1, 2 * level / levels[usable]) / level)[:, None, None]
    reach = bounds.max_doppler + DOPPLER_MARGIN / form.spec.subcarriers + cfo_error
    delay = _middle_delay(own, layout, cells[usable] * scale, bounds.max_delay, reach + bounds.max_doppler)
    windows = frame_windows(samples, own, replace(line, starts=line.starts[usable] + delay), window) * scale
    doppler = _middle_doppler(own, layout, windows, bounds, noise, reach)
    return replace(timeline, starts=timeline.starts + delay, cfo=timeline.cfo + doppler, window_offset=window)


def _middle_delay(form: FrameFormat, layout: Layout, cells: Complex, max_delay: float, reach: float) -> float:
    """That of the pilot's echoes that stand above the data, at any Doppler shift within `reach`."""
    spec, taper = form.spec, np.hanning(len(form.carriers) + 2)[1:-1]
    pilot, span = pilot_cells(layout)[0] * form.window, float(np.ptp(form.symbol_times)) + spec.subcarriers
    bins = min(math.ceil(reach * span), (spec.symbols - 1) // 2)
    by_doppler = phasor(-np.outer(np.arange(-bins, bins + 1) / span, form.symbol_times)) @ (
        cells * pilot.conj() * taper
    )
    profile = power(scipy.fft.ifft(by_doppler, _FINE * spec.subcarriers, norm="forward")).mean(axis=(0, 1))
    data = power(cells).mean() * np.sum(power(pilot) * taper**2)
    floor = data * (1 + SIGMAS / math.sqrt(by_doppler[..., 0].size)) + _SIDELOBES * profile.max()
    size = min(round(_FINE * (max_delay + 2 * DELAY_MARGIN)), len(profile) - 1)
    held = scipy.ndimage.uniform_filter1d(np.log(np.maximum(profile / floor, 1)), size, mode="wrap")
    # The preambles were timed by one of the paths, or by one that lies a whole long symbol away.
    trials = np.arange(-(most := min(size, len(profile) // 2 - 1)), most + 1)
    return float(trials[held[trials] >= 0.995 * held[trials].max() - 1e-9].mean()) / _FINE


def _middle_doppler(
    form: FrameFormat, layout: Layout, windows: Complex, bounds: Bounds, noise: float, reach: float
) -> float:
    """A shift is likely if it leaves the guard with the pilot's echoes, the data's leak and nothing else."""
    window = centred_window(form)
    pilots = tap_pilots(tap_space(form, bounds, (1 - noise) / noise), layout)
    gram, weights = pilots.weighted(np.full(len(pilots.leak), noise), (1 - noise) * float(pilots.leak.mean()))
    covariance, places = inverse(gram + np.eye(len(gram)) / (1 - noise)), form.blocks.window_places(window)

    def likelihood(doppler: float) -> float:
        measured = measure(layout, form.blocks.analyse(windows * phasor(-doppler * places), -window))
        sums = (measured * weights) @ pilots.design.conj()
        # Outside the guard, signal and noise together are white with unit power.
        return float(np.vdot(sums, sums @ covariance.T).real - np.sum(power(measured) @ (weights - 1))) / len(windows)

    return hill_middle(likelihood, reach, 1 / (4 * form.frame_samples), float(np.vdot(gram, covariance).real))


def pilot_share(
    samples: Complex, form: FrameFormat, layout: Layout, slots: Timeline, bounds: Bounds
) -> tuple[Real, Real, int, int]:
    """Of each slot's guard, the energy in the few directions that a channel fills most, and all of it. Then the counts
    of those directions and of all."""
    own, window = form.of(layout.waveform), centred_window(form)
    design = tap_pilots(tap_space(own, bounds, 1), layout).design.astype(complex)
    directions, values, _ = np.linalg.svd(design, full_matrices=False)
    loud = directions[:, : min(max(int(np.sum(values**2 > 0.5)), 1), len(design) // 2)]
    measured = measure(layout, own.blocks.analyse(frame_windows(samples, own, slots, window), -window)).astype(complex)
    return power(measured @ loud.conj()).sum(axis=1), power(measured).sum(axis=1), loud.shape[1], len(loud)
