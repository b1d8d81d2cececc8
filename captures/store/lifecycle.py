"""Locking, creating and clearing a store's folder, in an order that may be cut off at any step.

The two copies of the root's record decide whether a store exists. They go first when it is cleared and come last
when it is made; in between, a marker says that whatever else lies there is left over.
"""

import errno
import uuid
from contextlib import suppress
from pathlib import Path

import numpy as np
from filelock import BaseFileLock, FileLock, Timeout

from captures.disk import move, remove, replace_file, sync, sync_tree, writing
from captures.errors import DamageError, StoreError
from captures.store.arrays import array_document
from captures.store.layout import CAPTURES, CONTENTS, EVENTS, FORMAT, HOUSEKEEPING, LITTER, SPARE_ROOT, WORK, read_root
from captures.store.records import NODE_FILE, Record, seal, unseal, utc_now
from captures.store.sources import Folder

_MARKER = f"{WORK}/unfinished"
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP}


def local_folder(location: str | Path) -> Path:
    if "://" in str(location):
        raise StoreError(f"{location} can only be read. Put the output in a folder on this computer.")
    path = Path(location)
    with writing(path):
        if path.is_file():
            raise StoreError(
                f"{path} is a file, and only a folder can be written as a store. Put the output elsewhere."
            )
    return path


def existing_root(path: Path) -> Record | None:
    """The record of the store at `path`; None where one may be made. Anything else is refused."""
    folder = Folder(path)
    if root := read_root(folder, str(path)):
        return root
    names = set(folder.names("")) - LITTER
    barely_begun = names <= {HOUSEKEEPING} and set(folder.names(HOUSEKEEPING)) - LITTER <= {"work"}
    if barely_begun or (path / _MARKER).exists():
        return None
    raise StoreError(f"{path} holds files and is not a store, so it is left alone. Choose a new or empty folder.")


def take_lock(file: Path, busy: str) -> BaseFileLock:
    """A lock held by the kernel, which ends with its process."""
    file.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(file, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise StoreError(busy) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        raise StoreError(
            f"{file} cannot be locked: its file system has no locks, so two writers could spoil the store. "
            "Put the output on a local disk with --out, and copy it afterwards."
        ) from error
    return lock


def lock_store(path: Path) -> BaseFileLock:
    existing_root(path)  # Not even a lock file goes into a folder that is not ours.
    return take_lock(path / WORK / "lock", f"{path} is being written by another process. Wait for it, or stop it.")


def abandon(path: Path, lock: BaseFileLock) -> None:
    """Let go of a folder that never became a store, and leave nothing of ours in it."""
    try:
        remove(path / HOUSEKEEPING)  # Under the lock, so that it cannot be the next writer's.
    except PermissionError:  # Windows deletes no open file: neither our lock nor, after it, the next writer's.
        lock.release()
        with suppress(PermissionError):
            (path / WORK / "lock").unlink(missing_ok=True)
            remove(path / HOUSEKEEPING)


def refuse_existing(path: Path) -> None:
    if existing_root(path):
        raise StoreError(f"{path} is already a store. Choose another name, or replace it with --overwrite.")


def seal_group(root: Record, group: str, record: Record) -> bytes:
    """A group's zarr.json, tied to its store and its place there."""
    return seal({"store_id": root["store_id"], "path": group, **record})


def new_root(metadata: Record) -> Record:
    record = {"otfs_format": FORMAT, "store_id": uuid.uuid4().hex, "time_utc": utc_now(), "metadata": metadata}
    return unseal(seal(record), NODE_FILE)


def build(path: Path, root: Record, contents_from: Path | None = None) -> None:
    """Replace whatever store is at `path` with an empty one, or with another folder's groups. Hold the lock."""
    (path / _MARKER).touch()
    sync(path / WORK)
    for key in (NODE_FILE, SPARE_ROOT):
        remove(path / key)
        sync((path / key).parent)
    for group in (*CONTENTS, f"{WORK}/decodings"):
        remove(path / group)
    for group in CONTENTS:
        if contents_from:
            move(contents_from / group, path / group)
            continue
        (path / group).mkdir()
        record = {"count": 0} if group in (CAPTURES, EVENTS) else {}
        (path / group / NODE_FILE).write_bytes(seal_group(root, group, record))
        sync_tree(path / group)
    sync(path)
    mend(path, root)
    with suppress(PermissionError):
        sync(path.absolute().parent)


def mend(path: Path, root: Record) -> None:
    """Write whichever copy of the root's record is not whole, and so finish `build`. Hold the lock."""
    (path / WORK / NODE_FILE).write_bytes(array_document(np.dtype(np.uint8), [0], 1, ("nothing",), {}))
    sync(path / WORK / NODE_FILE)
    for key in (SPARE_ROOT, NODE_FILE):
        try:
            unseal(Folder(path).read(key), key)
        except DamageError:
            content = seal({name: value for name, value in root.items() if name != "sha256"})
            replace_file(path / key, content, path / WORK / "record")
    remove(path / _MARKER)
    sync(path / WORK)
