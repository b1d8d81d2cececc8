"""Damage to any file of a store is caught, or changes nothing that can be read."""

import json
import shutil
from unittest import mock

import pytest

from captures import CapturesError, DamageError, Store, StoreError, StoreWriter
from tests.captures.stores import METADATA, add, everything, files, small_store

# Every file, and in each every 41st bit: a step that meets each bit of a byte in turn.
BIT_STEP = 41


@pytest.fixture
def path(tmp_path):
    with mock.patch("captures.store.arrays.CHUNK_BYTES", 32):
        return small_store(tmp_path / "store")


def spoiled(content):

    yield None
    for size in {0, len(content) // 2, len(content) - 1} if content else ():
        yield content[:size]
    for bit in range(0, 8 * len(content), BIT_STEP):
        yield content[: bit // 8] + bytes([content[bit // 8] ^ 1 << bit % 8]) + content[bit // 8 + 1 :]


def outcome(path, clean):
    """Whether `verify` or opening reports anything. Fails if a read gives a wrong result."""
    try:
        reported = bool(Store.open(path).verify())
    except CapturesError:
        return True
    try:
        assert everything(path) == clean
    except DamageError:
        assert reported
    return reported


def test_deleting_truncating_or_flipping_any_file(path):
    clean, contents = everything(path), files(path)
    assert len(contents) > 25
    for name, content in contents.items():
        for damaged in spoiled(content):
            (path / name).unlink() if damaged is None else (path / name).write_bytes(damaged)
            assert outcome(path, clean) or "work" in name.parts or json.loads(damaged) == json.loads(content), name
        (path / name).write_bytes(content)


def test_deleting_any_folder(path, tmp_path):
    clean = everything(path)
    for folder in [folder for folder in path.rglob("*") if folder.is_dir() and "work" not in folder.parts]:
        folder.rename(tmp_path / "aside")
        if folder.name == "first":  # This is how a user deletes a decoding.
            assert Store.open(path).verify() == []
        elif folder.name in ("captures", "events", "decodings"):
            assert Store.open(path).verify(), folder
        else:
            assert outcome(path, clean), folder
        (tmp_path / "aside").rename(folder)


@pytest.mark.parametrize(
    ("lost", "problem"),
    [("captures/000001", "missing"), ("captures/000001/zarr.json", "missing"), ("captures/000001/iq/c.1.0", "missing")],
)
def test_the_last_capture_is_missed_by_name(path, lost, problem):
    shutil.move(path / lost, path.parent / "aside")
    store = Store.open(path)
    (damage,) = store.verify()
    assert (damage.capture, damage.part) == (1, "capture 1") and problem in damage.problem
    with pytest.raises(DamageError, match="capture 1 is damaged"):
        store.read(store.capture(1))
    with StoreWriter.resume(path, {}) as writer:
        assert add(writer, 2).index == 2
    assert store.verify() == [damage]


def test_a_range_is_checked_chunk_by_chunk(path):
    (path / "captures/000000/iq/c.1.0").write_bytes(b"\0")
    store = Store.open(path)
    assert len(store.read(store.capture(0), 0, 8)) == 8
    with pytest.raises(DamageError, match="cut short"):
        store.read(store.capture(0), 7, 9)


def test_whole_parts_in_the_wrong_place_are_caught(path, tmp_path):
    shutil.copy(path / "captures/000000/iq/c.0.0", path / "captures/000000/iq/c.1.0")
    shutil.copytree(small_store(tmp_path / "other") / "captures/000001", path / "captures/000001", dirs_exist_ok=True)
    assert [damage.capture for damage in Store.open(path).verify()] == [0, 1]


def test_a_lost_root_costs_nothing_and_resume_mends_it(path, caplog):
    clean = everything(path)
    (path / "zarr.json").unlink()
    assert everything(path) == clean
    assert "spare copy" in caplog.text
    with pytest.raises(StoreError, match="already a store"):
        StoreWriter.create(path, {})
    with StoreWriter.resume(path, {}) as writer:
        assert writer.metadata == METADATA
    assert Store.open(path).verify() == []


def test_resume_leaves_captures_alone_when_both_roots_are_lost(path):
    (path / "zarr.json").unlink()
    (path / "housekeeping/zarr.json").write_bytes(b"")
    before = files(path)
    with pytest.raises(StoreError):
        StoreWriter.resume(path, {})
    with pytest.raises(DamageError, match="both damaged"):
        Store.open(path)
    assert files(path) == before


def test_a_newer_format_is_refused_by_name(path):
    document = path / "zarr.json"
    document.write_text(document.read_text().replace('"otfs_format": 2', '"otfs_format": 3'))
    for opening in (Store.open, lambda place: StoreWriter.resume(place, {})):
        with pytest.raises(StoreError, match="format 3, newer than format 2"):
            opening(path)
