"""The room that a campaign takes, against `du`."""

import numpy as np
import pytest

import testbed
from testbed.measure.disk_space import STORE_BYTES
from testbed.measure.preflight import dry_run
from tests.campaigns import SMALL

CAMPAIGNS = {
    "many small captures": SMALL | {"frames": 24, "frame.burst_frames": 1},
    "a padded chunk": {"frames": 20, "frame.burst_frames": 19, "radio.oversampling": 2},
    "a large truth": SMALL
    | {"frames": 64, "frame.burst_frames": 32, "channel.model": "tdl-a", "impairments.adc_bits": 8},
    "a file": {"frames": 12, "frame.burst_frames": 1, "frame.file": "mine.npy", "channel.snr_db": 20},
}


def du(*folders):
    return sum(-(-each.stat().st_size // 4096) * 4096 for folder in folders for each in folder.rglob("*"))


@pytest.mark.parametrize("keys", CAMPAIGNS.values(), ids=CAMPAIGNS)
def test_the_estimate_is_a_close_upper_bound(tmp_path, monkeypatch, keys):
    monkeypatch.chdir(tmp_path)
    np.save("mine.npy", np.exp(2j * np.pi * np.random.default_rng(0).random(500)))
    testbed.run({}, "s", keys, workers=1)
    once, twice = (dry_run(testbed.load_campaign({}, keys | {"repetitions": n}))["disk_bytes"] for n in (1, 2))
    assert du(tmp_path / "s") < once
    captures, sent = du(tmp_path / "s/captures"), du(tmp_path / "s/sent")
    first_burst = du(*(each.parent for each in tmp_path.glob("s/sent/*/waveform")))
    assert captures + sent - first_burst < twice - once < 1.5 * (captures + sent)  # What grows with the campaign.
    assert du(tmp_path / "s") - captures - sent < STORE_BYTES


def test_a_replayed_channel_is_counted(tmp_path):
    times_s = np.arange(100_000)[:, None] * 1e-4
    np.save(tmp_path / "road.npy", np.exp(2j * np.pi * times_s * [100, -50, 70, 20]).astype(np.complex64))
    channel = {"file": str(tmp_path / "road.npy"), "interval_s": 1e-4, "columns": "taps", "bandwidth_hz": 10e6}
    campaign = testbed.load_campaign({"frames": 2, "frame": {"burst_frames": 2}, "channel": channel})
    testbed.run(campaign, tmp_path / "s", decode=False)
    assert 3.2e6 < du(tmp_path / "s") < dry_run(campaign)["disk_bytes"] - STORE_BYTES + 20 * 4096


def test_a_capture_with_its_sent_bits_is_ten_files_and_folders(tmp_path):
    for repetitions in 1, 3:
        testbed.run({}, tmp_path / str(repetitions), {"frames": 32, "repetitions": repetitions}, decode=False)
    assert len(list(tmp_path.glob("3/**/*"))) - len(list(tmp_path.glob("1/**/*"))) == 2 * 10
