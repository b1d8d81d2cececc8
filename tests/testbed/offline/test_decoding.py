"""Decoding a campaign's store again."""

import os
import shutil
import signal
from pathlib import Path

import pytest

import testbed
from captures import DamageError, list_decodings
from testbed import InputError, OtfsError
from testbed.offline import frames, tasks
from testbed.workers import ordered_map
from tests.campaigns import counts, last

KEYS = {"frames": 96, "frame.burst_frames": 8, "channel.ebn0_db": [5, 7], "impairments.adc_bits": 12}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return testbed.run({}, tmp_path_factory.mktemp("decoding") / "store", KEYS, workers=1)


@pytest.fixture
def store(original, tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "_BATCH_SAMPLES", 200_000)
    return Path(shutil.copytree(original.location, tmp_path / "store"))


@pytest.mark.parametrize("workers", [1, 2])
def test_batches_and_workers_change_nothing(original, store, workers):
    assert testbed.decode(store, workers=workers).rows == original.rows


def test_several_settings_in_one_pass_equal_one_pass_each(original, store):
    together = testbed.decode(store, {"receiver.csi": ["pilots", "estimated"], "receiver.detector": ["tf", "ep"]})
    alone = testbed.decode(store, {"receiver.csi": "pilots", "receiver.detector": "tf"})
    for csi, detector, expected in [("pilots", "tf", alone), ("estimated", "ep", original)]:
        own = [
            row
            for row in together.rows
            if row["point"]["receiver.csi"] == csi and row["detector"] in (detector, "weighted")
        ]
        assert [count[1:] for count in counts(own)] == [count[1:] for count in counts(expected.rows)]
    assert list_decodings(store) == [original.decoding, together.decoding, alone.decoding]


def test_an_interrupted_decoding_goes_on_where_it_stopped(original, store, monkeypatch):
    receive, blocks = tasks.receive_block, []

    def counting(*arguments):
        blocks.append(1)
        if len(blocks) == 15:
            raise KeyboardInterrupt
        return receive(*arguments)

    monkeypatch.setattr(tasks, "receive_block", counting)
    with pytest.raises(KeyboardInterrupt):
        testbed.decode(store, workers=1)
    assert testbed.decode(store, workers=1).rows == original.rows
    assert len(blocks) < 24 + 5


def test_a_damaged_capture_stops_the_decoding_or_is_left_out_on_request(store, caplog):
    chunk = next(
        path
        for path in sorted((store / "captures").iterdir())[3].glob("iq/**/*")
        if path.is_file() and path.name != "zarr.json"
    )
    chunk.unlink()
    with pytest.raises(DamageError, match=r"capture 3.*--skip-damaged"):
        testbed.decode(store)
    rows = testbed.decode(store, skip_damaged=True).rows
    assert (rows[0]["frames"], last(rows)["frames"], rows[0]["frames_lost"]) == (88, 96, 0)
    assert "capture 3" in caplog.text


def test_a_zip_is_decoded_with_the_results_elsewhere(original, store, tmp_path, caplog):
    archive = shutil.make_archive(tmp_path / "packed", "zip", store)
    assert testbed.decode(archive).rows == original.rows
    assert "not kept" in caplog.text
    kept = testbed.decode(archive, out=tmp_path / "results", name="again")
    assert (kept.rows, list_decodings(tmp_path / "results")) == (original.rows, ["again"])


@pytest.mark.parametrize("change", [{"frame.modulation": "16qam"}, {"seed": 2}, {"channel.ebn0_db": 5}])
def test_what_was_captured_cannot_be_changed(store, change):
    with pytest.raises(InputError, match="cannot change what was captured"):
        testbed.decode(store, change)


def test_results_do_not_go_into_another_store(store, tmp_path):
    other = testbed.run({}, tmp_path / "other", {"frames": 1}, decode=False).location
    with pytest.raises(InputError, match="another store"):
        testbed.decode(store, out=other)


def test_bounds_that_no_pilots_can_follow_are_refused(store):
    with pytest.raises(InputError, match=r"max_delay_s is at most 6\.4e-06"):
        testbed.decode(store, {"receiver.max_delay_s": 1})


def test_a_killed_worker_costs_a_retry(tmp_path):
    def work(number, always=False):
        if number == 3 and (always or not (tmp_path / "died").exists()):
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number**2

    assert list(ordered_map(work, range(9), workers=2)) == [(number, number**2) for number in range(9)]
    with pytest.raises(OtfsError, match="keep dying"):
        list(ordered_map(lambda number: work(number, True), range(9), workers=2))
