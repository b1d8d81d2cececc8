"""The FFT forms against the paper's dense matrices, on a 4 x 8 grid."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from dsp.arrays import complex_noise
from dsp.catalogue import DETECTORS, OFDM_DETECTORS
from dsp.constellation import soft_symbols
from dsp.receiver.detectors.spreading import convolve, strongest_taps
from dsp.receiver.link import Feedback, Link
from tests.campaigns import PAPER, form_of, settings_of

SMALL = PAPER | {"frame.symbols": 4, "frame.subcarriers": 8, "frame.prefix": 2}
m, q, n, p = np.ogrid[:4, :8, :4, :8]
S = (np.exp(2j * np.pi * (m * n / 4 - q * p / 8)) / np.sqrt(32)).reshape(32, 32)
QPSK = {(a, b): complex(2 * a - 1, 2 * b - 1) / np.sqrt(2) for a in (0, 1) for b in (0, 1)}


def detect(name, link, feedback=None, **settings):
    link = replace(link, feedback=feedback, settings=replace(link.settings, **settings))
    return (DETECTORS | OFDM_DETECTORS)[name].load()(link)


@pytest.fixture
def case():
    """Cells, the feedback of a decoder that adds some knowledge, and the dense y and effective spreading matrix."""
    rng, form = np.random.default_rng(3), form_of(SMALL)
    bits = rng.integers(0, 2, (32, 2))
    channel = 1.5 * complex_noise(rng, (1, 4, 8))
    effective = channel.reshape(32, 1) * S
    y = effective @ [QPSK[tuple(pair)] for pair in bits] + 0.7 * complex_noise(rng, (32,))
    cells = Link(
        y.reshape(1, 4, 8).astype(np.complex64), channel, form.layouts["otfs"], form.constellation, settings_of(SMALL)
    )
    first = detect("mmse", cells)
    llrs = (first.llrs + 1.5 * (1 - 2 * bits.ravel())).astype(np.float32)
    return cells, Feedback(first, llrs, *soft_symbols(form.constellation, llrs)), y, effective


def max_log(y, effective, soft, group):
    """The paper's cancellation and its search, for each group of symbols, by trying every candidate."""
    llrs = []
    for first in range(0, 32, group):
        own = slice(first, first + group)
        v = y - effective @ soft + effective[:, own] @ soft[own]
        labels = list(itertools.product(QPSK, repeat=group))
        metric = np.array([np.sum(np.abs(v - effective[:, own] @ [QPSK[b] for b in label]) ** 2) for label in labels])
        llrs += [metric[bit == 1].min() - metric[bit == 0].min() for bit in np.reshape(labels, (len(labels), -1)).T]
    return llrs


def lmmse(y, effective, mean, variance):
    """Each symbol's unbiased LMMSE estimate with no prior of its own, and its error variance."""
    estimates, variances = [], []
    for own in range(32):
        others = np.delete(effective, own, axis=1)
        weights = np.linalg.solve(variance * others @ others.conj().T + np.eye(32), effective[:, own]).conj()
        gain = weights @ effective[:, own]
        estimates.append(weights @ (y - others @ np.delete(mean, own)) / gain)
        variances.append(1 / gain.real)
    return np.array(estimates), np.array(variances)


def test_mmse_is_the_dense_lmmse_filter(case):
    _, feedback, y, effective = case
    estimates, variances = lmmse(y, effective, np.zeros(32), 1)
    assert feedback.detection.estimates[0] == pytest.approx(estimates, abs=1e-4)
    assert variances == pytest.approx(1 / feedback.detection.precision.item(), rel=1e-4)


@pytest.mark.parametrize("detector", ["tf", "dd"])
@pytest.mark.parametrize("group", [1, 2, 4])
@pytest.mark.parametrize("kind", ["posterior", "extrinsic"])
def test_cancellation_is_the_papers(case, detector, group, kind):
    cells, feedback, y, effective = case
    llrs = feedback.llrs[0] - (kind == "extrinsic") * feedback.detection.llrs[0]
    soft = -np.tanh(llrs.astype(float) / 2).view(complex) / np.sqrt(2)
    link = replace(cells, settings=replace(cells.settings, feedback=kind))
    assert detect(detector, link, feedback, sphere_group=group).llrs[0] == pytest.approx(
        max_log(y, effective, soft, group), abs=2e-3
    )


def test_ep_is_the_dense_filter_with_the_last_detection_divided_out(case):
    cells, feedback, y, effective = case
    posterior, last = feedback.variance.mean(), feedback.detection
    variance = 1 / (1 / posterior - last.precision.item())
    mean = variance * (feedback.mean[0] / posterior - last.estimates[0] * last.precision.item())
    estimates, variances = lmmse(y, effective, mean, variance)
    detection = detect("ep", cells, feedback)
    assert detection.estimates[0] == pytest.approx(estimates, abs=1e-3)
    assert variances == pytest.approx(1 / detection.precision.item(), rel=1e-3)


def test_weighted_ofdm_llrs_are_exact(case):
    cells = replace(case[0], layout=form_of(SMALL).layouts["ofdm"])
    likelihood = {
        b: np.exp(-(np.abs(cells.received - cells.channel * x).astype(float).ravel() ** 2)) for b, x in QPSK.items()
    }
    first = np.log((likelihood[0, 0] + likelihood[0, 1]) / (likelihood[1, 0] + likelihood[1, 1]))
    assert detect("weighted", cells).llrs[0, ::2] == pytest.approx(first, abs=1e-3)


@pytest.mark.parametrize("waveform", ["otfs", "ofdm", "wht"])
@pytest.mark.parametrize("keys", [{"frame.symbols": 8}, {"frame.pilots": "dd", "frame.symbols": 13}])
def test_the_operator_is_what_the_transmitter_and_one_gain_a_cell_do(waveform, keys):
    keys = keys | {
        "frame.waveforms": [waveform],
        "frame.subcarriers": 16,
        "frame.prefix": 2,
        "frame.pilots_per_symbol": 4,
    }
    rng, form = np.random.default_rng(4), form_of(keys)
    layout, x = form.layouts[waveform], complex_noise(rng, (2, form.data_symbols))
    gains = complex_noise(rng, (2, *form.window.shape))
    link = Link(layout.gather(gains * layout.fill(x)), layout.gather(gains), layout, form.constellation, settings_of())
    r = complex_noise(rng, link.y.shape)
    assert link.apply(x) == pytest.approx(link.y, abs=1e-4)
    assert link.matrix(1) @ x[1] == pytest.approx(link.y[1], abs=1e-4)
    assert link.adjoint(r)[1] == pytest.approx(link.matrix(1).conj().T @ r[1], abs=1e-4)


def test_a_cut_convolution_has_only_the_strongest_taps():
    rng = np.random.default_rng(1)
    spreading, symbols = 0.01 * complex_noise(rng, (1, 4, 8)), complex_noise(rng, (1, 4, 8))
    spreading[0, 1, 2], spreading[0, 3, 7] = 1j, 0.5
    expected = 1j * np.roll(symbols, (1, 2), axis=(1, 2)) + 0.5 * np.roll(symbols, (3, 7), axis=(1, 2))
    assert convolve(strongest_taps(spreading, 2), symbols) == pytest.approx(expected, abs=1e-5)
