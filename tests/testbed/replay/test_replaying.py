"""Whole campaigns on a replayed channel: at every door, from our own stores, and years later."""

import shutil

import numpy as np
import pytest
from scipy.special import erfc

import testbed
from captures import Store
from dsp.arrays import complex_noise
from dsp.channel import Truth
from scripts.replay_gap import MOST_GAP_DB, gaps_db, measure
from testbed import InputError, load_campaign, run, simulate
from testbed.campaign.channel_file import measured_channel
from testbed.campaign.transmission import burst_samples, burst_timing, channel_profile
from testbed.emulator import Emulator
from tests.campaigns import counts, last
from tests.testbed.replay.files import (
    DELAYS_S,
    FREQUENCIES_HZ,
    GAINS,
    SHIFTS_HZ,
    TIMED,
    gains_at,
    misfit_db,
    replayed,
    response_at,
    write_sionna,
    write_watermark,
    written,
)

SHORT = {"frames": 8, "frame.burst_frames": 8}


def seen_paths(store, folder):
    """The delay and the Doppler shift of the weaker path against the stronger, from the receiver's estimates."""
    testbed.export_store(store, folder / "seen.npz", what="channels", capture=0)
    with np.load(folder / "seen.npz") as file:
        channel, times_s, frequencies_hz = file["channel"], file["times_s"], file["frequencies_hz"]
    ripple = abs(channel) ** 2 - np.mean(abs(channel) ** 2)  # It shows the distance between the two, but no sign.
    delays_s = np.arange(1, 17) * 1e-7
    spectra = ripple @ np.exp(2j * np.pi * np.outer(frequencies_hz, delays_s))
    best = abs(spectra).mean(axis=(0, 1)).argmax()
    turn = np.angle(np.sum(spectra[:, 18:, best] * spectra[:, :18, best].conj()))
    return delays_s[best], turn / (2 * np.pi * (times_s[18] - times_s[0]))


@pytest.mark.parametrize("oversampling", [1, 2])
def test_the_loopback_gives_the_two_paths_and_keeps_them(tmp_path, oversampling):
    keys = written(tmp_path, "sionna.npz") | SHORT | {"channel.ebn0_db": 30, "radio.oversampling": oversampling}
    rows = run({}, tmp_path / "a", keys | {"sweep.receiver.csi": ["estimated", "perfect"]}).rows
    assert {(row["frames"], row["bit_errors"]) for row in rows} == {(8, 0)}
    assert [row["ebn0_measured_db"] for row in rows] == pytest.approx([30] * len(rows), abs=0.3)
    assert seen_paths(tmp_path / "a", tmp_path) == pytest.approx((5e-7, -600), rel=0.03)
    store = Store.open(tmp_path / "a")
    truth, facts = Truth.from_arrays(store.extras(store.capture(0))), store.capture(0).metadata
    times_s = np.linspace(0, 3e-4, 5)
    expected = response_at(np.add.outer(facts["replay"]["starts_s"], times_s))
    np.testing.assert_allclose(truth.response(np.arange(8), times_s, FREQUENCIES_HZ), expected, atol=1e-3)
    np.testing.assert_allclose(store.sent(facts["replayed"])[0]["delays_s"], DELAYS_S, atol=1e-12)


@pytest.mark.isolated
@pytest.mark.parametrize("where", ["air", "transmitter"])
def test_a_radio_receives_the_two_paths(tmp_path, where):
    channel = written(tmp_path, "watermark.mat")
    with Emulator(None, channel if where == "air" else {}) as emulator:
        radio = {"radio.uri": emulator.pluto_uri, "radio.carrier_hz": 2.4e9, "radio.tx_gain_db": -10}
        rows = run({}, tmp_path / "a", radio | {"frames": 20} | ({} if where == "air" else channel)).rows
    assert {(row["frames"], row["bit_errors"]) for row in rows} == {(20, 0)}
    assert seen_paths(tmp_path / "a", tmp_path) == pytest.approx((5e-7, -600), rel=0.03)


def test_a_generated_burst_has_stretches_from_all_over_the_file(tmp_path):
    write_sionna(tmp_path / "a.npz", np.linspace(1, 2, 641)[:, None], [0])
    keys = {"channel.file": tmp_path / "a.npz", "radio.uri": "pluto:usb:", **TIMED, **SHORT}
    testbed.generate({}, tmp_path / "burst.npy", keys)
    faded, clean = (x.reshape(8, 2, -1) for x in (np.load(tmp_path / "burst.npy"), burst_samples(load_campaign(keys))))
    gains = np.sum(faded * clean.conj(), axis=2).real / np.sum(abs(clean) ** 2, axis=2)
    expected = (1 + (np.arange(8) + 0.5) / 8) / np.sqrt(7 / 3)
    np.testing.assert_allclose(gains, np.c_[expected, expected], atol=0.01)


