"""Each tool's layout gives the channel that was written into it, and a file that does not say all is refused."""

import tracemalloc
import zlib

import numpy as np
import pytest
from scipy.io import savemat

from testbed import InputError, init, load_campaign, simulate
from testbed.campaign import points
from testbed.campaign.plan import check, conditions
from testbed.campaign.replay import replay_warnings
from testbed.campaign.transmission import channel_profile
from tests.testbed.replay.files import (
    COEFF,
    DELAYS_S,
    EACH_DELAY,
    FREQUENCIES_HZ,
    INTERVAL_S,
    LAYOUTS,
    MATRIX,
    PATHS,
    RATE_HZ,
    TAPS,
    TIMED,
    gains_at,
    misfit_db,
    replayed,
    response_at,
    write_sionna,
    write_uwa,
    write_watermark,
    written,
)

TIMES_S = np.arange(64) * INTERVAL_S


def checked(keys):
    campaign = load_campaign(None, keys)
    check(conditions(campaign))
    return campaign


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_two_paths_at_unit_power(tmp_path, name):
    times_s, found = replayed(keys := written(tmp_path, name))
    assert len(times_s) == 17
    np.testing.assert_allclose(found, response_at(times_s), atol=1e-3)
    assert replay_warnings(load_campaign(None, keys)) == []


