"""95 % intervals for error rates and gains.

Errors cluster, so what is resampled is the independent unit: a fading draw or a capture. Resampling gives each unit an
exponential weight (the Bayesian bootstrap), from one fixed table, so the same counts always give the same interval.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from dsp.arrays import Integers, Real

Counts = tuple[ArrayLike, ArrayLike]
"""errors[units] and trials[units]."""

_TAIL = 0.025
_RESAMPLES = 2000
_MAX_UNITS = 1024
_RARE_LOG_VARIANCE = 1.0  # Assumed of log(errors) in a unit while few units have any.


@dataclass(frozen=True)
class Gain:
    """How many dB less one curve needs than another. An end that the data does not bound is infinite."""

    value_db: float
    low_db: float
    high_db: float


def error_rate_interval(errors: ArrayLike, trials: ArrayLike, *, unseen: float) -> tuple[float, float]:
    """The interval of sum(errors) / sum(trials), both [units].

    Each end is resampled with one more unit than was seen, a good one or a bad one. The bad one has at least `unseen`
    errors, the size of one error event, which is what bounds a rate with no errors. For units that are wholly right or
    wholly wrong this is the Clopper-Pearson interval, and it is never narrower than that of independent trials.
    """
    wrong, tried = _units(errors, trials)
    if not tried.size:
        return 0.0, 1.0
    low, high = _clopper_pearson(wrong.sum(), tried.sum())
    if np.max(np.asarray(trials)) == 1:
        return low, high
    order = np.lexsort((tried, wrong))
    hopeful, wary = _resampled_rates(wrong[order], tried[order], unseen)
    low = min(low, np.quantile(hopeful, _TAIL))
    high = max(high, np.quantile(wary, 1 - _TAIL), 1 - _TAIL ** (unseen / tried.sum()))
    return float(low), float(min(high, 1))


def crossing(x_db: ArrayLike, ber: ArrayLike, target: float) -> float | None:
    """Where a curve first falls to `target`, with log(ber) linear between two neighbouring points that have errors.

    None if no such pair lies around the target: nothing is extrapolated, and a point with no errors is only a bound.
    """
    x, rates = np.asarray(x_db, float), np.asarray(ber, float)
    order = _measured(x, rates)
    x, rates = x[order], rates[order]
    for index, rate in enumerate(rates):
        if rate == target:
            return float(x[index])
        if index and rates[index - 1] > target > rate > 0:
            share = math.log(rates[index - 1] / target) / math.log(rates[index - 1] / rate)
            return float(x[index - 1] + share * (x[index] - x[index - 1]))
    return None


def gain_at(x_db: ArrayLike, reference: Sequence[Counts], other: Sequence[Counts], target_ber: float) -> Gain | None:
    """The reference's crossing less the other's: positive if the other is better. None unless both cross.

    Both give counts for each point over the same units, which are resampled in pairs. Points are taken as independent.
    """
    x = np.asarray(x_db, float)
    pairs = [_units(*first, *second) for first, second in zip(reference, other, strict=True)]
    rates = np.array([[_rate(*pair[:2]), _rate(*pair[2:])] for pair in pairs]).reshape(x.size, 2)
    found = [at for curve in rates.T if (at := crossing(x, curve, target_ber)) is not None]
    if len(found) < 2:
        return None
    value_db = found[0] - found[1]
    first_low, first_high = _resampled_crossings(x, [pair[:2] for pair in pairs], target_ber, found[0])
    second_low, second_high = _resampled_crossings(x, [pair[2:] for pair in pairs], target_ber, found[1])
    low_db = np.quantile(first_low - second_high, _TAIL, method="lower")
    high_db = np.quantile(first_high - second_low, 1 - _TAIL, method="higher")
    return Gain(value_db, min(float(low_db), value_db), max(float(high_db), value_db))


def _units(*counts: ArrayLike) -> Real:
    """Errors and trials in turn, as [counts, units]. Empty units are dropped, and too many are pooled evenly."""
    table = np.array(counts, float)
    if table.ndim != 2 or not np.all((table[::2] >= 0) & (table[::2] <= table[1::2])):
        raise ValueError("each unit needs a count of errors from 0 to its count of trials")
    table = table[:, table[1::2].any(axis=0)]
    if (count := table.shape[1]) > _MAX_UNITS:
        return np.add.reduceat(table, np.arange(_MAX_UNITS) * count // _MAX_UNITS, axis=1)
    return table


@cache
def _weights() -> Real:
    """[units + 1, resamples]. Each row holds the exponential distribution's quantiles, shuffled."""
    quantiles = -np.log((np.arange(_RESAMPLES) + 0.5) / _RESAMPLES)
    return np.random.default_rng(0).permuted(np.tile(quantiles, (_MAX_UNITS + 1, 1)), axis=1)


