"""The sample clock's drift, from the preambles of one block."""

import math

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Integers, Real, power
from dsp.jit import kernel
from dsp.preamble import CARRIERS

FINE = 4  # bins of a delay profile in one sample
BINS = 64 * FINE
_USUAL_DRIFT = 50e-6
_LEAST_SCATTER = 3.0  # samples by which echoes move the start that a preamble shows
_SIGMAS = 5


def fit_line(elapsed: Real, lags: Real) -> tuple[float, float]:
    """The drift of a line through the preambles' `lags`, held toward none, and its standard error.

    `elapsed` has a mean of zero. Each preamble is timed by the path that is strong in its own frame.
    """
    lags, spread = lags - lags.mean(), float(elapsed @ elapsed)
    left = lags - elapsed * (elapsed @ lags / spread if spread else 0)
    # The waveforms of one round fade alike, so the frames say about half as much as their count suggests.
    variance = max(2 * float(left @ left) / max(len(lags) - 2, 1), _LEAST_SCATTER**2)
    precision = spread / variance + _USUAL_DRIFT**-2
    return float(elapsed @ lags) / variance / precision, precision**-0.5


def delay_profiles(response: Complex) -> Real:
    """Power against delay [frames, BINS] of the preambles' cells [frames, 52]. It wraps round at 64 samples."""
    padded = np.zeros((len(response), BINS), np.complex64)
    padded[:, CARRIERS] = response
    return power(scipy.fft.ifft(padded, norm="ortho", overwrite_x=True))


def drift_correction(profiles: Real, elapsed: Real, drift: float, error: float, frames_per_draw: int) -> float:
    """What to add to a drift with this standard error, for the frames' delay profiles to line up best.

    With an unknown profile and Rayleigh taps, the likeliest is the one with the least sum of logarithms of the mean.
    """
    if len(profiles) < 3:
        return 0.0
    furthest = np.abs(elapsed).max()
    steps = math.ceil(FINE * max(_SIGMAS * error * furthest, _LEAST_SCATTER))
    trials = np.arange(-steps, steps + 1) / (FINE * furthest)
    mean = _aligned_means(profiles, np.rint(trials[:, None] * elapsed * FINE).astype(np.int64) % BINS)
    independent = len(profiles) / frames_per_draw * len(CARRIERS) / BINS
    cost = independent * np.log(mean + 0.003 * mean.max()).sum(axis=1) + ((drift + trials) / _USUAL_DRIFT) ** 2 / 2
    likelihood = np.exp(cost.min() - cost)
    return float(trials @ likelihood / likelihood.sum())


@kernel
def _aligned_means(profiles: Real, shifts: Integers) -> Real:
    twice = np.concatenate((profiles, profiles), axis=1)
    total = np.zeros((len(shifts), BINS), np.float32)
    for trial in range(len(shifts)):
        for frame in range(len(profiles)):
            moved = twice[frame, shifts[trial, frame] :]
            for delay in range(BINS):
                total[trial, delay] += moved[delay]
    return total / len(profiles)