@pytest.mark.parametrize("model", ["cells", "samples"])
def test_uncoded_ofdm_with_perfect_knowledge_has_the_error_rate_of_its_cells(tmp_path, model):
    keys = written(tmp_path, "uwa.mat") | {"frame.code": "none", "frame.waveforms": ["ofdm"], "channel.snr_db": 10}
    keys |= {"frames": 34, "frame.burst_frames": 17, "receiver.csi": "perfect", "simulate.model": model}
    gains = abs(response_at(np.linspace(0, 6e-3, 100), FREQUENCIES_HZ[FREQUENCIES_HZ != 0])) ** 2
    assert last(simulate({}, keys).rows)["ber"] == pytest.approx(np.mean(erfc(np.sqrt(10 * gains / 2)) / 2), rel=0.06)


def test_a_store_decodes_and_reports_without_the_file_and_can_replay_it_again(tmp_path):
    write_watermark(file := tmp_path / "a.mat", V0=2)
    keys = {"channel.file": file, "channel.ebn0_db": 2, "frames": 20, "frame.burst_frames": 8}
    first = run({}, store := tmp_path / "a", keys).rows
    simulated = simulate({}, keys | {"simulate.model": "samples"}).rows
    assert counts(first) == counts(simulated)
    assert [row["ber_high"] for row in first] == [row["ber_high"] for row in simulated]
    write_watermark(file, V0=3)
    with pytest.raises(InputError, match=r"the channel in channel\.file has changed"):
        run({}, store, keys, resume=True)
    file.unlink()
    assert testbed.decode(store).rows == first
    assert "V0 = 2 m/s" in first[0]["warnings"][0]
    binned = testbed.decode(store, by="snr_db").rows
    assert all("V0 = 2 m/s" in row["warnings"][0] for row in binned)
    assert last(testbed.decode(store, {"receiver.csi": "perfect"}).rows)["frames"] == 20
    testbed.report(store, out=tmp_path / "page.html", simulated=True)
    page = (tmp_path / "page.html").read_text()
    assert "a replay of a.mat" in page
    assert "nothing is simulated" not in page
    kept = store / "sent" / Store.open(store).capture(0).metadata["replayed"]
    assert counts(simulate({}, keys | {"channel.file": kept, "simulate.model": "samples"}).rows) == counts(first)
    shutil.rmtree(kept)
    assert len(Store.open(store).verify()) == 1


def test_replaying_a_short_file_more_often_does_not_narrow_the_intervals(tmp_path, caplog):
    gains = complex_noise(np.random.default_rng(0), (6, 1, 1, 1, 1, 1, 1))
    np.savez(tmp_path / "a.npz", a=gains, tau=np.zeros((6, 1, 1, 1)))
    keys = {
        "channel.file": tmp_path / "a.npz",
        "frame.symbols": 4,
        "frame.waveforms": ["ofdm"],
        "channel.ebn0_db": [6, 60],
    }
    keys |= {"receiver.csi": "perfect", "receiver.iterations": 1}
    few, many = (simulate({}, keys | {"frames": frames}).rows for frames in (60, 1200))
    for own in few, many:
        assert own[0]["fer_high"] - own[0]["fer_low"] > 0.4
        assert own[1]["frame_errors"] == 0
        assert own[1]["fer_high"] >= 1 - 0.025 ** (1 / 6) - 1e-9  # Clopper and Pearson, for six trials
    assert many[0]["ber_high"] - many[0]["ber_low"] > 0.8 * (few[0]["ber_high"] - few[0]["ber_low"])
    assert "holds 6 stretches" in caplog.text


def test_workers_get_their_stretches_without_the_file(tmp_path, monkeypatch):
    import pickle

    from testbed.simulation import monte_carlo

    keys = written(tmp_path, "watermark.mat") | {"frames": 3, "channel.ebn0_db": 2}
    expected = counts(simulate({}, keys).rows)

    def elsewhere(function, tasks, *_):
        tasks = list(tasks)
        monkeypatch.delattr("testbed.campaign.channel_file._measured")
        return [(task, function(pickle.loads(pickle.dumps(task)))) for task in tasks]

    monkeypatch.setattr(monte_carlo, "ordered_map", elsewhere)
    assert counts(simulate({}, keys).rows) == expected


