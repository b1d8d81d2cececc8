"""Steps in a recording's level, as automatic gain control makes them.

The noise in the quiet gaps shows the receiver's gain once in each slot, whatever the channel does. Where it steps, the
power of the samples between the two gaps shows at which sample.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Integers, Mask, Real, power
from dsp.frame import FrameFormat
from dsp.receiver.demodulation import Timeline

_SIGMAS = 6
_LEAST_STEP = math.log(10**0.1)  # 1 dB, the finest step of a radio's gain
_DEEPEST_GAP = 1e-6  # of the frames' power: below this a gap holds rounding and filters' tails rather than noise
_LOUDEST_CELL = 6  # times a gap's median cell: a louder one holds a tone


@dataclass(frozen=True, eq=False)
class GainSteps:
    places: Integers  # [steps]: the first sample at each new level
    gains: Real  # [steps + 1]: of power, over the level that most of the block has

    def undone(self, samples: Complex) -> Complex:
        lengths = np.diff(self.places, prepend=0, append=len(samples))
        return samples * np.repeat(self.gains.astype(np.float32) ** -0.5, lengths)


def find_gain_steps(samples: Complex, form: FrameFormat, timelines: list[Timeline]) -> GainSteps | None:
    """None if the level is steady, or if the noise steps and the signal does not, which is an interferer."""
    spec = form.spec
    frames = np.rint(np.concatenate([np.zeros(0), *(line.starts for line in timelines)])).astype(np.int64)
    quiet = np.array(spec.quiet_windows)
    # Each frame has the gap before it, and the last of an unbroken row the gap after it too.
    origins = np.sort(
        np.r_[frames - spec.slot_samples, frames[np.diff(frames, append=np.inf) > 1.5 * spec.slot_samples]]
    )
    origins = origins[(origins + quiet[0] >= 0) & (origins + quiet[-1] + spec.subcarriers <= len(samples))]
    if len(origins) < 2:
        return None
    noise, deviation = _gap_noise(samples, form, origins + quiet[0], len(quiet))
    origins, noise = origins[np.isfinite(noise) & (noise > 0)], noise[np.isfinite(noise) & (noise > 0)]
    edges = [0, *change_points(np.log(noise), deviation), len(noise)]
    if len(edges) == 2:
        return None

    energy, in_frame = np.nan_to_num(power(samples), posinf=0).astype(np.float64), np.zeros(len(samples), bool)
    for start in frames:
        in_frame[max(start, 0) : start + spec.frame_samples] = True
    if np.median(noise) < _DEEPEST_GAP * energy[in_frame].mean():
        return None
    levels = np.array([noise[first:end].mean() for first, end in itertools.pairwise(edges)])
    usual, places = _usual_level(energy * in_frame, origins + quiet[0], noise, edges), list[int]()
    for edge, (before, after) in zip(edges[1:-1], itertools.pairwise(levels), strict=True):
        low = max([origins[edge - 1] + quiet[0], *places[-1:]])
        high = origins[edge] + quiet[-1] + spec.subcarriers
        places.append(low + _step_place(energy[low:high], in_frame[low:high], before, after, usual))
    steps = GainSteps(np.array(places), levels / np.median(np.repeat(levels, np.diff(edges))))
    return steps if _signal_follows(energy, in_frame, steps.places, levels) else None


def _gap_noise(samples: Complex, form: FrameFormat, starts: Integers, windows: int) -> tuple[Real, float]:
    """The noise in the gaps that begin at `starts`, without tones, and the standard error of its logarithm."""
    size = form.spec.subcarriers
    taper = np.hanning(size + 2)[1:-1]  # It keeps a tone to a few cells, and makes every two cells count as one.
    taper = (taper / np.linalg.norm(taper)).astype(np.float32)
    pieces = np.lib.stride_tricks.sliding_window_view(samples, size)[
        starts[:, None] + size // 2 * np.arange(2 * windows - 1)
    ]
    with np.errstate(all="ignore"):
        powers = power(scipy.fft.fft(pieces * taper)[..., form.carriers]).reshape(len(starts), -1)
        kept = powers <= _LOUDEST_CELL * np.median(powers, axis=1, keepdims=True)
        return np.sum(powers, axis=1, where=kept, dtype=np.float64) / kept.sum(axis=1), math.sqrt(2.5 / powers.shape[1])


def change_points(values: Real, deviation: float) -> list[int]:
    """Where the mean of the values changes by more than chance, by splitting them in two again and again."""
    points, parts = [], [(0, len(values))]
    while parts:
        first, end = parts.pop()
        if end - first < 2:
            continue
        counts, sums = np.arange(1, end - first), np.cumsum(values[first:end])
        differences = np.abs(sums[:-1] / counts - (sums[-1] - sums[:-1]) / counts[::-1])
        scores = differences / (deviation * np.sqrt(1 / counts + 1 / counts[::-1])) * (differences > _LEAST_STEP / 2)
        if scores.max() > _SIGMAS:
            points.append(split := first + 1 + int(scores.argmax()))
            parts += [(first, split), (split, end)]
    return sorted(points)


def _usual_level(energy: Real, gaps: Integers, noise: Real, edges: list[int]) -> tuple[float, float]:
    """The mean and the deviation of log(a frame's energy / the noise), over the frames with no step beside them."""
    steady = ~np.isin(np.arange(1, len(gaps)), edges)
    logs = np.log(np.diff(np.cumsum(energy)[gaps]) / noise[1:] + 1e-30)[steady]
    if len(logs) < 3:
        return 0.0, math.inf
    low, middle, high = np.quantile(logs, [0.16, 0.5, 0.84])
    return float(middle), max(float(high - low) / 2, _LEAST_STEP)


def _step_place(energy: Real, in_frame: Mask, before: float, after: float, usual: tuple[float, float]) -> int:
    """The likeliest sample for the noise to step from `before` to `after`, and a frame of unknown power with it.

    A step just before a frame and one just after it fit alike. Then it counts which leaves the frame a `usual` level.
    """

    def levelled(values: Real) -> Real:
        sums = np.r_[0, np.cumsum(values)]
        return sums / before + (sums[-1] - sums) / after

    level = np.log(levelled(energy * in_frame) + 1e-30)
    cost = np.arange(len(energy) + 1) * math.log(before / after) + levelled(energy * ~in_frame) + in_frame.sum() * level
    return int(np.argmin(cost + ((level - usual[0]) / usual[1]) ** 2 / 2))


def _signal_follows(energy: Real, in_frame: Mask, places: Integers, levels: Real) -> bool:
    """Whether the frames' power rises with the noise by about as many decibels."""
    counts, sums = (
        np.diff(np.r_[0, np.cumsum(each)][np.r_[0, places, len(energy)]]) for each in (in_frame, energy * in_frame)
    )
    # What the frames hold beyond the noise is known to about a tenth of that noise.
    signals, noises = np.log(np.maximum(sums / np.maximum(counts, 1) - levels, levels / 10)), np.log(levels)
    noises -= np.average(noises, weights=counts)
    return bool(0.5 < np.sum(counts * noises * signals) / (np.sum(counts * noises**2) + 1e-30) < 2)
