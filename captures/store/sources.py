"""Where a store's files come from: a folder, a zip or S3."""

import errno
import io
import os
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

from captures.errors import DamageError, StoreError
from captures.store.records import NODE_FILE


class Source(Protocol):
    """Files by key, a path from the store's root with "/" between its parts."""

    def read(self, key: str) -> bytes | None:
        """A whole file, or None if it is not there."""

    def names(self, key: str) -> list[str]:
        """What a folder holds; empty if it is not there."""


class Folder:
    def __init__(self, path: Path) -> None:
        self._prefix = f"{path.absolute()}/"

    def read(self, key: str) -> bytes | None:
        return self._attempt(key, _whole_file)

    def names(self, key: str) -> list[str]:
        return self._attempt(key, os.listdir) or []

    def _attempt(self, key: str, action: Callable[[str], Any]) -> Any:
        try:
            return action(self._prefix + key)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None
        except OSError as error:
            kind = DamageError if error.errno == errno.EIO else StoreError
            raise kind(f"{self._prefix}{key} cannot be read ({error.strerror})") from error


def _whole_file(path: str) -> bytes:
    with io.FileIO(path) as file:
        return file.readall()


class Zip:
    """A zipped store, at the archive's top or inside folders."""

    def __init__(self, path: Path) -> None:
        try:
            self._archive = zipfile.ZipFile(path)
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
            raise StoreError(
                f"{path} is not a store: it is neither a folder nor a whole zip file ({error}). "
                "To make a store from a recording, use `otfs import`."
            ) from error
        members = {info.filename.replace("\\", "/").removeprefix("./"): info for info in self._archive.infolist()}
        marks = (f"/housekeeping/{NODE_FILE}", f"/captures/{NODE_FILE}")
        roots = {name.removesuffix(m[1:]) for name in members for m in marks if f"/{name}".endswith(m)}
        top = min(roots, key=len, default="")
        if others := sorted(root for root in roots if not root.startswith(top)):
            raise StoreError(f"{path} holds several stores ({top}, {', '.join(others)}). Unpack it, or zip each alone.")
        self._members = {name.removeprefix(top): info for name, info in members.items() if name.startswith(top)}
        self._folders: dict[str, set[str]] = defaultdict(set)
        for key in self._members:
            while key:
                key, _, name = key.rstrip("/").rpartition("/")
                self._folders[key].add(name)

    def read(self, key: str) -> bytes | None:
        if key not in self._members:
            return None
        try:
            return self._archive.read(self._members[key])
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError) as error:
            raise DamageError(f"{key} is altered in the zip file ({error})") from error
        except RuntimeError as error:  # A password, or a compression method that Python lacks.
            raise StoreError(f"{self._archive.filename}: {key} cannot be unpacked ({error}). Unzip it.") from error

    def names(self, key: str) -> list[str]:
        return list(self._folders.get(key, ()))


class Bucket:
    """A store on S3. The endpoint and the credentials are those of the usual AWS_* variables and files."""

    def __init__(self, url: str) -> None:
        try:
            import s3fs
        except ImportError as error:
            raise StoreError(f"{url}: reading from S3 needs s3fs: pip install 'otfs-testbed[s3]'") from error
        self._url = url.rstrip("/")
        self._files = s3fs.S3FileSystem(use_listings_cache=False)

    def read(self, key: str) -> bytes | None:
        return self._attempt(key, self._files.cat_file)

    def names(self, key: str) -> list[str]:
        # A file is listed as itself, and so is the empty object that some tools make for a folder.
        itself = f"{self._url}/{key}".removeprefix("s3://").rstrip("/")
        paths = (path.rstrip("/") for path in self._attempt(key, self._files.ls) or [])
        return [path.rpartition("/")[2] for path in paths if path != itself]

    def _attempt(self, key: str, action: Callable[[str], Any]) -> Any:
        from botocore.exceptions import BotoCoreError, ClientError

        try:
            return action(f"{self._url}/{key}")
        except FileNotFoundError:
            return None
        except (OSError, ValueError, BotoCoreError, ClientError) as error:
            raise StoreError(
                f"{self._url} cannot be read ({error}). Check AWS_ENDPOINT_URL and the AWS credentials."
            ) from error


@lru_cache(maxsize=4)
def _open_zip(path: Path, *_identity: int) -> Zip:
    """A zip's index is as long as the campaign, so each process reads it once for each version of the file."""
    return Zip(path)


def open_source(location: str) -> Source:
    if location.startswith("s3://"):
        return Bucket(location)
    if "://" in location:
        raise StoreError(f"{location}: a store is a folder, a zip file or an s3:// address.")
    path = Path(location)
    try:
        status = path.stat()
    except FileNotFoundError:
        raise StoreError(f"{location} does not exist.") from None
    except OSError as error:
        raise StoreError(f"{location} cannot be read ({error.strerror}).") from error
    if path.is_dir():
        return Folder(path)
    return _open_zip(path.absolute(), os.getpid(), status.st_ino, status.st_mtime_ns, status.st_size)
