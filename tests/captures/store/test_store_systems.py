"""What other systems do differently, acted out on this one: a NAS, a disk with no locks, macOS and Windows."""

import errno
import fcntl
import os
import shutil
import sys
from pathlib import Path

import pytest
import zarr

from captures import DamageError, Store, StoreError, StoreWriter, list_decodings, read_decoding
from captures.store.writer import whole_store
from tests.captures.stores import add, everything, small_store


def test_foreign_folders_are_no_part_of_a_store(tmp_path):
    clean = everything(small_store(tmp_path))
    for folder in [tmp_path, *(each for each in tmp_path.rglob("*") if each.is_dir())]:
        for name in ("@eaDir/zarr.json", "#recycle", "__MACOSX", "lost+found", "System Volume Information", "my plots"):
            (folder / name).mkdir(parents=True)
            (folder / name / "SYNOINDEX").write_text("theirs")
    zarr.create_group(tmp_path / "decodings/my analysis").create_array("x", shape=(1,), dtype="u1")
    shutil.copytree(tmp_path / "decodings/first", tmp_path / "decodings/first (conflicted copy)")
    assert Store.open(tmp_path).verify() == []
    assert everything(tmp_path) == clean


@pytest.mark.parametrize("content", [None, b"", b"\0" * 300, b'{"zarr_format": 3, "node_type": "group"}'])
def test_a_decoding_without_its_record_is_not_taken_for_foreign(tmp_path, content):
    record = small_store(tmp_path) / "decodings/first/zarr.json"
    record.unlink() if content is None else record.write_bytes(content)
    assert list_decodings(tmp_path) == ["first"]
    assert [damage.part for damage in Store.open(tmp_path).verify()] == ["decoding first"]
    with pytest.raises(DamageError):
        read_decoding(tmp_path, "first")


def test_a_folder_that_only_a_nas_has_touched_is_empty(tmp_path):
    (tmp_path / "@eaDir").mkdir()
    assert Store.open(small_store(tmp_path)).capture_count == 2


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP])
def test_a_disk_with_no_locks_is_refused_and_can_be_read(tmp_path, monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    clean = everything(small_store(tmp_path))
    monkeypatch.setattr(fcntl, "flock", flock)
    with pytest.raises(StoreError, match="has no locks"):
        StoreWriter.resume(tmp_path, {})
    assert everything(tmp_path) == clean


@pytest.mark.parametrize("known", [True, False])
def test_macos_empties_the_drives_cache_before_and_after_a_commit(tmp_path, monkeypatch, known):
    order, rename = [], os.replace

    def control(_, command):
        order.append(command)
        if not known:
            raise OSError(errno.ENOTSUP, "Operation not supported")

    with StoreWriter.create(tmp_path, {}) as writer, monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(fcntl, "F_FULLFSYNC", "full", raising=False)
        patch.setattr(fcntl, "fcntl", control)
        patch.setattr(os, "fsync", lambda _: order.append("fsync"))
        patch.setattr(os, "replace", lambda *paths: (rename(*paths), order.append(Path(paths[1]).name)))
        add(writer, 0)
    commit = order.index("000000")
    assert order[commit - 2 : commit + 3] == ["fsync", "full", "000000", "fsync", "full"]


@pytest.fixture
def open_files_stay(monkeypatch):
    """As on Windows, a file that is open can be neither deleted nor replaced."""

    def refusing(function):
        def call(*paths, dir_fd=None):
            handles = [each for each in Path("/proc/self/fd").iterdir() if each.exists()]
            target = Path(f"/proc/self/fd/{dir_fd}" if dir_fd else "", paths[-1])
            if target.is_file() and any(map(target.samefile, handles)):
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return function(*paths, **({"dir_fd": dir_fd} if dir_fd else {}))

        return call

    if sys.platform != "linux":
        pytest.skip("finds open files through /proc")
    for name in ("unlink", "replace"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))


def test_on_windows_a_failed_import_tells_its_own_error_and_leaves_nothing(tmp_path, open_files_stay):
    with pytest.raises(ZeroDivisionError), whole_store(tmp_path / "a/b", {}) as writer:
        add(writer, 0)
        raise ZeroDivisionError
    assert not list(tmp_path.iterdir())


def test_on_windows_a_reader_does_not_stop_the_writer(tmp_path, open_files_stay):
    with StoreWriter.create(tmp_path, {}) as writer:
        with (tmp_path / "captures/zarr.json").open():
            add(writer, 0)
            add(writer, 1)
        assert Store.open(tmp_path).capture_count == 2
        add(writer, 2)
    assert Store.open(tmp_path).verify() == []