def _resampled_rates(errors: Real, trials: Real, unseen: float) -> Real:
    """[2, resamples]: with an unseen good unit, and with an unseen bad one."""
    weights, extra = _weights()[: errors.size], _weights()[-1]
    # einsum, because the rounding of BLAS depends on its threads.
    wrong, tried = (np.einsum("u,ur->r", counts, weights) for counts in (errors, trials))
    return (wrong + np.outer(_unseen_errors(errors, trials, unseen), extra)) / (tried + extra * trials.mean())


def _unseen_errors(errors: Real, trials: Real, unseen: float) -> tuple[float, float]:
    """The errors of a good and a bad unit of mean size: the extremes seen, or what Student's t predicts if further."""
    mean, size, count = errors.mean(), trials.mean(), errors.size
    excess = errors - mean * trials / size
    reach = _prediction(count, count - 1) * (excess.std(ddof=1) if count > 1 else mean)
    worst = max(mean + max(excess.max(), reach), unseen)
    if errors.any():
        # Deep fades give the counts a long tail, which shows in their logarithms before it shows in their extremes.
        logs = np.log(errors[errors > 0])
        spread = math.sqrt(logs.var() + _RARE_LOG_VARIANCE * (1 / logs.size - 1 / count))
        worst = max(worst, min(math.exp(logs.mean() + _prediction(logs.size, logs.size + 3) * spread), size / 2))
    return max(mean + min(excess.min(), -reach), 0), min(worst, size)


def _prediction(count: int, freedom: int) -> float:
    """Standard deviations from the mean of `count` values within which the next one falls."""
    return stdtrit(max(freedom, 1), 1 - _TAIL) * math.sqrt(1 + 1 / count)


def _clopper_pearson(errors: float, trials: float) -> tuple[float, float]:
    low = betaincinv(errors, trials - errors + 1, _TAIL) if errors else 0
    high = betaincinv(errors + 1, trials - errors, 1 - _TAIL) if errors < trials else 1
    return float(low), float(high)


def _rate(errors: Real, trials: Real) -> float:
    return float(errors.sum() / trials.sum()) if trials.any() else math.nan


def _measured(x_db: Real, rates: Real) -> Integers:
    """The points that can be drawn, from left to right."""
    order = np.argsort(x_db, kind="stable")
    return order[np.isfinite(x_db[order]) & np.isfinite(rates[order])]


def _resampled_crossings(x_db: Real, counts: list[Real], target: float, near_db: float) -> tuple[Real, Real]:
    """The earliest and the latest crossing of each resampled curve. `counts` has [2, units] for each point."""
    order = _measured(x_db, np.array([_rate(*point) for point in counts]))
    # Each point takes the table's resamples in another order, which makes its weights independent of the others'.
    rates = [np.roll(_resampled_rates(counts[point][0], counts[point][1], 0), point, axis=1) for point in order]
    with np.errstate(divide="ignore"):
        hopeful, wary = np.log(np.stack(rates, axis=-1) / target)
    return _crossing_bounds(x_db[order], hopeful, near_db)[0], _crossing_bounds(x_db[order], wary, near_db)[1]


def _crossing_bounds(x_db: Real, heights: Real, near_db: float) -> tuple[Real, Real]:
    """Between what each curve falls through zero, nearest to `near_db`. `heights` is [resamples, points].

    The two bounds are equal unless it does so outside the sweep or on its way to a point with no errors.
    """
    edges = np.concatenate([[-np.inf], x_db, [np.inf]])
    padded = np.pad(heights, ((0, 0), (1, 1)), constant_values=(np.inf, -np.inf))
    distance = np.minimum(np.maximum(edges[:-1] - near_db, near_db - edges[1:]), 1e9)
    segment = np.where((padded[:, :-1] > 0) & (padded[:, 1:] <= 0), distance, np.inf).argmin(axis=1)
    rows = np.arange(len(heights))
    above, below = padded[rows, segment], padded[rows, segment + 1]
    low, high = edges[segment], edges[segment + 1]
    known = np.isfinite(above) & np.isfinite(below)
    low[known] += (high[known] - low[known]) * above[known] / (above[known] - below[known])
    high[known] = low[known]
    return low, high
