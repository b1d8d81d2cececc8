"""Replay in the engine, against channels that are known at every time."""

import numpy as np
import pytest

from dsp.arrays import complex_noise
from dsp.channel import Impairments, Link
from dsp.channel.measured.snapshots import Snapshots
from dsp.channel.measured.stretches import Stretches
from dsp.channel.paths import combine_taps
from dsp.channel.replay import Replay


def clarke(rng, doppler, taps=4, rays=64):
    """The taps' gains [times, taps] as a function of time."""
    shifts, gains = doppler * np.cos(rng.uniform(0, 7, (taps, rays))), complex_noise(rng, (taps, rays), 1 / rays)
    return lambda times: np.sum(gains * np.exp(2j * np.pi * np.multiply.outer(times, shifts)), axis=-1)


def snapshots_of(*runs, interval_s=1.0):
    gains = np.concatenate(runs).astype(np.complex64)
    return Snapshots(gains, np.arange(gains.shape[1], dtype=float), interval_s, np.array([len(run) for run in runs]))


def level_db(values):
    return 10 * np.log10(np.mean(abs(values) ** 2) + 1e-30)


@pytest.mark.parametrize("seed", range(12))
def test_stretches_follow_the_channel_between_snapshots_and_up_to_each_runs_ends(seed):
    rng = np.random.default_rng(seed)
    doppler, length = 0.2 * 10 ** rng.uniform(-3, 0), 10 ** rng.uniform(-0.5, 2.4)
    channels, counts = [clarke(rng, doppler) for _ in range(2)], rng.integers(260, 400, 2)
    snapshots = snapshots_of(*(channel(np.arange(count)) for channel, count in zip(channels, counts, strict=True)))
    runs, starts = np.array([0, 0, 1, 1, 1]), np.r_[0, counts[0] - 1 - length, 0, 3.3, counts[1] - 1 - length]
    gains, shifts = snapshots.rays(runs, starts, length)
    times = np.linspace(0, length, 50)
    found = combine_taps(gains, shifts, times, np.eye(4, dtype=np.complex64))
    for own, run, start in zip(found, runs, starts, strict=True):
        assert level_db(own - channels[run](start + times)) < -50


def test_noisy_snapshots_are_met_exactly_and_no_more_than_their_noise_lies_between_them():
    rng = np.random.default_rng(0)
    channel = clarke(rng, 0.02)
    snapshots = snapshots_of(channel(np.arange(30)) + complex_noise(rng, (30, 4), 1e-3))
    times = np.arange(117) / 4
    found = combine_taps(*snapshots.rays(np.array([0]), np.zeros(1), 29), times, np.eye(4, dtype=np.complex64))[0]
    assert level_db(found[::4] - snapshots.gains) < -55
    assert level_db(found - channel(times)) < -29


@pytest.mark.parametrize(("total", "burst"), [(7, 32), (200, 32), (999, 8), (1000, 32), (2500, 32)])
def test_rounds_cover_the_file_evenly_and_repeat_nothing_before_they_must(total, burst):
    stretches = Stretches(snapshots_of(np.ones((1001, 1))), 1, 1, 1)
    met = stretches.met_by(np.arange(total), total, burst)
    assert np.ptp(np.bincount(met, minlength=1000)) <= 1
    assert np.diff(np.r_[0, np.unique(met), 1000]).max() <= np.ceil(1000 / min(total, 1000))
    assert np.all(np.diff(met[:burst]) > 0)
    if total > 900:  # An early end has still been in each quarter.
        assert set(met[: 6 * burst] // 250) == {0, 1, 2, 3}


@pytest.mark.parametrize("taps", [1, 8])
def test_no_more_stretches_count_as_independent_than_the_spread_of_their_mean_allows(taps):
    rng, means, counts = np.random.default_rng(taps), [], []
    for _ in range(60):
        gains = clarke(rng, 0.02, taps, 128)(np.arange(0, 500, 2))
        means.append(np.mean(abs(gains.sum(axis=1)) ** 2) / taps)
        counts.append(Stretches(snapshots_of(gains), 1, 1, 1).independent)
    # The power of one Rayleigh draw has a variance of 1. The file is 10 cycles of the Doppler shift long.
    assert 0.4 < np.median(counts) * np.var(means) < 1.5


def test_a_steady_or_only_turning_channel_is_one_draw_and_unrelated_runs_are_many():
    for shift in 0, 0.1:
        turning = np.exp(2j * np.pi * shift * np.arange(300))[:, None] * [1, 0.5]
        assert Stretches(snapshots_of(turning), 1, 1, 1).independent == 1
    runs = complex_noise(np.random.default_rng(0), (200, 1, 8)).repeat(2, axis=1)
    assert Stretches(snapshots_of(*runs), 1, 1, 1).independent > 150


def link_of(snapshots):
    return Link(Replay.of(snapshots, (1.0,), 1.0), Impairments(), 1.0, 1.0, np.random.default_rng(0))


def test_a_stream_plays_in_real_time_and_jumps_at_the_end():
    channel = clarke(np.random.default_rng(0), 1e-3, 1)
    received = link_of(snapshots_of(channel(np.arange(201) * 50), interval_s=50)).process(np.ones(25_000, np.complex64))
    assert abs(received - channel(np.arange(25_000) % 10_001)[:, 0]).max() < 2e-3


def test_a_streams_seams_fall_between_its_frames_however_it_is_cut_up():
    rng = np.random.default_rng(1)
    levels, counts = [1, 2, 3, 4], [12, 40, 5, 11]  # The third run is shorter than a frame.
    snapshots = snapshots_of(*(np.full((n, 1), v) for v, n in zip(levels, counts, strict=True)), interval_s=100)
    sent = np.tile(np.r_[np.zeros(240), np.ones(900)], 16).astype(np.complex64)
    whole, link = link_of(snapshots).process(sent), link_of(snapshots)
    pieces = [link.process(piece) for piece in np.split(sent, np.sort(rng.integers(0, len(sent), 40)))]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    frames = whole.reshape(16, -1)[:, 240:].real
    assert np.ptp(frames, axis=1).max() < 1e-4
    assert np.rint(frames[:, 0]).tolist() == ([1, 2, 2, 2, 4] * 4)[:16]
