"""Writing that survives a crash, and messages for a disk that will not take it."""

import errno
import os
import shutil
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from captures.errors import DiskError, StoreError

_SYNCS_AT_ONCE = 8
_WRONG_PLACE = {errno.EROFS, errno.EACCES, errno.EPERM, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENAMETOOLONG}


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Turn the system's errors into ones that name `place` and the cure."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise DiskError(
                f"{place}: the disk is full. Nothing that was there is lost; make room and try again."
            ) from error
        reason = error.strerror or error
        if error.errno in _WRONG_PLACE:
            raise StoreError(f"{place} cannot be written ({reason}). Put the output elsewhere.") from error
        raise DiskError(f"{place}: writing failed ({reason}).") from error


def sync(path: Path | str) -> None:
    """Wait until a file's bytes, or a folder's entries, are on the medium."""
    _fsync(path)
    _empty_drive_cache(path)


def _empty_drive_cache(path: Path | str) -> None:
    """On macOS, fsync only hands the bytes to the drive. This has it write all that it holds, of any file."""
    if sys.platform == "darwin":
        import fcntl

        descriptor = os.open(path, os.O_RDONLY)
        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOTTY):  # A network drive may not know it.
                raise
        finally:
            os.close(descriptor)


def _fsync(path: Path | str) -> None:
    if os.name == "nt" and Path(path).is_dir():
        return  # Windows cannot open a folder.
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some network file systems cannot sync a folder.
            raise
    finally:
        os.close(descriptor)


def sync_tree(folder: Path, *others: Path) -> None:
    """Sync everything under `folder`, and `others`. Side by side, they share their waits for the disk."""
    paths = [f"{parent}/{name}" for parent, _, names in os.walk(folder) for name in (*names, "")]
    with ThreadPoolExecutor(_SYNCS_AT_ONCE) as pool:
        list(pool.map(_fsync, [*paths, *map(str, others)]))
    _empty_drive_cache(folder)


def move(source: Path, target: Path) -> None:
    """Rename in one step, for good. The source must be synced already."""
    source.replace(target)
    sync(target.parent)


def replace_file(target: Path, content: bytes, scratch: Path) -> None:
    """Give `target` its new content whole or not at all, by way of the file `scratch`."""
    scratch.write_bytes(content)
    sync(scratch)
    move(scratch, target)


def remove(path: Path) -> None:
    """Remove a file or a tree, if it is there. A link is removed, not followed."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
