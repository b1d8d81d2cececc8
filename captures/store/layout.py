"""What lies where in a store, and the records that say what it is and how much it holds."""

import logging
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache

from captures.errors import DamageError, StoreError
from captures.store.arrays import StoredArray, is_name
from captures.store.records import NODE_FILE, Record, peek, unseal
from captures.store.sources import Source, open_source

FORMAT = 2  # of a new store. An older one is continued in its own format.

CAPTURES, EVENTS, SENT, DECODINGS, HOUSEKEEPING = "captures", "events", "sent", "decodings", "housekeeping"
CONTENTS = (CAPTURES, EVENTS, SENT, DECODINGS)
# Keys of a capture's metadata that name a member of SENT: the burst, that burst as it went to the radio, and the
# channel that was replayed.
SENT_KEYS = ("sent", "transmitted", "replayed")
SPARE_ROOT = f"{HOUSEKEEPING}/{NODE_FILE}"
# Locks, checkpoints and unfinished writes. It poses as an empty array, so that Zarr readers do not look inside.
WORK = f"{HOUSEKEEPING}/work"
LITTER = {".DS_Store", "Thumbs.db", "desktop.ini", "lost+found", "@eaDir", ".@__thumb", ".AppleDouble"}
_SEAL = b'"store_id"'  # Every group of a store has this key.


def numbered(series: str, index: int) -> str:
    return f"{series}/{index:06d}"


@lru_cache(maxsize=64)
def _warn_once(message: str) -> None:
    logging.getLogger(__name__).warning(message)


def read_root(source: Source, location: str) -> Record | None:
    """The root's record or, if that is damaged, its spare. None if neither claims to be a store's."""
    problem, claimed = None, False
    for key in (NODE_FILE, SPARE_ROOT):
        try:
            content = source.read(key)
            version = peek(content).get("otfs_format")
            claimed |= version is not None
            if isinstance(version, int) and version > FORMAT:
                raise StoreError(
                    f"{location} is a store of format {version}, newer than format {FORMAT}, "
                    "which this release reads. Upgrade otfs-testbed."
                )
            record = unseal(content, key)
        except DamageError as error:
            problem = problem or error
            continue
        if version is None:
            raise StoreError(f"{location} is a part of a store. Give the store's top folder.")
        if problem:
            _warn_once(f"{location}: {problem}; using its spare copy.")
        return record
    if claimed:
        raise DamageError(f"{location}: {problem}, and its spare copy is damaged too.")
    return None


@dataclass(frozen=True)
class Tree:
    """Verified access to the groups of one store."""

    location: str
    source: Source
    root: Record

    @classmethod
    def open(cls, location: str) -> "Tree":
        source = open_source(location)
        if root := read_root(source, location):
            return cls(location, source, root)
        if source.names(WORK) and not source.names(numbered(CAPTURES, 0)):
            raise StoreError(f"{location} holds nothing yet: the command that began it has not finished.")
        if source.names(HOUSEKEEPING):
            raise DamageError(f"{location}: {NODE_FILE} and its spare copy, {SPARE_ROOT}, are both damaged.")
        raise StoreError(f"{location} is not a store. `otfs run`, `otfs record` and `otfs import` make one.")

    @property
    def format(self) -> int:
        return self.root["otfs_format"]

    def record(self, group: str) -> Record:
        key = f"{group}/{NODE_FILE}"
        record = unseal(self.source.read(key), key)
        if (record.get("store_id"), record.get("path")) != (self.root["store_id"], group):
            raise DamageError(f"{key} belongs to another store, or to another place in this one")
        return record

    def arrays(self, record: Record) -> dict[str, StoredArray]:
        entries = record.get("arrays", {})
        return {name: StoredArray(self.source, f"{record['path']}/{name}", entry) for name, entry in entries.items()}

    def members(self, group: str) -> list[str]:
        """A group's own folders, whole or damaged, without what a NAS, a file manager or the user put among them."""
        names = set(filter(is_name, self.source.names(group))) - LITTER
        folders = {f"{group}/{name}": name for name in sorted(names)}
        return [name for folder, name in folders.items() if self._is_member(folder, folders)]

    def _is_member(self, folder: str, siblings: Container[str]) -> bool:
        try:
            content = self.source.read(f"{folder}/{NODE_FILE}")
            own = peek(content)
            if own.get("store_id") == self.root["store_id"] and (place := str(own.get("path"))) != folder:
                return place not in siblings  # Else it is a copy of that one.
            if content is not None and (_SEAL in content or not content.rstrip().endswith(b"}")):
                return True  # Whole, altered or cut short.
            parts = filter(is_name, self.source.names(folder))
            return any(_SEAL in (self.source.read(f"{folder}/{part}/{NODE_FILE}") or b"") for part in parts)
        except DamageError:
            return True

    def count(self, series: str) -> int:
        """How many captures or events were committed, whether or not they are all still there."""
        try:
            count = self.record(series)["count"]
        except DamageError as error:
            _warn_once(f"{self.location}: {error}; counting the folders in its place.")
            return max((int(name) + 1 for name in self.source.names(series) if name.isdecimal()), default=0)
        with suppress(DamageError):  # A folder is committed a moment before it is counted.
            while self.record(numbered(series, count)):
                count += 1
        return count

    @contextmanager
    def reading(self, part: str, advice: str = "") -> Iterator[None]:
        """Name the store and the part in any damage that is met."""
        try:
            yield
        except DamageError as error:
            raise DamageError(f"{self.location}: {part} is damaged: {error}.{advice}") from None
