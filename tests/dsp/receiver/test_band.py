"""The band of time-varying taps, against the channel engine and against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest

from dsp.arrays import complex_noise, power
from dsp.channel import Impairments, Profile, Tap, draw_paths, fade_burst, receive_cyclic
from dsp.receiver.band import Band
from dsp.receiver.detectors import lmmse
from dsp.receiver.link import BandLink
from dsp.receiver.taps import Windows
from testbed.offline.truth import true_taps
from tests.campaigns import PAPER, form_of, settings_of

WAVEFORMS = ["otfs", "ofdm", "wht", "zp-otfs", "zak", "otsm", "afdm"]


def random_link(name, seed, snr_db=0):
    """A small frame in up to four paths with fractional delays and up to 25 % Doppler, and H by the engine itself."""
    rng = np.random.default_rng([seed, WAVEFORMS.index(name)])
    size, prefix = int(rng.choice([32, 48])), int(rng.integers(2, 7))
    keys = {"frame.symbols": 8, "frame.subcarriers": size, "frame.prefix": prefix, "frame.waveforms": [name]}
    keys |= {"frame.max_delay_s": 2e-7, "frame.max_doppler_hz": 1e4, "frame.code": "none", "frame.burst_frames": 1}
    keys |= PAPER if seed % 2 or name == "wht" else {"frame.pilots": str(rng.choice(["tf", "dd"]))}
    form = form_of(keys | {"frame.tx_window": "tukey" if seed == 2 else "rectangular"}).of(name)
    layout, spec, count = form.layouts[name], form.spec, rng.integers(1, 5)
    doppler_hz = rng.uniform(0.05, 0.25) * 1e7 / size
    profile = Profile(tuple(Tap(rng.uniform(0, prefix) / 1e7, 1 / count, doppler_hz, "clarke") for _ in range(count)))
    slot, window = np.zeros(spec.slot_samples, np.complex64), -min(int(rng.integers(0, 2)), form.blocks.prefix)
    _, truth = receive_cyclic(slot, 1, profile, Impairments(), rng, sample_rate_hz=1e7, signal_power=1)
    paths = replace(draw_paths(profile, rng, 1), gains=truth.ray_gains, dopplers_hz=truth.ray_dopplers_hz)

    waveform, units = layout.precoder, np.eye(layout.data_symbols, dtype=np.complex64)
    sent = waveform.modulate(form, units) - waveform.modulate(form, 0 * units[:1])
    slots = np.pad(sent, ((0, 0), (spec.preamble_samples, spec.slot_samples - form.frame_samples)))
    faded = fade_burst(slots.ravel(), paths, spec.slot_samples, len(slots), 1e7).reshape(slots.shape)
    early = np.roll(faded.ravel(), -window).reshape(slots.shape)[:, spec.preamble_samples :]
    cells = form.blocks.analyse(early[:, form.blocks.window_places(0)], -window)
    gain = np.float32(10 ** (snr_db / 20))
    matrix = cells.reshape(len(units), -1).T * (gain / form.cell_amplitude)

    scale = np.full((1, 1, len(form.carriers)), gain)
    band = Band(Windows(form, window), true_taps(truth, form, np.zeros(1, int), window, 1e7), scale)
    symbols = rng.choice(form.constellation.points, (1, layout.data_symbols))
    received = band.apply(layout.fill(symbols)) + complex_noise(rng, (1, *form.window.shape))
    return BandLink.of(received, band, layout, form.constellation, settings_of(keys)), matrix, symbols


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", WAVEFORMS)
def test_the_operator_is_what_the_engine_does_to_unit_vectors(name, seed):
    link, matrix, symbols = random_link(name, seed)
    probe = complex_noise(np.random.default_rng(seed), (1, len(matrix)))
    pairs = [
        (link.matrix(0), matrix),
        (link.apply(symbols)[0], matrix @ symbols[0]),
        (link.adjoint(probe)[0], matrix.conj().T @ probe[0]),
    ]
    for ours, expected in pairs:
        assert np.linalg.norm(ours - expected) < 1e-3 * np.linalg.norm(expected)
    assert power(link.y[0] - matrix @ symbols[0]).mean() == pytest.approx(1, abs=0.3)  # No pilot is left in y.


@pytest.mark.parametrize(("seed", "snr_db"), [(0, 10), (1, 20), (3, 5), (4, 25)])
@pytest.mark.parametrize("name", WAVEFORMS)
def test_lmmse_is_the_dense_filter(name, seed, snr_db):
    link, matrix, _ = random_link(name, seed, snr_db)
    inverse = np.linalg.inv(matrix.conj().T @ matrix + np.eye(matrix.shape[1]))
    left = inverse.diagonal().real
    expected, variances = inverse @ matrix.conj().T @ link.y[0] / (1 - left), left / (1 - left)
    ours = lmmse.detect(link)
    # Biases and variances come from nearby subcarriers, and a waveform that spreads has one for all its symbols.
    assert np.mean(power(ours.estimates[0] - expected) / variances) < 0.02
    assert abs(np.mean(10 * np.log10(ours.precision[0] * variances))) < 1
