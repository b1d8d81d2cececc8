import itertools

import numpy as np
import pytest
from scipy.special import erfc, logsumexp, softmax

from dsp.arrays import complex_noise
from dsp.constellation import demap, map_bits, parse_modulation, soft_symbols

# IEEE 802.11's tables: an axis's labels from the lowest amplitude to the highest, and the power before scaling.
TABLES = {
    "bpsk": ("0 1", 1),
    "qpsk": ("0 1", 2),
    "16qam": ("00 01 11 10", 10),
    "64qam": ("000 001 011 010 110 111 101 100", 42),
}
pytestmark = pytest.mark.parametrize("name", TABLES)


def standard(name):
    """Labels [points, bits] and points."""
    labels = TABLES[name][0].split()
    axis = {label: 2 * rank + 1 - len(labels) for rank, label in enumerate(labels)}
    table = axis if name == "bpsk" else {i + q: axis[i] + 1j * axis[q] for i, q in itertools.product(axis, axis)}
    bits = np.array([list(map(int, label)) for label in sorted(table)], np.uint8)
    return bits, np.array([table[label] for label in sorted(table)]) / np.sqrt(TABLES[name][1])


def log_priors(labels, llrs):
    """[frames, symbols, points, bits]"""
    return -np.logaddexp(0, -(1 - 2.0 * labels) * llrs.reshape(len(llrs), -1, 1, labels.shape[1]))


def brute_force(name, estimates, precision, priors, combine):
    labels, points = standard(name)
    distances = (precision * np.ones(estimates.shape))[..., None] * abs(estimates[..., None] - points) ** 2
    known, llrs = log_priors(labels, priors), []
    for bit, values in enumerate(labels.T):
        metrics = np.delete(known, bit, axis=-1).sum(axis=-1) - distances
        llrs.append(combine(metrics[..., values == 0], axis=-1) - combine(metrics[..., values == 1], axis=-1))
    return np.stack(llrs, axis=-1).reshape(priors.shape)


def test_the_map_is_the_standards(name):
    labels, points = standard(name)
    np.testing.assert_allclose(map_bits(parse_modulation(name), labels.reshape(1, -1))[0], points, atol=1e-6)
    np.testing.assert_allclose(parse_modulation(name).points, points, atol=1e-6)


@pytest.mark.parametrize("max_log", [False, True])
@pytest.mark.parametrize("prior_scale", [None, 3, 300])
@pytest.mark.parametrize("shape", [(), (3, 1), (37,), (3, 37)])
def test_demap_equals_brute_force(name, max_log, prior_scale, shape):
    c, rng = parse_modulation(name), np.random.default_rng(1)
    estimates, precision = complex_noise(rng, (3, 37)), 10 ** rng.uniform(-1, 2, shape)
    priors = (prior_scale or 0) * rng.normal(size=(3, 37 * c.bits_per_symbol))
    llrs = demap(c, estimates, precision, priors if prior_scale else None, max_log=max_log)
    assert llrs.dtype == np.float32
    expected = brute_force(name, estimates, precision, priors, np.max if max_log else logsumexp)
    np.testing.assert_allclose(llrs, expected, atol=5e-4, rtol=1e-5)


def test_certain_priors_leave_an_exact_extrinsic(name):
    c, rng = parse_modulation(name), np.random.default_rng(2)
    estimates, priors = complex_noise(rng, (2, 50)), rng.choice([-1e30, 1e30], (2, 50 * c.bits_per_symbol))
    np.testing.assert_allclose(
        demap(c, estimates, 5, priors), brute_force(name, estimates, 5, priors, np.max), atol=5e-4
    )


@pytest.mark.parametrize("precision", [1e6, 1e12, 1e30, 1e300, np.inf])
def test_huge_precision_gives_finite_llrs_and_the_sent_symbols(name, precision):
    c, (labels, points) = parse_modulation(name), standard(name)
    llrs = demap(c, points[None], precision)
    assert np.isfinite(llrs).all()
    assert np.array_equal(llrs[0] < 0, labels.ravel())
    mean, variance = soft_symbols(c, llrs)
    np.testing.assert_allclose(mean[0], points, atol=1e-6)
    assert ((variance >= 0) & (variance < 1e-28)).all()


def test_no_precision_or_nan_says_nothing(name):
    llrs = demap(parse_modulation(name), np.array([[0.3 - 1j, complex(np.nan, np.nan), 1 + 1j]]), [0, 5, np.nan])
    np.testing.assert_allclose(llrs, 0, atol=1e-6)


@pytest.mark.parametrize("scale", [0, 1, 10, 1e30])
def test_soft_symbols_equal_brute_force(name, scale):
    labels, points = standard(name)
    llrs = scale * np.random.default_rng(3).normal(size=(3, 37 * labels.shape[1]))
    chances = softmax(log_priors(labels, llrs).sum(axis=-1), axis=-1)
    mean, variance = soft_symbols(parse_modulation(name), llrs)
    np.testing.assert_allclose(mean, chances @ points, atol=1e-5)
    spread = np.sum(chances * abs(points - (chances @ points)[..., None]) ** 2, axis=-1)
    np.testing.assert_allclose(variance, spread, rtol=1e-4, atol=1e-25)


# Gray BER as a sum of weight * Q(k * half the spacing / sigma), after Cho and Yoon: {k: weight}.
TERMS = {
    "bpsk": {1: 1},
    "qpsk": {1: 1},
    "16qam": {1: 3 / 4, 3: 2 / 4, 5: -1 / 4},
    "64qam": {1: 7 / 12, 3: 6 / 12, 5: -1 / 12, 9: 1 / 12, 13: -1 / 12},
}


@pytest.mark.parametrize("fading", [False, True], ids=["awgn", "rayleigh"])
def test_uncoded_error_rate_meets_the_closed_form(name, fading):
    c, rng = parse_modulation(name), np.random.default_rng(4)
    snr = 2 * TABLES[name][1]
    bits = rng.integers(0, 2, (10, 30_000 * c.bits_per_symbol), np.uint8)
    gains = complex_noise(rng, (10, 30_000)) if fading else 1
    estimates = map_bits(c, bits) + complex_noise(rng, (10, 30_000), 1 / snr) / gains
    errors = (demap(c, estimates, snr * abs(gains) ** 2, max_log=True) < 0) != bits
    ratios = np.array(list(TERMS[name])) ** 2 * snr / TABLES[name][1]
    tails = (1 - np.sqrt(ratios / (1 + ratios))) / 2 if fading else erfc(np.sqrt(ratios)) / 2
    assert errors.mean() == pytest.approx(tails @ list(TERMS[name].values()), rel=0.04)


def test_bad_input_is_refused(name):
    c = parse_modulation(name)
    with pytest.raises(ValueError, match="does not fit"):
        demap(c, np.zeros((2, 5), complex), np.ones(2))
    with pytest.raises(ValueError, match="priors must have"):
        demap(c, np.zeros((2, 5), complex), 1, np.zeros((2, 7)))
    with pytest.raises(ValueError, match=name):
        parse_modulation("8psk")
