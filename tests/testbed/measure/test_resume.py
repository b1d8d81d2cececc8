import errno
import shutil
import subprocess
import sys
import tracemalloc

import pytest

import testbed
from captures import DiskError, Store
from captures.store import arrays
from scripts.benchmarks import many_captures
from testbed.measure.ledger import Visit
from testbed.measure.session import capture
from tests.campaigns import SMALL, TWO_PLUTOS, counts

CAMPAIGN = TWO_PLUTOS | {
    "frame.symbols": 8,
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
    assert resumed.rows[0]["frames"] < resumed.rows[-1]["frames"] == 240  # Both ways of ending a point were met.


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_run_goes_on_after_ctrl_c_or_a_full_disk(tmp_path, monkeypatch, failure):
    keys, finish, calls = (
        {"frames": 16, "frame.burst_frames": 4, "channel.ebn0_db": 5},
        arrays.ArrayWriter.finish,
        iter(range(10**6)),
    )

    def failing(self):
        if next(calls) == 7:  # Between the samples and the truth of the third capture.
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


@pytest.mark.parametrize("lost", [[0], [1, 2, 4], [3, 4, 5]])
def test_lost_captures_are_taken_again_as_themselves(tmp_path, lost):
    path, keys = tmp_path / "s", SMALL | {"frames": 20, "channel.ebn0_db": 5, "repetitions": 2}
    unbroken = testbed.run({}, path, keys).rows
    store = Store.open(path)
    before = [store.read_raw(each).tobytes() for each in store.captures()]
    assert len(set(before)) == 6
    for index in lost:
        shutil.move(path / f"captures/{index:06}", tmp_path / str(index))

    testbed.run(None, path, resume=True, decode=False)
    again = [store.read_raw(store.capture(index)).tobytes() for index in range(6, store.capture_count)]
    assert again == [before[index] for index in lost]
    assert counts(testbed.decode(path, skip_damaged=True).rows) == counts(unbroken)

    for index in lost:  # From a backup.
        shutil.move(tmp_path / str(index), path / f"captures/{index:06}")
    assert testbed.run(None, path, resume=True).rows == unbroken
    assert store.capture_count == 6 + len(lost)


def test_a_lost_capture_keeps_its_own_count_of_attempts():
    visit = Visit()
    for number, attempt, use in (0, 0, "retried"), (1, 0, "counted"), (2, 0, "retried"), (2, 1, "retried"):
        visit.record({"number": number, "attempt": attempt, "use": use, "frames": 4, "quality": {}})
    assert (visit.number, visit.attempts) == (0, 1)
    visit.record({"number": 0, "attempt": 1, "use": "counted", "frames": 4, "quality": {}})
    assert (visit.number, visit.attempts, visit.frames) == (2, 2, 8)


@pytest.mark.parametrize("overrides", [{}, {"frames": 4}])
def test_a_mistyped_store_is_not_resumed(tmp_path, overrides):
    with pytest.raises(testbed.InputError, match=r"nihgt\.zarr holds no campaign to resume"):
        testbed.run(None, tmp_path / "nihgt.zarr", overrides, resume=True)
    assert not list(tmp_path.iterdir())


def test_a_long_plan_is_not_listed_before_it_starts(tmp_path):
    def stop(done, total, status):
        assert (done, total) == (2, 2 * 100 * 10_000)
        raise KeyboardInterrupt

    keys = SMALL | {"frames": 2, "channel.ebn0_db": list(range(100)), "repetitions": 10_000, "order": "random"}
    for resume in False, True:
        if resume:  # The first has loaded the kernels.
            shutil.rmtree(tmp_path / "captures/000000")
            tracemalloc.start()
        try:
            with pytest.raises(KeyboardInterrupt):
                capture(testbed.load_campaign({}, keys), tmp_path, resume=resume, decodes=False, progress=stop)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert 0 < peak < 8 * 10**6  # A list of the million visits would need this for its pointers alone.


def test_the_benchmarks_store_is_resumed_with_only_its_last_repetition(tmp_path):
    many_captures.write_store(tmp_path, 30)
    assert Store.open(tmp_path).capture_count == 20
    assert {row["frames"] for row in testbed.run(None, tmp_path, resume=True, workers=1).rows} == {3}
    assert testbed.verify_store(tmp_path) == []