@pytest.mark.parametrize(("width_hz", "count", "guards"), [(10e6, 64, 0), (40e6, 255, 0), (20e6, 128, 6)])
def test_a_sounders_paths_between_taps_keep_their_response_and_stay_short(tmp_path, width_hz, count, guards):
    delays_s, carriers = np.array([3, 3 + 0.537e-6 * width_hz]) / width_hz, np.arange(count) - count // 2
    spectra = response_at(TIMES_S, carriers * width_hz / count, delays_s)
    if guards:
        spectra[:, :guards] = spectra[:, 1 - guards :] = spectra[:, count // 2] = 0
    np.save(tmp_path / "a.npy", spectra)
    keys = TIMED | {"channel.file": tmp_path / "a.npy", "channel.columns": "subcarriers"}
    times_s, found = replayed(keys := keys | {"channel.bandwidth_hz": width_hz})
    assert misfit_db(abs(found), abs(response_at(times_s, delays_s=delays_s))) < -35
    assert 0.5e-6 < channel_profile(load_campaign(None, keys)).max_delay_s < 1.3e-6


def test_paths_that_move_in_delay(tmp_path):
    def delays_s(times_s):
        return np.stack([0 * times_s, 2e-7 + times_s * 1e-4], axis=-1)  # six samples in the file

    savemat(tmp_path / "a.mat", {"coeff": COEFF, "delay": delays_s(TIMES_S).T})
    times_s, found = replayed({"channel.file": tmp_path / "a.mat", **TIMED})
    expected = gains_at(times_s)[..., None] * np.exp(-2j * np.pi * delays_s(times_s)[..., None] * FREQUENCIES_HZ)
    assert misfit_db(found, expected.sum(axis=-2)) < -45


def test_one_scale_keeps_a_fade(tmp_path):
    write_sionna(tmp_path / "a.npz", 1e-6 * PATHS * np.exp(-TIMES_S / 2e-3)[:, None])
    times_s, found = replayed({"channel.file": tmp_path / "a.npz", **TIMED})
    assert misfit_db(found, response_at(times_s) * np.exp(-times_s / 2e-3)[..., None]) < -60


def test_the_phase_that_uwa_channels_took_out_is_put_back(tmp_path):
    def phase_rad(times_s):
        return 2 * np.pi * 25 * times_s + np.sin(3 * times_s)  # more than the 16 snapshots a second can show

    taps = np.zeros((80, 2, 16), complex)
    taps[:, 0, 3], taps[:, 1, 0] = 1, 1
    theta = np.stack([np.zeros(20_000), phase_rad(np.arange(20_000) / 4e3)], axis=1)
    write_uwa(tmp_path / "a.mat", taps, 4e3, 16, theta_hat=theta, f_resamp=1.001)
    keys = {"channel.file": tmp_path / "a.mat", "channel.index": 1, "radio.bandwidth_hz": 4e3}
    times_s, found = replayed(keys, np.zeros(1))
    assert misfit_db(found[..., 0], np.exp(1j * phase_rad(times_s))) < -40
    (warning,) = replay_warnings(load_campaign(None, keys))
    assert "f_resamp = 1.001" in warning


def test_each_link_is_chosen_by_its_index(tmp_path):
    shifts_hz = 50 * np.arange(12).reshape(2, 3, 2) - 300  # [rx, tx, path]
    coeff = gains_at(TIMES_S, shifts_hz).transpose(1, 2, 3, 0)
    savemat(tmp_path / "quadriga.mat", {"coeff": coeff, "delay": EACH_DELAY})
    np.savez(tmp_path / "sionna.npz", a=coeff[None, :, None], tau=DELAYS_S[None, None])
    several = {
        f"channel_{n + 1:05}_{k}": v for n in (0, 1) for k, v in (("Coeffs", coeff[n : n + 1]), ("Delays", DELAYS_S))
    }
    savemat(tmp_path / "several.mat", several)
    for file in sorted(tmp_path.iterdir()):
        with pytest.raises(InputError, match=r"holds 6 links.*channel\.index"):
            checked({"channel.file": file, **TIMED})
        with pytest.raises(InputError, match="past the last link"):
            checked({"channel.file": file, "channel.index": 6, **TIMED})
        taps = channel_profile(checked({"channel.file": file, "channel.index": 4, **TIMED})).taps
        assert [tap.doppler_hz for tap in taps] == pytest.approx(shifts_hz[1, 1], abs=0.01)


def test_a_batch_of_single_snapshots_is_a_set_of_steady_channels(tmp_path):
    delays_s = np.array([[0, 1e-7], [0, 4.5e-7], [0, 8e-7]])
    np.savez(tmp_path / "a.npz", a=PATHS[:3].reshape(3, 1, 1, 1, 1, 2, 1), tau=delays_s.reshape(3, 1, 1, 2))
    found = replayed({"channel.file": tmp_path / "a.npz"})[1]
    expected = [response_at(np.full(9, n * INTERVAL_S), delays_s=delays_s[n]) for n in range(3)]
    assert misfit_db(found, np.array(expected)) < -45


def test_weak_and_late_taps_can_be_dropped(tmp_path):
    taps = np.pad(TAPS, ((0, 0), (30, 54))) + 3e-3 * np.random.default_rng(0).normal(size=(64, 100))
    write_watermark(tmp_path / "a.mat", taps)

    def lags(**keys):
        profile = channel_profile(load_campaign({"channel": {"file": tmp_path / "a.mat", **keys}}))
        return np.rint(profile.delays_s * RATE_HZ).tolist()

    assert lags() == list(range(-30, 70))
    assert lags(dynamic_range_db=30) == [0, 5]
    assert lags(max_delay_s=4e-7) == list(range(-7, 5))


@pytest.mark.parametrize(
    ("write", "keys", "warning"),
    [
        (lambda path: write_watermark(path, gains_at(TIMES_S, [4000, -400])), {}, "too sparse"),
        (lambda path: write_watermark(path, V0=1.5), {}, "V0 = 1.5 m/s"),
        (write_watermark, {"radio.bandwidth_hz": 20e6}, "never measured"),
    ],
)
def test_rows_warn_of_what_a_file_cannot_give(tmp_path, write, keys, warning):
    write(tmp_path / "a.mat")
    rows = simulate({}, {"channel.file": tmp_path / "a.mat", "frames": 2, "simulate.model": "cells", **keys}).rows
    assert all(any(warning in text for text in row["warnings"]) for row in rows)


@pytest.mark.parametrize(
    ("write", "keys", "message"),
    [
        (write_sionna, {}, r"Sionna.*Set channel\.interval_s"),
        (lambda path: np.savez(path, H=TAPS), {}, r"interval_s.*channel\.columns.*channel\.bandwidth_hz"),
        (lambda path: np.savez(path, H=TAPS, G=TAPS), MATRIX, r"Name the channel as a\.npz:H"),
        (lambda path: np.savez(path, x=TAPS[0]), MATRIX, "no channel in a known layout"),
        (lambda path: np.savez(path, a=COEFF[None, None], tau=np.zeros(5)), TIMED, "do not fit the gains"),
        (lambda path: write_sionna(path, PATHS * np.nan), TIMED, "NaN"),
        (lambda path: write_sionna(path, PATHS * 0), TIMED, "no gain other than zero"),
        (lambda path: write_sionna(path, delays_s=[0, 500]), TIMED, r"5,000,000,000 samples; the limit is 10,000"),
        (lambda path: write_sionna(path, PATHS[:4]), TIMED, r"frame lasts 0.000328 s.*only 0.0003 s"),
        (lambda path: path.write_text("1, 2\n"), {}, "holds no channel"),
        (lambda path: None, {}, "does not exist"),
    ],
)
def test_refusals_name_the_cause(tmp_path, write, keys, message):
    write(tmp_path / "a.npz")
    with pytest.raises(InputError, match=message):
        checked({"channel.file": tmp_path / "a.npz", **keys})


def test_a_variable_can_be_named_and_a_changed_file_is_read_anew(tmp_path):
    keys = MATRIX | {"channel.file": f"{tmp_path}/a.npz:G", "channel.columns": "taps"}
    for taps, lags in (TAPS, [0, 5]), (TAPS[:, :1], [0]), (TAPS[:1], [0, 5]):
        np.savez(tmp_path / "a.npz", H=TAPS[:, ::-1], G=taps)
        assert channel_profile(checked(keys)).delays_s * RATE_HZ == pytest.approx(lags)


def test_files_lie_beside_the_campaign_and_replace_its_model(tmp_path):
    (tmp_path / "c.toml").write_text('[sweep]\n"channel.file" = ["a.npz", "b.npz"]')
    channels = [point.campaign.channel for point in points(load_campaign(tmp_path / "c.toml"))]
    assert [(each.model, each.file) for each in channels] == [("file", f"{tmp_path}/{n}.npz") for n in "ab"]
    assert load_campaign(tmp_path / "c.toml", ["channel.model=eva"]).channel.file is None
    assert load_campaign({"channel.model": "eva"}, ["channel.file=a.npz"]).channel.model == "file"
    assert init(tmp_path / "d.toml", {"channel.file": tmp_path / "a.npz"}) == load_campaign(tmp_path / "d.toml")
    with pytest.raises(InputError, match="would be ignored"):
        load_campaign({"channel": {"model": "eva", "file": "a.npz"}})
    with pytest.raises(InputError, match=r"needs channel\.file"):
        load_campaign({"channel.model": "file"})


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_file_cut_short_or_altered_gives_a_channel_or_a_clear_error(tmp_path, name):
    keys, rng = written(tmp_path, name), np.random.default_rng(zlib.crc32(name.encode()))
    clean = (tmp_path / name).read_bytes()
    whole = replayed(keys)[1]
    for number, place in enumerate([*rng.integers(0, len(clean), 8), *rng.integers(0, 400, 4)]):
        altered = clean[:place] + bytes([clean[place] ^ rng.integers(1, 256)]) + clean[place + 1 :]
        (file := tmp_path / f"{number}{name}").write_bytes(altered if number % 2 else clean[:place])
        tracemalloc.start()
        try:
            checked(own := keys | {"channel.file": file})
            found = replayed(own)[1]
            assert np.isfinite(found).all() if number % 2 else np.array_equal(found, whole)
        except InputError as error:
            assert str(file) in str(error)
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert peak < 2**26
