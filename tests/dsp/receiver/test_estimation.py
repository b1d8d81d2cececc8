from dataclasses import replace

import numpy as np
import pytest

from dsp.arrays import complex_noise
from dsp.frame import encode_frames
from dsp.receiver import Observation, observe, receive
from dsp.receiver.estimators.slepian import estimate, estimate_from_pilots, measure_scattering
from dsp.receiver.grid import Grid
from dsp.receiver.noise import noise_by_carrier, noise_density
from tests.campaigns import form_of, settings_of

FRAMES = 24
BOUNDS = settings_of().bounds


def link(keys, noise, paths=12, seed=0, lasting=False):
    """OTFS frames through paths of fractional delay and Doppler: cells with their preamble, the truth, the symbols."""
    rng, form = np.random.default_rng(seed), form_of(keys)
    times = np.concatenate([form.training_times, form.symbol_times])[:, None, None]
    delays, dopplers = rng.uniform(-8, 8, (FRAMES, 1, 1, paths)), rng.uniform(-1.1e-4, 1.1e-4, (FRAMES, 1, 1, paths))
    if lasting:  # Only the gains change from frame to frame.
        delays[:], dopplers[:] = delays[0], dopplers[0]
    turns = np.exp(2j * np.pi * (dopplers * times - delays * form.frequencies[:, None]))
    channel = (turns * complex_noise(rng, delays.shape, (1 - noise) / paths)).sum(axis=-1).astype(np.complex64)
    symbols = encode_frames(form, rng.integers(0, 2, (FRAMES, form.payload_bits), np.uint8))
    sent = np.concatenate([form.training_cells(np.zeros(FRAMES, int)), form.layouts["otfs"].fill(symbols)], axis=1)
    return form, channel * sent + complex_noise(rng, sent.shape, noise), channel[:, -36:], symbols


def seen_of(form, cells, noise):
    known = form.training_cells(np.zeros(FRAMES, int))
    return Observation(cells[:, -36:], cells[:, :-36] * known.conj(), np.full(52, noise, np.float32))


def test_the_pilot_estimate_is_the_dense_wiener_filter():
    form, cells, _, _ = link({}, 0.1)
    seen, layout = seen_of(form, cells, 0.1), form.layouts["otfs"]
    times, carriers = (
        a.ravel() for a in np.meshgrid([*form.training_times, *form.symbol_times], form.carriers, indexing="ij")
    )
    known = np.concatenate([np.arange(3 * 52), 3 * 52 + layout.pilot_cells])
    # A flat scattering function over +-1.2 % of the spacing and 19 samples of delay.
    covariance = (
        0.9
        * np.sinc(0.024 / 64 * (times[:, None] - times[known]))
        * np.sinc(19 / 64 * (carriers[:, None] - carriers[known]))
    )
    measured = np.concatenate(
        [seen.training[0].ravel(), (seen.received[0] * layout.pilots.conj()).flat[layout.pilot_cells]]
    )
    expected = covariance @ np.linalg.solve(covariance[known] + 0.1 * np.eye(len(known)), measured)
    found = estimate(Grid(form, layout, seen, BOUNDS))
    assert np.mean(np.abs(found.channel[0].ravel() - expected[3 * 52 :]) ** 2) < 2e-4


@pytest.mark.parametrize("pilots", ["tf", "dd"])
@pytest.mark.parametrize("noise", [0.1, 1e-3])
def test_estimates_lie_below_the_noise_and_improve_with_symbols(pilots, noise):
    form, cells, channel, symbols = link({"frame.pilots": pilots}, noise)
    seen, layout = seen_of(form, cells, noise), form.layouts["otfs"]
    first = estimate_from_pilots(form, layout, seen, BOUNDS)
    second = estimate(Grid(form, layout, seen, BOUNDS, (symbols, np.zeros(symbols.shape, np.float32)), first))
    errors = [np.mean(np.abs(each.channel - channel) ** 2) for each in (first, second)]
    assert errors[0] < noise / 2
    assert errors[0] == pytest.approx(first.error.mean(), rel=0.5)
    assert errors[1] < noise * 4 * 24 / (36 * 52)  # Least squares keeps its dimensions' share of the noise.


@pytest.mark.parametrize("pilots", ["tf", "dd"])
@pytest.mark.parametrize(
    ("paths", "lasting", "most"), [(1, True, 0.4), (3, True, 0.6), (1, False, 1.1), (40, False, 1.1)]
)
def test_the_scattering_function_gains_on_a_sparse_channel_and_costs_little_on_others(pilots, paths, lasting, most):
    form, cells, channel, _ = link({"frame.pilots": pilots}, 0.03, paths, lasting=lasting)
    even, layout = seen_of(form, cells, 0.03), form.layouts["otfs"]
    learnt = replace(even, scattering=measure_scattering(form, layout, even, BOUNDS))
    errors = [
        np.mean(np.abs(estimate_from_pilots(form, layout, seen, BOUNDS).channel - channel) ** 2)
        for seen in (learnt, even)
    ]
    assert errors[0] < most * errors[1]


