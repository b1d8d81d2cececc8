"""Expected values: SciPy's exact binomial interval, closed forms, and coverage of a known mean."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, binomtest

from testbed.results.intervals import crossing, error_rate_interval, gain_at

BITS = 2302


@pytest.mark.parametrize(("wrong", "units"), [(0, 1), (0, 50), (1, 1), (1, 2), (1, 50), (5, 7), (30, 1000)])
def test_units_wholly_right_or_wrong_give_clopper_pearson(wrong, units):
    errors, trials = np.arange(units) < wrong, np.ones(units)
    exact = binomtest(wrong, units).proportion_ci(method="exact")
    assert error_rate_interval(errors, trials, unseen=1) == pytest.approx(tuple(exact))

    # Larger units are resampled. Each end then leaves a binomial tail of 2.5 %, to 3 standard errors of 2,000 draws.
    low, high = error_rate_interval(100 * errors, 100 * trials, unseen=100)
    assert binom.sf(wrong - 1, units, low) == pytest.approx(0.025, abs=0.0105) if wrong else low == 0
    assert binom.cdf(wrong, units, high) == pytest.approx(0.025, abs=0.0105) if wrong < units else high == 1


@pytest.mark.parametrize("units", [1, 3, 100, 5000])
def test_no_errors_give_the_poisson_bound_on_error_events(units):
    low, high = error_rate_interval(np.zeros(units), np.full(units, BITS), unseen=5)
    assert (low, high) == (0, pytest.approx(-math.log(0.025) * 5 / (units * BITS), rel=0.02))


def test_many_units_give_the_normal_interval():
    errors = np.random.default_rng(1).poisson(20, 4000) * 5
    low, high = error_rate_interval(errors, np.full(4000, BITS), unseen=5)
    assert (high - low) / 2 == pytest.approx(1.96 * errors.std() / BITS / math.sqrt(4000), rel=0.1)


@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 10**7)), max_size=9), st.floats(1, 1e4))
def test_the_interval_holds_the_estimate_in_any_order_of_units(units, unseen):
    errors, trials = [round(rate * size) for rate, size in units], [size for _, size in units]
    low, high = error_rate_interval(errors, trials, unseen=unseen)
    assert 0 <= low <= sum(errors) / max(sum(trials), 1) <= high <= 1
    assert low < high
    assert error_rate_interval(errors[::-1], trials[::-1], unseen=unseen) == pytest.approx((low, high))


def test_impossible_counts_are_refused():
    with pytest.raises(ValueError, match="count of errors"):
        error_rate_interval([3], [2], unseen=1)


def clustered(rng, mean, shape):
    """Errors in fours, at a rate that fading spreads log-normally over two decades."""
    return 4 * rng.poisson(mean / 4 * rng.lognormal(-0.5 * 1.2**2, 1.2, shape))


@pytest.mark.parametrize(("units", "frames"), [(1, 32), (2, 32), (3, 32), (7, 32), (32, 1), (500, 1)])
def test_coverage_of_clustered_errors(units, frames):
    errors = clustered(np.random.default_rng(units), 4, (300, units, frames)).sum(axis=2)
    low, high = np.array([error_rate_interval(run, np.full(units, frames * BITS), unseen=4) for run in errors]).T
    assert np.mean((low <= 4 / BITS) & (high >= 4 / BITS)) >= 0.92  # 0.95 less 2.4 standard errors of 300 runs


@pytest.mark.parametrize(
    ("x_db", "ber", "expected"),
    [
        ([4, 6], [1e-2, 1e-4], 5),
        ([8, math.inf, 4, 6], [1e-5, 0, 1e-1, 1e-2], 6 + 2 / 3),
        ([4, 6], [1e-3, 0], 4),
        ([4, 5, 6], [1e-2, math.nan, 1e-4], 5),
        ([4, 6], [1e-1, 1e-2], None),
        ([4, 6], [1e-4, 1e-5], None),
        ([4, 6], [1e-2, 0], None),
        ([4, math.inf], [1e-2, 1e-4], None),
        ([], [], None),
    ],
)
def test_crossing(x_db, ber, expected):
    assert crossing(x_db, ber, 1e-3) == pytest.approx(expected)


X_DB = np.arange(0.0, 14, 2)


def curve(rng, shift_db, units, fading=1.0):
    """BER 1e-3 at 8 dB less the shift, and a decade for each 5 dB."""
    means = 1e-3 * BITS * 32 * 10 ** ((8 - shift_db - X_DB) / 5)
    return [(rng.poisson(mean * fading, units), np.full(units, BITS * 32)) for mean in means]


def test_the_gains_interval_covers_the_shift_between_two_curves():
    rng = np.random.default_rng(2)

    def noisy(shift_db):
        return [curve(rng, shift_db, 30, rng.gamma(4, 1 / 4, 30))[point] for point in range(X_DB.size)]

    gains = [gain_at(X_DB, noisy(0), noisy(3), 1e-3) for _ in range(100)]
    assert np.mean([gain.value_db for gain in gains]) == pytest.approx(3, abs=0.1)
    assert np.mean([gain.low_db <= 3 <= gain.high_db for gain in gains]) >= 0.92
    assert np.median([gain.high_db - gain.low_db for gain in gains]) < 2


def test_fading_that_both_waveforms_met_narrows_the_gain():
    rng = np.random.default_rng(3)
    fading = rng.gamma(4, 1 / 4, 1000)
    reference, other = curve(rng, 0, 1000, fading), curve(rng, 0.5, 1000, fading)
    paired = gain_at(X_DB, reference, other, 1e-3)
    apart = gain_at(X_DB, reference, [(errors[::-1], trials) for errors, trials in other], 1e-3)
    assert paired.value_db == apart.value_db
    assert paired.high_db - paired.low_db < 0.6 * (apart.high_db - apart.low_db)


def test_a_gain_that_the_data_does_not_reach_or_bound():
    rng = np.random.default_rng(4)
    assert gain_at(X_DB, curve(rng, -6, 9), curve(rng, 0, 9), 1e-3) is None
    at_the_edge = [([100, 300] * 5, [10_000] * 10), ([0, 19] * 5, [10_000] * 10)]
    inside = [([20, 22] * 5, [10_000] * 10), ([1, 2] * 5, [10_000] * 10)]
    gain = gain_at([4, 6], at_the_edge, inside, 1e-3)
    assert (math.isfinite(gain.low_db), gain.high_db) == (True, math.inf)
