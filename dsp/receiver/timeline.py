"""Where the burst's frames lie in a block of samples.

One line through all identified preambles gives every frame's start, the clock offset and the carrier offset. So a
frame in a fade borrows the timing of its neighbours, and only has to show that it is there.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.special import betaincinv

from dsp.arrays import Complex, Integers, Mask, Real, phasor, power
from dsp.frame import FrameFormat
from dsp.jit import kernel
from dsp.preamble import CARRIERS
from dsp.receiver.identity import Anchors, preamble_cells
from dsp.receiver.prefix import fit_prefix
from dsp.receiver.schedule import is_whole
from dsp.receiver.subspace import DELAY_MARGIN

_FINE = 4  # bins of the delay profile in one sample
_BINS = 64 * _FINE
_USUAL_DRIFT = 50e-6
_FALSE_ALARM = 1e-4  # that an empty slot is taken for a frame


@dataclass(frozen=True, eq=False)
class Timeline:
    """The whole frames that were found in one unbroken stretch of samples."""

    starts: Real  # [frames]: where each begins, for a path in the middle of the channel's delays
    numbers: Integers  # [frames]: which frame of the burst each is
    cfo: float  # cycles a sample
    stretch: float  # received samples for each one sent
    window_offset: float  # where FFT windows begin, from the end of the prefix


def find_timelines(
    samples: Complex, form: FrameFormat, groups: list[Anchors], max_delay: float, *, always_on: bool = True
) -> list[Timeline]:
    """One timeline, or several if samples were dropped or the transmitter paused. `max_delay` is in samples.

    Unless the transmitter is `always_on`, a burst needs one identified preamble: a single false alarm in a pause would
    turn the pause into lost frames.
    """
    timelines = []
    for index, anchors in enumerate(groups):
        # Frames between two groups are tried on the earlier one's timing.
        low = anchors.starts[0] - form.spec.slot_samples / 2 if index else -np.inf
        high = groups[index + 1].starts[0] - form.spec.slot_samples / 2 if index + 1 < len(groups) else np.inf
        timeline = _fit(samples, form, anchors, (low, high), max_delay + 2 * DELAY_MARGIN, always_on)
        if len(timeline.starts):
            timelines.append(timeline)
    return timelines


def _fit(
    samples: Complex, form: FrameFormat, anchors: Anchors, span: tuple[float, float], width: float, always_on: bool
) -> Timeline:
    spec = form.spec
    sent = anchors.slots * float(spec.slot_samples)
    middle, lag = sent.mean(), anchors.starts - sent
    # A line through starts that echoes scatter by about three samples, held toward no drift.
    drift = float((sent - middle) @ lag / ((sent - middle) @ (sent - middle) + (3 / _USUAL_DRIFT) ** 2))
    reach = len(samples) // spec.slot_samples + 2
    slots = np.arange(anchors.slots[0] - reach, anchors.slots[0] + reach)
    elapsed = slots * float(spec.slot_samples) - middle
    starts = middle + lag.mean() + elapsed * (1 + drift)
    inside = (starts > max(span[0], -160)) & (starts < min(span[1], len(samples) - spec.preamble_samples))
    if not always_on:
        inside &= np.isin(slots // spec.slots, anchors.slots // spec.slots)
    slots, elapsed, starts = slots[inside], elapsed[inside], starts[inside]
    typical = np.sort(anchors.cfo)[len(anchors.cfo) // 2]
    cfo = float(anchors.cfo[np.abs(anchors.cfo - typical) < 2e-3].mean())

    cells = preamble_cells(samples, starts, np.full(len(starts), cfo))
    cells[:, 2] *= form.identities[slots % spec.slots].conj()
    cells /= np.float32(np.abs(cells).max() + 1e-30)
    response = cells.mean(axis=1)
    correction = _drift_correction(_delay_profiles(response), elapsed, drift, len(spec.waveforms))
    profiles = _delay_profiles(response * phasor((correction * elapsed)[:, None] * CARRIERS / 64))
    centre = _centre(profiles.mean(axis=0), width)
    starts += correction * elapsed + centre

    found = _present(profiles, power(cells).sum(axis=(1, 2)), centre, max(width, spec.prefix + 3))
    found = (found | np.isin(slots, anchors.slots)) & is_whole(spec, starts, len(samples))
    stretch = 1 + drift + correction
    cfo, window_offset = fit_prefix(samples, spec, starts[found], stretch, cfo, width)
    return Timeline(starts[found], slots[found] % spec.slots, cfo, stretch, window_offset)


def _delay_profiles(response: Complex) -> Real:
    """Power against delay [frames, bins], which wraps round at 64 samples."""
    padded = np.zeros((len(response), _BINS), np.complex64)
    padded[:, CARRIERS] = response
    return power(scipy.fft.ifft(padded, norm="ortho", overwrite_x=True))


def _drift_correction(profiles: Real, elapsed: Real, drift: float, frames_per_draw: int) -> float:
    """The extra drift under which the frames' delay profiles line up best.

    With an unknown profile and Rayleigh taps, the likeliest is the one with the least sum of logarithms of the mean.
    """
    if len(profiles) < 3:
        return 0.0
    trials = np.linspace(-5, 5, 41) / np.abs(elapsed).max()
    mean = _aligned_means(profiles, np.rint(trials[:, None] * elapsed * _FINE).astype(np.int64) % _BINS)
    independent = len(profiles) / frames_per_draw * len(CARRIERS) / _BINS
    cost = independent * np.log(mean + 0.003 * mean.max()).sum(axis=1) + ((drift + trials) / _USUAL_DRIFT) ** 2 / 2
    likelihood = np.exp(cost.min() - cost)
    return float(trials @ likelihood / likelihood.sum())


@kernel
def _aligned_means(profiles: Real, shifts: Integers) -> Real:
    twice = np.concatenate((profiles, profiles), axis=1)
    total = np.zeros((len(shifts), _BINS), np.float32)
    for trial in range(len(shifts)):
        for frame in range(len(profiles)):
            moved = twice[frame, shifts[trial, frame] :]
            for delay in range(_BINS):
                total[trial, delay] += moved[delay]
    return total / len(profiles)


def _centre(profile: Real, width: float) -> float:
    """The middle of the delays, in samples: where a window of this width holds the most power.

    The profile wraps round, so a long channel is taken to follow its first strong path rather than precede it.
    """
    earliest, reach = (32 if width <= 32 else 10) * _FINE, round(width * _FINE / 2)
    above_noise = np.maximum(np.roll(profile, earliest) - 1.5 * np.sort(profile)[_BINS // 4], 0)
    held = np.convolve(above_noise, np.ones(2 * reach + 1))
    nearly_all = np.flatnonzero(held >= 0.997 * held.max())
    return float(nearly_all.mean() - reach - earliest) / _FINE


def _present(profiles: Real, energy: Real, centre: float, width: float) -> Mask:
    """Whether more of a slot's preamble fits a channel at the expected delays than noise would."""
    window = np.abs((np.arange(_BINS) / _FINE - centre + 32) % 64 - 32) <= width / 2
    dimensions = len(CARRIERS) * window.mean()
    threshold = betaincinv(dimensions, 3 * len(CARRIERS) - dimensions, 1 - _FALSE_ALARM)
    return 3 * profiles[:, window].sum(axis=1) > threshold * energy
