"""The formulas for interference, against what the channel engine does to OFDM symbols."""

import numpy as np
import pytest

from dsp.arrays import complex_noise
from dsp.channel import Profile, Tap, draw_paths, fade_burst
from dsp.ofdm import demodulate, modulate
from dsp.receiver.interference import best_window, between_carriers, between_symbols, sampled_overhangs
from tests.campaigns import form_of

FORM = form_of()


def measured(delay, window=0, doppler=0.0):
    """The power that one gain for each carrier leaves unexplained."""
    rng = np.random.default_rng(0)
    cells = complex_noise(rng, (400, 52))
    sent = modulate(cells, FORM.carriers, 64, 16)
    paths = draw_paths(Profile((Tap(delay, 1, doppler, "fixed"),)), rng, 1)
    starts = 16 + window + 80 * np.arange(400)
    received = demodulate(fade_burst(sent, paths, len(sent), 1, 1), starts[None], np.zeros(1), FORM.carriers, 64)[0]
    received *= np.exp(-2j * np.pi * doppler * starts)[:, None]
    gains = np.sum(received * cells.conj(), axis=0) / np.sum(np.abs(cells) ** 2, axis=0)
    return np.mean(np.abs(received - gains * cells) ** 2)


@pytest.mark.parametrize(("delay", "window"), [(17, 0), (22, 0), (3, 7), (15.5, 0), (0.5, 0), (17.4, 0), (2.5, 0)])
def test_interference_between_symbols(delay, window):
    overhang = sampled_overhangs(FORM.spec, np.zeros(1), np.array([delay]), np.array([window]))
    assert 0.5 < measured(delay, window) / between_symbols(FORM.spec, overhang, np.ones(1))[0] < 1.5


@pytest.mark.parametrize("share", [0.01, 0.12])
def test_interference_between_carriers(share):
    expected = between_carriers(FORM, np.array([share / 64]), np.ones(1), 1.0)
    assert measured(0, doppler=share / 64) == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize(
    ("delays", "powers", "window"),
    [([0], [1], -8), ([0, 16], [1, 1e-3], 0), ([0, 20], [1, 0.1], 0), ([0, 20], [0.1, 1], 4)],
)
def test_the_best_window_spares_the_stronger_path(delays, powers, window):
    assert best_window(FORM.spec, np.zeros(1), np.array(delays, float), np.array(powers)) == window
