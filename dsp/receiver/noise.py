"""Noise, from the quiet gaps."""

import numpy as np
from scipy.special import gammaincinv

from dsp.arrays import Complex, Mask, Real, power

SIGMAS = 4  # an excess within this many standard errors is chance
_FALSE_ALARM = 1e-4


def noise_by_carrier(quiet: Complex) -> Real:
    """Noise power [carriers] from cells [windows, carriers], pooled over the carriers that agree.

    A window that is louder than chance allows holds a passing interferer, which the other frames never met.
    """
    powers = power(quiet)
    powers = powers[np.isfinite(powers.sum(axis=1))]
    if not len(powers):
        return np.zeros(quiet.shape[1], np.float32)
    return _pooled(powers[~_loud_windows(powers)])


def _loud_windows(powers: Real) -> Mask:
    """Those with too much power in all, or on one carrier, for that carrier's usual noise. At most half are."""
    count, carriers = powers.shape
    # The quieter half of the windows has no passing interferer, and a steady one is in every window.
    totals = powers.sum(axis=1)
    usual = _pooled(powers[totals <= np.sort(totals)[count // 2]])
    relative = powers / (usual.astype(np.float64) + 1e-60)
    sums, peaks = relative.sum(axis=1), relative.max(axis=1)
    middle, high = gammaincinv(carriers, [0.5, 1 - _FALSE_ALARM])
    scale = np.sort(sums)[count // 2] / middle
    loud_peak = max(-np.log(_FALSE_ALARM / carriers) * scale, np.sort(peaks)[count // 2])
    return (sums > high * scale) | (peaks > loud_peak)


def _pooled(powers: Real) -> Real:
    each = powers.mean(axis=0)
    low, middle, high = gammaincinv(len(powers), [_FALSE_ALARM, 0.5, 1 - _FALSE_ALARM])
    typical = np.sort(each)[len(each) // 2]
    white = (each >= typical * low / middle) & (each <= typical * high / middle)
    return np.where(white, each[white].mean(), each)


def noise_density(noise: Real) -> float:
    """N0: the mean over the carriers, without the few that hold a spur."""
    return float(noise[noise <= 4 * np.median(noise)].mean())


def excess_power(residual: Complex, noise: Real, free: Real) -> float:
    """Power in each cell of a residual [frames, cells] beyond the noise [cells], or 0 if chance explains it.

    `free` is the share of each cell that the fit leaves.
    """
    expected = free * noise
    excess = float(power(residual).sum(axis=1).mean() - expected.sum())
    # The noise level is an estimate too, from about as many cells.
    chance = SIGMAS * np.sqrt(2 * np.sum(expected.astype(np.float64) * noise) / len(residual))
    return excess / float(free.sum()) if excess > chance else 0.0