@pytest.mark.parametrize("model", ["file", "paths"])
def test_an_acoustic_channel_at_4_khz(tmp_path, model):
    keys = {"radio.bandwidth_hz": 4e3, "radio.carrier_hz": 14e3, "frame.prefix": 32, "channel.ebn0_db": 25, **SHORT}
    if model == "file":  # Watermark's own proportions: taps at four times the bandwidth, and a late first path.
        taps = gains_at(np.arange(160) / 16, SHIFTS_HZ / 1000) @ np.eye(1000)[[100, 100 + 90]]
        write_watermark(tmp_path / "a.mat", taps, fs_t=16, fs_tau=16e3)
        keys |= {"channel.file": tmp_path / "a.mat", "channel.max_delay_s": 0.02}
    else:
        keys |= {"channel.paths": [{"delay_s": d, "doppler_hz": 0.2, "k_factor_db": 20} for d in (0, 90 / 16e3)]}
    assert channel_profile(load_campaign(keys)).max_delay_s == pytest.approx(90 / 16e3)
    for rows in simulate({}, keys).rows, run({}, tmp_path / "a", keys | {"impairments.loop_delay_s": 0.7}).rows:
        assert {(row["frames"], row["bit_errors"], len(row["warnings"])) for row in rows} == {(8, 0, 0)}
    with pytest.raises(InputError, match=r"12,000 samples.*the limit is 10,000"):
        load_campaign({"radio.bandwidth_hz": 4e3, "channel.paths": [{"delay_s": 3}]})


def test_our_own_noisy_estimates_give_the_two_paths_and_say_their_noise(tmp_path, caplog):
    keys = written(tmp_path, "watermark.mat") | {"frames": 16, "frame.burst_frames": 16}
    run({}, tmp_path / "a", keys | {"channel.ebn0_db": [7, 40]}, decode=False)
    testbed.export_store(tmp_path / "a", tmp_path / "a.mat", what="channels", capture=0)
    with pytest.raises(InputError, match=r"holds 2 points.*channel\.index: 0 for channel\.ebn0_db = 7"):
        simulate({"channel.file": tmp_path / "a"})
    for own in {"channel.file": tmp_path / "a", "channel.index": 0}, {"channel.file": tmp_path / "a.mat"}:
        measured = measured_channel(load_campaign(own).channel, 10e6)
        snapshots = measured.snapshots
        np.testing.assert_allclose(snapshots.delays_s, DELAYS_S, atol=1e-12)
        assert np.diff(snapshots.dopplers_hz[0]) == pytest.approx(-600, rel=0.2)
        assert set(snapshots.runs) == {snapshots.runs[0]}  # The loopback starts each frame's fading anew.
        # The paths have constant magnitudes, so what moves those is half of the noise.
        noise = 2 * np.sum(np.mean((abs(snapshots.gains) - abs(GAINS)) ** 2, axis=0))
        assert 0.2 < noise / measured.about.error < 2
        caplog.clear()
        simulate(own | {"frames": 1})
        assert f"noise in channel.file is at {10 * np.log10(measured.about.error):.0f} dB" in caplog.text
    with pytest.raises(InputError, match="longest unbroken part"):
        simulate({"channel.file": tmp_path / "a.mat", "frame.symbols": 72})


@pytest.mark.parametrize(
    ("keys", "warnings"),
    [
        ({"channel.ebn0_db": 20}, []),
        ({"channel.ebn0_db": 20, "channel.model": "etu"}, ["unexplained"]),
        ({"channel.ebn0_db": -4}, ["estimation noise", "were not found"]),
    ],
)
def test_rows_warn_of_a_poor_measurement(tmp_path, keys, warnings):
    run({}, tmp_path / "a", keys | {"frames": 16, "frame.burst_frames": 16}, decode=False)
    texts = last(simulate({"channel.file": tmp_path / "a", "frames": 1}).rows)["warnings"]
    texts = [text for text in texts if "channel.file" in text]
    assert len(texts) == len(warnings)
    assert all(warning in text for warning, text in zip(warnings, texts, strict=True))
    if not warnings:  # The true channel has 1,093 Hz, and the receiver allows for 1,562.
        assert channel_profile(load_campaign({"channel.file": tmp_path / "a"})).max_doppler_hz < 1400


@pytest.mark.isolated
def test_a_channel_measured_through_the_emulator_is_the_channel(tmp_path):
    write_sionna(tmp_path / "a.npz", gains_at(np.arange(2000) * 1e-4))
    measure({"channel.file": tmp_path / "a.npz", **TIMED, "impairments.cfo_hz": 5e4}, tmp_path / "a", 16)
    keys = {"channel.file": tmp_path / "a", "frame.symbols": 100}  # These frames span the measured ones' gaps.
    assert burst_timing(load_campaign(keys)).slot_samples > 2 * burst_timing(load_campaign()).slot_samples
    times_s, found = replayed(keys)
    # The measurement began at some time of the channel's period, and knows neither its common delay nor its shift.
    starts_s = np.arange(400) / 400 / 600
    assert min(misfit_db(abs(found), abs(response_at(times_s + start_s))) for start_s in starts_s) < -35


@pytest.mark.isolated
def test_a_measured_channel_gives_the_error_curves_of_the_true_one(tmp_path):
    measure(channel := {"channel.model": "exponential"}, tmp_path / "a", 96)
    for waveform, _, gap_db in gaps_db(channel, tmp_path / "a", 192, (3, 5, 8), (1e-2,)):
        assert abs(gap_db) < MOST_GAP_DB, waveform
