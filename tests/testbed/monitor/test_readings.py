"""The figures and pictures, against what the loopback was set to."""

import numpy as np
import pytest

import testbed
from testbed.monitor.board import Board
from testbed.monitor.radio_feed import radio_feed
from testbed.monitor.store_feed import StoreFeed
from tests.campaigns import PAPER, last
from tests.testbed.monitor.watching import WIRE, look

STEADY = {"doppler_hz": 0, "k_factor_db": "inf"}
AT_SNR = {"frame.burst_frames": 4, "channel.model": "none", "channel.snr_db": 20}


@pytest.mark.parametrize("keys", [{}, {"radio.oversampling": 2, "radio.offset_hz": 3e6}])
def test_level_snr_offset_and_spectrum_are_those_of_the_link(keys):
    summary, view = look(AT_SNR | {"impairments.cfo_hz": -31e3, "radio.rx_gain_db": -6} | keys)
    assert summary["level_dbfs"] == pytest.approx(-15 - 6 + 10 * np.log10(3280 / 3520), abs=0.3)  # the gaps are quiet
    for each in summary, *summary["waveforms"].values():
        assert (each["snr_db"], each["cfo_hz"]) == (pytest.approx(20, abs=0.7), pytest.approx(-31e3, abs=100))
    assert (summary["hint"], summary["clipped"], list(summary["waveforms"])) == (None, 0, ["otfs", "ofdm"])
    densities = 10 ** (np.array(view["spectrum_db"]) / 10)
    assert 10 * np.log10(densities.mean()) == pytest.approx(summary["level_dbfs"], abs=0.2)  # Parseval
    centre_hz = np.average(np.arange(-256, 256) / 512, weights=densities) * view["sample_rate_hz"]
    assert centre_hz == pytest.approx(keys.get("radio.offset_hz", 0), abs=0.2e6)
    for pictures in view["pictures"]:
        assert np.abs(pictures["constellation"]["symbols"]).mean() == pytest.approx(0.5**0.5, abs=0.02)


@pytest.mark.parametrize("keys", [{}, PAPER])
def test_a_weak_first_path_lies_at_zero_delay(keys):
    paths = [STEADY | {"delay_s": 0.3e-6, "power_db": -9}, STEADY | {"delay_s": 1.15e-6, "doppler_hz": 1200}]
    for pictures in look(WIRE | {"channel.model": "paths", "channel.paths": paths} | keys)[1]["pictures"]:
        picture = pictures["delay_doppler"]
        power_db = np.array(picture["power_db"])
        delays_us = np.linspace(*picture["delay_s"], len(power_db)) * 1e6
        dopplers_hz = np.linspace(*picture["doppler_hz"], power_db.shape[1])
        early = power_db[delays_us < 0.4]
        (first, shift), (second, own) = (np.unravel_index(each.argmax(), each.shape) for each in (early, power_db))
        assert (delays_us[first], delays_us[second]) == pytest.approx((0, 0.85), abs=0.04)
        assert dopplers_hz[own] - dopplers_hz[shift] == pytest.approx(1200, abs=np.diff(dopplers_hz)[0])
        assert early.max() == pytest.approx(-9, abs=1)


def test_frame_errors_are_those_that_decode_counts(tmp_path):
    keys = {"frames": 8, "frame.burst_frames": 8, "channel.ebn0_db": 5, "receiver.detector": ["tf", "ep", "bound"]}
    rows = testbed.run({}, tmp_path / "s", keys, workers=1).rows
    counted = Board().add(StoreFeed(str(tmp_path / "s"), ()).newest(8))[0]["waveforms"]
    expected = {"otfs": last(rows, waveform="otfs", detector="ep"), "ofdm": last(rows, waveform="ofdm")}
    assert 0 < expected["otfs"]["frame_errors"] < expected["ofdm"]["frame_errors"]
    for name, row in expected.items():
        assert (counted[name]["frames"], counted[name]["frame_errors"]) == (8, row["frame_errors"])


def test_a_file_has_its_snr_and_delay_profile_live_and_from_its_store(tmp_path):
    np.save(tmp_path / "mine.npy", np.exp(2j * np.pi * np.random.default_rng(0).random(240)))
    paths = [STEADY | {"delay_s": 0, "power_db": -6}, STEADY | {"delay_s": 0.5e-6}]
    keys = AT_SNR | {"frame.file": str(tmp_path / "mine.npy"), "channel.model": "paths", "channel.paths": paths}
    live, silent = look(keys), look(keys | {"radio.tx_gain_db": -90})[0]
    testbed.run({"frames": 4}, tmp_path / "s", keys, decode=False)
    (tmp_path / "mine.npy").unlink()
    for summary, view in live, Board().add(StoreFeed(str(tmp_path / "s"), ()).newest(4)):
        assert summary["snr_db"] == pytest.approx(20, abs=1)
        assert (summary["waveforms"]["file"]["frames"], summary["waveforms"]["file"]["frames_lost"]) == (4, 0)
        picture = view["pictures"][0]["delay_profile"]
        delays_s = np.linspace(*picture["delay_s"], len(picture["power_db"]))
        assert delays_s[np.argmax(picture["power_db"])] == pytest.approx(0.5e-6)
    assert silent["hint"].startswith("no signal") and silent["waveforms"]["file"]["frames_lost"] == 4


def test_saved_gains_are_applied_and_other_changes_are_not(tmp_path):
    file, board = tmp_path / "c.toml", Board()

    def after_saving(text):
        file.write_text(text)
        summary = board.add(feed.newest(4))[0]
        return round(summary["level_dbfs"]), summary["waveforms"]["otfs"]["frames"]

    file.write_text("[radio]\nrx_gain_db = 0")
    with radio_feed(file, WIRE, transmit=False) as feed:
        assert after_saving("[radio]\nrx_gain_db = 0") == (-15, 4)
        assert after_saving("[radio]\nrx_gain_db = -10") == (-25, 4)
        for frames, text, cause in [
            (8, "[radio\n", "c.toml"),
            (12, "[radio]\nrx_gain_db = 150", "outside the loopback's range"),
            (16, "[radio]\ncarrier_hz = 1e9", "radio.carrier_hz"),
        ]:
            assert after_saving(text) == (-25, frames)
            assert cause in feed.status.partition("is not applied")[2]
        assert after_saving("[radio]\nrx_gain_db = -10") == (-25, 20)
        assert feed.status == "Simulated link."
