"""Watching a campaign while it runs."""

import json
import os
import signal

import numpy as np
import pytest

import testbed
from captures import StoreError
from testbed.monitor import store_feed, watch
from testbed.monitor.board import Board
from testbed.monitor.store_feed import StoreFeed
from tests.testbed.monitor.watching import monitor

SWEEP = {"frames": 8, "frame": {"burst_frames": 4}, "channel": {"model": "none"}, "sweep": {"channel.snr_db": [12, 24]}}


def files_of(store):
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in store.rglob("*")}


def test_it_shows_the_newest_capture_of_a_locked_store_and_writes_nothing(tmp_path):
    store, board, feeds, shown = tmp_path / "s.zarr", Board(), [], []

    def after_a_capture(done, *_):
        if done == 12:  # The monitor is too slow for this one.
            return
        before = files_of(store)
        feeds[:] = feeds or [StoreFeed(str(store), ())]
        summary = board.add(feeds[0].newest(4))[0]
        shown.append((summary["capture"], summary["point"], summary["waveforms"]["otfs"]["frames"]))
        assert summary["snr_db"] == pytest.approx(float(summary["point"][-2:]), abs=1)
        assert summary["waveforms"]["otfs"]["frame_errors"] == 0
        assert feeds[0].newest(4) is None and files_of(store) == before

    testbed.run(SWEEP, store, decode=False, progress=after_a_capture)
    assert shown == [(0, "channel.snr_db = 12", 4), (1, "channel.snr_db = 12", 8), (3, "channel.snr_db = 24", 4)]
    (feed,) = feeds
    assert (feed.newest(4), feed.status) == (None, "The campaign has ended: finished.")

    store.rename(tmp_path / "moved")
    assert feed.newest(4) is None and feed.status.startswith("Waiting for the store.")
    testbed.run(SWEEP, store, {"frames": 4, "channel.snr_db": 18, "seed": 5}, decode=False)
    assert board.add(feed.newest(4))[0]["snr_db"] == pytest.approx(18, abs=1)


def test_the_command_waits_for_the_store_and_yields_the_processor(tmp_path):
    with monitor(tmp_path / "s.zarr", "--json") as process:
        testbed.run(SWEEP, tmp_path / "s.zarr", {"frames": 4, "channel.snr_db": 18}, decode=False)
        assert "url" in json.loads(process.stdout.readline())
        assert os.getpriority(os.PRIO_PROCESS, process.pid) == 19
        process.send_signal(signal.SIGINT)
        assert (process.wait(120), process.stderr.read()) == (0, "")


def test_what_cannot_be_watched_is_refused(tmp_path, monkeypatch):
    np.save(tmp_path / "x.npy", np.random.default_rng(0).normal(size=512).view(complex))
    testbed.import_recording(tmp_path / "x.npy", tmp_path / "x.zarr", sample_rate_hz=1e6)
    with pytest.raises(testbed.InputError, match="is a recording"):
        watch(tmp_path / "x.zarr", port=0)
    with pytest.raises(testbed.InputError, match="--transmit needs a campaign file"):
        watch(tmp_path / "x.zarr", transmit=True, port=0)
    monkeypatch.setattr(store_feed, "_PATIENCE_S", 0)
    with pytest.raises(StoreError, match=r"missing\.zarr"):
        watch(tmp_path / "missing.zarr", port=0)