def test_the_scattering_function_shows_a_weak_path_where_it_is():
    rng, form = np.random.default_rng(4), form_of()
    times = np.concatenate([form.training_times, form.symbol_times])[:, None]
    sent = np.concatenate(
        [form.training_cells(np.zeros(FRAMES, int)), np.tile(form.layouts["otfs"].pilots, (FRAMES, 1, 1))], 1
    )
    paths = [(1, -6.3, 1e-4), (1e-2, 4.6, -1.2e-4)]
    channel = sum(
        power**0.5 * np.exp(2j * np.pi * (rng.random((FRAMES, 1, 1)) + doppler * times - delay * form.frequencies))
        for power, delay, doppler in paths
    )
    cells = (channel * sent + complex_noise(rng, sent.shape, 1e-3)).astype(np.complex64)
    found = measure_scattering(form, form.layouts["otfs"], seen_of(form, cells, 1e-3), BOUNDS)
    for power, delay, doppler in paths:
        near = found.powers * (np.abs(found.delays - delay) < 1.5)
        assert near.sum() == pytest.approx(power, rel=0.3)
        assert near.sum(axis=0) @ found.delays / near.sum() == pytest.approx(delay, abs=0.1)
        assert near.sum(axis=1) @ found.dopplers / near.sum() == pytest.approx(doppler, abs=3e-5)


@pytest.mark.parametrize("carriers", [1, 5, 10, 26, 52])
@pytest.mark.parametrize("over_noise_db", [3, 10, 17, 40])
def test_a_blip_in_one_gap_is_no_part_of_the_noise(carriers, over_noise_db):
    rng = np.random.default_rng([carriers, over_noise_db])
    quiet = complex_noise(rng, (128, 52), 0.1)
    quiet[40:42, :carriers] += complex_noise(rng, (2, carriers), 0.1 * 10 ** (over_noise_db / 10) * 52 / carriers)
    assert noise_by_carrier(quiet) == pytest.approx(0.1, rel=0.05)


def test_noise_is_pooled_where_white_and_kept_where_not():
    quiet = complex_noise(np.random.default_rng(0), (128, 52), 0.1)
    quiet[:, 7] += 2
    noise = noise_by_carrier(quiet)
    assert noise[7] == pytest.approx(4.1, rel=0.1)
    assert len(set(np.delete(noise, 7))) == 1
    assert noise_density(noise) == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize(("extra", "step"), [(0, 0), (0.01, 0), (0, 0.01)])
def test_distortion_and_phase_noise_are_told_apart(extra, step):
    form, cells, _, _ = link({}, 1e-3)
    rng = np.random.default_rng(1)
    walk = np.exp(1j * np.cumsum(rng.normal(0, step**0.5, (FRAMES, 39, 1)), axis=1))
    cells = (cells * walk).astype(np.complex64) + complex_noise(rng, cells.shape, extra)
    seen, _ = observe(form, cells, complex_noise(rng, (128, 52), 1e-3), np.zeros(FRAMES, int), settings_of())
    assert seen.distortion == pytest.approx(extra, rel=0.25, abs=5e-4)
    assert step / 2 <= seen.phase_step <= 2 * step


def test_frames_stop_on_their_crc_and_only_the_bound_is_shown_what_was_sent():
    form, cells, _, symbols = link({}, 0.13)
    seen = seen_of(form, cells, 0.13)
    first, second, *_ = receive(form, "otfs", seen, settings_of())
    assert 0 < first.crc_ok.sum() < FRAMES
    assert second.frames.tolist() == np.flatnonzero(~first.crc_ok).tolist()
    assert first.crc_ok.tolist() == np.all(encode_frames(form, first.payloads) == symbols, axis=1).tolist()
    with pytest.raises(ValueError, match="bound"):
        next(receive(form, "otfs", seen, settings_of(), symbols))


def test_a_fluctuating_spur_costs_ofdm_no_more_than_erasing_its_carrier():
    rng, form = np.random.default_rng(2), form_of()
    payloads = rng.integers(0, 2, (64, form.payload_bits), np.uint8)
    sent = np.concatenate(
        [form.training_cells(np.ones(64, int)), form.layouts["ofdm"].fill(encode_frames(form, payloads))], axis=1
    )
    cells, quiet = sent + complex_noise(rng, sent.shape, 0.45), complex_noise(rng, (128, 52), 0.45)

    def errors(seen):
        return np.sum(next(receive(form, "ofdm", seen, settings_of())).payloads != payloads)

    clean, _ = observe(form, cells, quiet, np.ones(64, int), settings_of())
    erased = errors(replace(clean, noise=np.where(np.arange(52) == 9, np.float32(3), clean.noise)))
    cells[..., 9] += complex_noise(rng, cells.shape[:2], 30)
    quiet[:, 9] += complex_noise(rng, (128,), 30)
    spurred, _ = observe(form, cells, quiet, np.ones(64, int), settings_of())
    assert errors(spurred) < 1.3 * erased
    assert errors(replace(spurred, noise=np.full(52, spurred.noise.mean()))) > 3 * erased
