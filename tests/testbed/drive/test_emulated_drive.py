"""A short form of scripts/emulated_drive.py. A busy computer makes it take more steps, and changes nothing else."""

from datetime import datetime

import numpy as np
import pytest

import testbed
from captures import Store
from scripts.emulated_drive import SWING_DB, drive
from tests.testbed.radios.routes import need_soapy

TOP_DB, PERIOD_S = 26, 12  # One period is one pass through the sweep, so each point always meets the same losses.
# With no code, the error rate can be measured in a few frames at every SNR.
LINK = {"frame.modulation": "64qam", "frame.code": "none", "frame.burst_frames": 8, "receiver.iterations": 1}
LINK |= {"receiver.detector": "mmse", "channel.model": "none"}


@pytest.mark.isolated
def test_two_processes_a_second_apart_measure_the_loopbacks_curve(tmp_path):
    need_soapy()
    keys = [f"{key}={value}" for key, value in (LINK | {"dwell_s": 4, "frames": 32}).items()]
    drive(tmp_path / "s", {"channel.snr_db": TOP_DB}, keys, PERIOD_S)

    counted = [capture for capture in Store.open(tmp_path / "s").captures() if capture.metadata["use"] == "counted"]
    assert len(counted) == 3 * 4
    for capture in counted:
        facts, began_s = capture.metadata, datetime.fromisoformat(capture.time_utc).timestamp()
        times_s = began_s + np.linspace(0, facts["step"]["to_s"] - facts["step"]["from_s"])
        loss_db = np.interp(times_s % PERIOD_S, [0, PERIOD_S / 2, PERIOD_S], [0, SWING_DB, 0])
        snr_db = TOP_DB + 10 + facts["values"]["radio.tx_gain_db"] - loss_db
        assert snr_db.min() - 1 < facts["quality"]["snr_db"] < snr_db.max() + 1
        assert facts["step"]["confirmed"]

    binned = testbed.decode(tmp_path / "s", by="snr_db", window_s=0.2, workers=1).rows
    sweep = LINK | {"frames": 16, "channel.snr_db": [11, 14, 17, 20]}
    swept = testbed.run({}, tmp_path / "loopback", sweep, workers=1).rows
    compared = [row for row in binned if row["point"]["snr_db"] > 11]
    assert {row["point"]["radio.tx_gain_db"] for row in compared} == {-10, -16}
    for row in compared:
        own = [each for each in swept if each["waveform"] == row["waveform"]]
        bench_db = np.interp(-np.log(row["ber"]), [-np.log(e["ber"]) for e in own], [e["snr_measured_db"] for e in own])
        assert row["snr_measured_db"] == pytest.approx(bench_db, abs=0.5)
