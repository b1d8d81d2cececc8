"""Noise, from the quiet gaps."""

import functools
import math

import numpy as np
from scipy.special import gammaincinv

from dsp.arrays import Complex, Mask, Real, energy, median, power

SIGMAS = 4  # an excess within this many standard errors is chance
_FALSE_ALARM = 1e-4


def noise_by_carrier(quiet: Complex) -> Real:
    """Noise power [carriers] from cells [windows, carriers], pooled over the carriers that agree.

    A window that is louder than chance allows holds a passing interferer, which the other frames never met.
    """
    powers = power(quiet)
    totals = powers @ np.ones(powers.shape[1], powers.dtype)
    if (level := _white_level(powers, totals)) is not None:
        return np.full(powers.shape[1], level, powers.dtype)
    if not (finite := np.isfinite(totals)).all():
        powers, totals = powers[finite], totals[finite]
    if not len(powers):
        return np.zeros(quiet.shape[1], np.float32)
    return _pooled(powers, ~_loud_windows(powers, totals))


def _white_level(powers: Real, totals: Real) -> float | None:
    """The mean power, if no window, no carrier and no cell is further from it than chance allows."""
    count, carriers = powers.shape
    if not count or not 0 < (level := sum(totals.tolist()) / powers.size) < math.inf:
        return None
    each = (np.ones(count, powers.dtype) @ powers).tolist()
    is_white = (
        max(totals.tolist()) < level * carriers * mean_quantile(carriers, 1 - _FALSE_ALARM)
        and max(each) < level * count * mean_quantile(count, 1 - _FALSE_ALARM)
        and min(each) > level * count * mean_quantile(count, _FALSE_ALARM)
        and float(powers.max()) < level * -math.log(_FALSE_ALARM / carriers)
    )
    return level if is_white else None


@functools.lru_cache(maxsize=256)
def mean_quantile(terms: int, share: float) -> float:
    """Of the mean of this many powers of complex Gaussian noise with unit power."""
    return float(gammaincinv(terms, share)) / terms


def _loud_windows(powers: Real, totals: Real) -> Mask:
    """Those with too much power in all, or on one carrier, for that carrier's usual noise. At most half are."""
    count, carriers = powers.shape
    # The quieter half of the windows has no passing interferer, and a steady one is in every window.
    usual = _pooled(powers, totals <= np.sort(totals)[count // 2])
    relative = np.ascontiguousarray(powers.T, np.float64)
    relative *= 1 / (usual.astype(np.float64)[:, None] + 1e-60)
    sums, peaks = relative.sum(axis=0), relative.max(axis=0)
    middle, high = carriers * mean_quantile(carriers, 0.5), carriers * mean_quantile(carriers, 1 - _FALSE_ALARM)
    scale = np.sort(sums)[count // 2] / middle
    loud_peak = max(-math.log(_FALSE_ALARM / carriers) * scale, np.sort(peaks)[count // 2])
    return (sums > high * scale) | (peaks > loud_peak)


def _pooled(powers: Real, windows: Mask) -> Real:
    count = int(np.count_nonzero(windows))
    each = (windows * powers.dtype.type(1 / count)) @ powers
    typical = float(np.sort(each)[len(each) // 2]) / mean_quantile(count, 0.5)
    low, high = typical * mean_quantile(count, _FALSE_ALARM), typical * mean_quantile(count, 1 - _FALSE_ALARM)
    white = (each >= low) & (each <= high)
    each[white] = each @ white / np.count_nonzero(white)
    return each


def noise_density(noise: Real) -> float:
    """N0: the mean over the carriers, without the few that hold a spur."""
    usual = noise[noise <= 4 * median(noise)]
    return float(usual.sum()) / len(usual)


def excess_power(residual: Complex, noise: Real, free: Real) -> float:
    """Power in each cell of a residual [frames, cells] beyond the noise [cells], or 0 if chance explains it.

    `free` is the share of each cell that the fit leaves.
    """
    expected = free * noise
    excess = energy(residual) / len(residual) - float(expected.sum())
    # The noise level is an estimate too, from about as many cells.
    chance = SIGMAS * math.sqrt(2 * (expected.astype(np.float64) @ noise) / len(residual))
    return excess / float(free.sum()) if excess > chance else 0.0
