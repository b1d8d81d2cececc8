"""A writer is killed, or meets a full disk, at each of its file operations in turn."""

import errno
import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from captures import DecodingWriter, DiskError, Store, StoreError, StoreWriter, read_decoding
from captures.store.writer import whole_store
from tests.captures.stores import METADATA, add, decode, everything, files, ramp, small_store

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
FINISHED, REPORTED = 0, 3


def cut_off(step, action, *, full_disk=False):
    """Run `action` in a child that fails at its `step`-th change to a file. Gives (finished, commits told)."""
    listen, tell = os.pipe()
    if child := os.fork():
        os.close(tell)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (FINISHED, REPORTED if full_disk else -signal.SIGKILL)
        with os.fdopen(listen, "rb") as pipe:
            return status == FINISHED, len(pipe.read())
    steps, status = itertools.count(), 1

    def hook(event, arguments):
        grows = event == "os.mkdir" or (event == "open" and arguments[2] & os.O_CREAT)
        if full_disk and grows and next(steps) >= step:
            raise OSError(errno.ENOSPC, "No space left on device")
        if not full_disk and (grows or event in ("os.rename", "os.remove", "os.rmdir")) and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        sys.addaudithook(hook)
        action(lambda: os.write(tell, b"."))
        status = FINISHED
    except DiskError as error:
        status = REPORTED if "disk is full" in str(error) else 1
    finally:
        os._exit(status)


def each_step(tmp_path, action, start=None, stride=1, **options):
    for step in itertools.count(0, stride):
        path = tmp_path / str(step)
        if start:
            shutil.copytree(start, path)
        finished, told = cut_off(step, lambda tell, path=path: action(path, tell), **options)
        yield path, told
        if finished:
            assert step > 10
            return


def campaign(path, tell=lambda: None):
    with StoreWriter.resume(path, METADATA) as writer:
        for index in range(len(writer.captures()), 2):
            add(writer, index)
            tell()


@pytest.mark.parametrize("full_disk", [False, True])
def test_resume_keeps_every_committed_capture(tmp_path, full_disk):
    for path, told in each_step(tmp_path, campaign, full_disk=full_disk):
        before = list(Store.open(path).captures()) if told else []
        assert len(before) >= told
        campaign(path)
        store = Store.open(path)
        assert store.metadata == METADATA and store.verify() == []
        assert list(store.captures())[: len(before)] == before
        np.testing.assert_array_equal([store.read_raw(capture) for capture in store.captures()], [ramp(0), ramp(1)])


def test_an_overwritten_store_is_the_old_or_the_new_and_never_a_mix(tmp_path):
    def replace(path, _):
        with whole_store(path, {"kind": "import"}, overwrite=True) as writer:
            writer.add_capture(ramp(7), scale=1, sample_rate_hz=1, metadata={})

    old, seen = small_store(tmp_path / "old", captures=1), set()
    for path, _ in each_step(tmp_path, replace, old, stride=3):
        with StoreWriter.resume(path, {"kind": "none"}) as writer:
            kind, firsts = writer.metadata["kind"], [Store.open(path).read_raw(c)[0, 0] for c in writer.captures()]
        assert firsts == {"campaign": [0], "none": [], "import": [700]}[kind]
        assert kind != "campaign" or everything(path) == everything(old)
        assert Store.open(path).verify() == []
        seen.add(kind)
    assert len(seen) == 3


def test_a_replaced_decoding_is_the_old_or_the_new(tmp_path):
    seen = set()
    for path, _ in each_step(tmp_path, lambda path, _: decode(path, 2), small_store(tmp_path / "old", captures=0)):
        DecodingWriter(path, "first", {}).close()
        seen.add(read_decoding(path, "first").table("rows")["ber"][1])
    assert seen == {1, 2}


@pytest.mark.skipif(sys.platform != "linux", reason="names files through /proc")
def test_everything_is_synced_before_its_commit_and_the_commit_after(tmp_path, monkeypatch):
    synced, order, rename = set(), [], os.replace

    def fsync(descriptor):
        synced.add(path := Path(f"/proc/self/fd/{descriptor}").readlink())
        order.append(path)

    def replace(source, target):
        assert {Path(source), *Path(source).rglob("*")} <= synced
        synced.difference_update([path for path in synced if path.is_relative_to(source)])
        rename(source, target)
        order.append(target)

    with StoreWriter.create(tmp_path, {}) as writer:
        monkeypatch.setattr(os, "fsync", fsync)
        monkeypatch.setattr(os, "replace", replace)
        add(writer, 0)
    assert order[-3:] == [tmp_path / "captures/000000", tmp_path / "captures", tmp_path / "captures/zarr.json"]


def test_a_second_writer_is_refused_and_changes_nothing(tmp_path):
    with StoreWriter.create(tmp_path, METADATA) as writer:
        add(writer, 0)
        before = files(tmp_path)
        for second in (StoreWriter.resume, lambda *arguments: StoreWriter.create(*arguments, overwrite=True)):
            with pytest.raises(StoreError, match="another process"):
                second(tmp_path, {})
        assert files(tmp_path) == before
    with pytest.raises(StoreError, match="closed"):
        writer.add_event({})


def test_overwrite_replaces_only_what_is_a_store(tmp_path):
    (tmp_path / "captures").mkdir()
    (tmp_path / "captures/thesis.tex").write_text("mine")
    for place in (tmp_path, tmp_path / "captures/thesis.tex"):
        with pytest.raises(StoreError):
            StoreWriter.create(place, {}, overwrite=True)
    assert files(tmp_path) == {Path("captures/thesis.tex"): b"mine"}
    store = small_store(tmp_path / "store")
    (store / "notes.txt").write_text("mine")
    StoreWriter.create(store, {}, overwrite=True).close()
    assert everything(store) == [{}, []]
    assert (store / "notes.txt").read_text() == "mine"
