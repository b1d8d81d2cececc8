import errno
import subprocess
import sys

import pytest

import testbed
from captures import DiskError, Store
from captures.store import arrays
from tests.campaigns import TWO_PLUTOS, counts

CAMPAIGN = TWO_PLUTOS | {
    "frames": 120,
    "frame.burst_frames": 4,
    "frame_errors": 25,
    "channel.ebn0_db": [4, 7, 9],
    "repetitions": 2,
    "order": "random",
}

# One warm process forks each victim, so that every kill falls in the campaign rather than in Python's start.
KILLER = f"""
import os, random, signal, sys, time
import testbed
from captures import Store
from testbed.measure.session import stored_campaign

began = time.monotonic()
testbed.run({{}}, "warm", {CAMPAIGN!r} | {{"frames": 4}}, workers=1)
began = time.monotonic()
testbed.run({{}}, "unbroken", {CAMPAIGN!r}, workers=1, decode=False)
span_s, committed, kills = (time.monotonic() - began) / 30, [], 0
random.seed(1)
while kills < 50:
    if not (victim := os.fork()):
        testbed.run({{}}, "broken", {CAMPAIGN!r}, resume=True, workers=1)
        os._exit(0)
    time.sleep(random.uniform(0, span_s) * (1 + len(committed) / 50))
    os.kill(victim, signal.SIGKILL)
    status = os.waitpid(victim, 0)[1]
    assert status in (0, signal.SIGKILL), status
    kills += 1
    now = [capture.checksum for capture in Store.open("broken").captures()] if stored_campaign("broken") else []
    assert now[: len(committed)] == committed
    committed = now
print(len(committed))
"""


def test_fifty_kills_lose_nothing_and_change_no_count(tmp_path):
    done = subprocess.run([sys.executable, "-c", KILLER], cwd=tmp_path, capture_output=True, text=True, timeout=500)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 0
    resumed = testbed.run({}, tmp_path / "broken", CAMPAIGN, resume=True, workers=1)
    assert resumed.rows == testbed.decode(tmp_path / "unbroken", workers=1).rows
    assert testbed.verify_store(tmp_path / "broken") == []


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_run_goes_on_after_ctrl_c_or_a_full_disk(tmp_path, monkeypatch, failure):
    keys, finish, calls = (
        {"frames": 16, "frame.burst_frames": 4, "channel.ebn0_db": 5},
        arrays.ArrayWriter.finish,
        iter(range(10**6)),
    )

    def failing(self):
        if next(calls) == 35:
            raise failure
        return finish(self)

    with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, DiskError)):
        patch.setattr(arrays.ArrayWriter, "finish", failing)
        testbed.run({}, tmp_path / "broken", keys)
    store = Store.open(tmp_path / "broken")
    assert 0 < store.capture_count < 4
    assert store.events()[-1]["outcome"] in ("interrupted", "failed")
    resumed = testbed.run(None, tmp_path / "broken", resume=True)  # With no file, the store's own campaign.
    assert counts(resumed.rows) == counts(testbed.run({}, tmp_path / "unbroken", keys).rows)
    assert testbed.run({}, tmp_path / "broken", keys, resume=True).rows == resumed.rows
    assert Store.open(tmp_path / "broken").capture_count == 4
