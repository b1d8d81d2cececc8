"""The sample clock's drift, from the preambles of one block."""

import math
from typing import Any

import numpy as np

from dsp.arrays import Complex, Integers, Real, power
from dsp.fft import ifft
from dsp.jit import kernel
from dsp.preamble import CARRIERS
from dsp.vectors import Memory, loop, routine, variable

FINE = 4  # bins of a delay profile in one sample
BINS = 64 * FINE
_USUAL_DRIFT = 50e-6
_LEAST_SCATTER = 3.0  # samples by which echoes move the start that a preamble shows
_SIGMAS = 5
_STRIP = 64  # bins that are summed together


def fit_line(elapsed: Real, lags: Real) -> tuple[float, float]:
    """The drift of a line through the preambles' `lags`, held toward none, and its standard error.

    `elapsed` has a mean of zero. Each preamble is timed by the path that is strong in its own frame.
    """
    lags, spread = lags - float(lags.sum()) / len(lags), float(elapsed @ elapsed)
    left = lags - elapsed * (elapsed @ lags / spread if spread else 0)
    # The waveforms of one round fade alike, so the frames say about half as much as their count suggests.
    variance = max(2 * float(left @ left) / max(len(lags) - 2, 1), _LEAST_SCATTER**2)
    precision = spread / variance + _USUAL_DRIFT**-2
    return float(elapsed @ lags) / variance / precision, precision**-0.5


def delay_profiles(response: Complex) -> Real:
    """Power against delay [frames, BINS] of the preambles' cells [frames, 52]. It wraps round at 64 samples."""
    padded = np.zeros((len(response), BINS), np.complex64)
    padded[:, CARRIERS] = response
    return power(ifft(padded))


def drift_correction(profiles: Real, elapsed: Real, drift: float, error: float, frames_per_draw: int) -> float:
    """What to add to a drift with this standard error, for the frames' delay profiles to line up best.

    With an unknown profile and Rayleigh taps, the likeliest is the one with the least sum of logarithms of the mean.
    """
    if len(profiles) < 3:
        return 0.0
    furthest = np.abs(elapsed).max()
    steps = math.ceil(FINE * max(_SIGMAS * error * furthest, _LEAST_SCATTER))
    trials = np.arange(-steps, steps + 1) / (FINE * furthest)
    mean = _aligned_means(profiles, np.rint(trials[:, None] * elapsed * FINE).astype(np.int64) & BINS - 1)
    independent = len(profiles) / frames_per_draw * len(CARRIERS) / BINS
    cost = independent * np.log(mean + 0.003 * mean.max()).sum(axis=1) + ((drift + trials) / _USUAL_DRIFT) ** 2 / 2
    likelihood = np.exp(cost.min() - cost)
    return float(trials @ likelihood / likelihood.sum())


def _aligned_means(profiles: Real, shifts: Integers) -> Real:
    """[trials, BINS], with each profile moved round by its shifts [trials, frames]."""
    twice, totals = (
        np.concatenate([profiles, profiles], axis=1, dtype=np.float32),
        np.empty((len(shifts), BINS), np.float32),
    )
    _sum_shifted(twice, shifts, totals)
    return totals / len(profiles)


@kernel
def _sum_shifted(twice: Real, shifts: Integers, totals: Real) -> None:
    _sum_strips(twice, shifts, len(shifts), len(twice), totals)


@routine
def _sum_strips(twice: Memory, shifts: Memory, trials: Any, frames: Any, totals: Memory) -> None:
    builder = twice.builder
    with loop(builder, trials) as trial, loop(builder, trials.type(BINS // _STRIP)) as strip:
        total = variable(twice.load(_STRIP).filled(0))
        with loop(builder, frames) as frame:
            shift = shifts.skip(builder.mul(trial, frames)).integer(frame)
            total.store(total.load(_STRIP) + twice.skip(frame, 2 * BINS).skip(shift).skip(strip, _STRIP).load(_STRIP))
        totals.skip(trial, BINS).skip(strip, _STRIP).store(total.load(_STRIP))
