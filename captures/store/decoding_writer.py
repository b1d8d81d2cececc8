"""Writing a decoding: checkpoints while it runs, tables as they come, and one commit at the end."""

import hashlib
import io
import json
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from captures.disk import move, remove, sync_tree, writing
from captures.errors import StoreError
from captures.store import lifecycle
from captures.store.arrays import Array, ArrayWriter, axis_names, check_name, storable, write_array
from captures.store.decodings import LONG_METADATA, sequence_numbers
from captures.store.layout import DECODINGS, WORK, Tree
from captures.store.records import MAX_RECORD_BYTES, NODE_FILE, Record, digest, to_strict_json, utc_now
from captures.store.writer import StoreWriter

_LONG_VALUE_BYTES = 2**16


class DecodingWriter:
    """The one writer of the decoding `name`, in a store or in a results folder, which is made if need be.

    The checkpoints of an unfinished decoding with the same name and settings are still there; tables start empty.
    A finished decoding of that name stands until `commit`.
    """

    def __init__(self, location: str | Path, name: str, settings: dict[str, Any]) -> None:
        self._path = lifecycle.local_folder(location)
        self._group, self._settings = f"{DECODINGS}/{check_name(name, 'a decoding')}", settings
        self._work = self._path / WORK / "decodings" / name
        self._parts = self._work / f"parts-{digest(to_strict_json(settings))[:20]}"
        self._stage, self._replaced = self._work / "stage", self._work / "replaced"
        self._tables: dict[str, dict[str, ArrayWriter]] = {}
        with writing(self._path), ExitStack() as undo:
            if not lifecycle.existing_root(self._path):
                StoreWriter.resume(self._path, {"kind": "results"}).close()
            self._tree = Tree.open(str(self._path))
            busy = f"{self._path}: another process is writing the decoding {name!r}. Wait for it, or use another name."
            self._lock = lifecycle.take_lock(self._work / "lock", busy)
            undo.callback(self._lock.release)
            self._restore_replaced()
            self._clear_work(keep=self._parts.name)
            self._parts.mkdir(exist_ok=True)
            self._stage.mkdir()
            undo.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the lock. Without a `commit`, only the checkpoints stay."""
        if self._lock.is_locked:
            with suppress(OSError):
                self._restore_replaced()
                remove(self._stage)
        self._lock.release()

    def put_part(self, key: str | int, arrays: Mapping[str, Array]) -> None:
        """Keep a checkpoint. It is not synced: one that a power cut spoils is merely computed again."""
        buffer = io.BytesIO()
        np.save(buffer, np.array(list(arrays), str))
        for values in map(storable, arrays.values()):
            np.save(buffer, values.astype(str) if values.dtype == object else values)
        content, scratch = buffer.getvalue(), self._work / "part"
        with writing(self._path):
            scratch.write_bytes(hashlib.sha256(content).digest() + content)
            scratch.replace(self._part_file(key))

    def get_part(self, key: str | int) -> dict[str, Array] | None:
        """A checkpoint, or None if it is missing or damaged."""
        try:
            content = self._part_file(key).read_bytes()
        except OSError:
            return None
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        buffer = io.BytesIO(content[32:])
        return {name: np.load(buffer) for name in np.load(buffer).tolist()}

    def append(
        self,
        table: str,
        columns: Mapping[str, Array],
        dims: Mapping[str, tuple[str, ...]] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        """Add rows to a table. The first call fixes its columns, their axes' names (default "row") and units."""
        if len({len(values) for values in columns.values()}) > 1:
            raise StoreError(f"The columns of table {table} differ in length.")
        with writing(self._path):
            if table not in self._tables:
                (self._stage / check_name(table, "a table")).mkdir()
                self._tables[table] = {
                    column: ArrayWriter(
                        self._stage / table / check_name(column, "a column"),
                        _column_axes(column, np.ndim(values), (dims or {}).get(column)),
                        {"units": units[column]} if units and column in units else {},
                    )
                    for column, values in columns.items()
                }
            if set(columns) != set(self._tables[table]):
                raise StoreError(f"Table {table} has the columns {list(self._tables[table])}, not {list(columns)}.")
            for column, values in columns.items():
                self._tables[table][column].append(values)

    def commit(self, metadata: dict[str, Any]) -> None:
        """Put the decoding in its place, and drop the checkpoints."""
        target = self._path / self._group
        with writing(self._path):
            if Tree.open(str(self._path)).root["store_id"] != self._tree.root["store_id"]:
                raise StoreError(f"{self._path} was overwritten while it was being decoded. Decode it again.")
            arrays: Record = {}
            for table, columns in self._tables.items():
                arrays |= {f"{table}/{column}": writer.finish() for column, writer in columns.items()}
                self._write_record(self._stage / table, f"{self._group}/{table}", {})
            metadata = self._without_long_values(metadata, arrays)
            sequence = max((number or 0 for number in sequence_numbers(self._tree).values()), default=0) + 1
            record = {"sequence": sequence, "time_utc": utc_now(), "settings": self._settings, "metadata": metadata}
            self._write_record(self._stage, self._group, {**record, "tables": list(self._tables), "arrays": arrays})
            sync_tree(self._stage)
            target.parent.mkdir(exist_ok=True)
            if target.exists():
                target.rename(self._replaced)
            move(self._stage, target)
            self._clear_work()

    def _without_long_values(self, metadata: Record, arrays: Record) -> Record:
        """They go into an array, which has no limit and is not read whenever the decodings are listed."""
        # The releases that wrote format 1 look only in the record, so there all stays in it that can.
        limit = _LONG_VALUE_BYTES if self._tree.format > 1 else MAX_RECORD_BYTES // 2
        texts = {key: json.dumps(to_strict_json({key: value}))[1:-1] for key, value in metadata.items()}
        if long := {key: text for key, text in texts.items() if len(text) > limit}:
            content = np.frombuffer(f"{{{', '.join(long.values())}}}".encode(), np.uint8)
            arrays[LONG_METADATA] = write_array(self._stage / LONG_METADATA, content, ("byte",))
        return {key: value for key, value in metadata.items() if key not in long}

    def _write_record(self, folder: Path, group: str, record: Record) -> None:
        (folder / NODE_FILE).write_bytes(lifecycle.seal_group(self._tree.root, group, record))

    def _part_file(self, key: str | int) -> Path:
        return self._parts / digest(str(key))[:32]

    def _restore_replaced(self) -> None:
        """Undo a commit that was cut off between its two renames."""
        if self._replaced.exists() and not (self._path / self._group).exists():
            move(self._replaced, self._path / self._group)

    def _clear_work(self, keep: str = "") -> None:
        for entry in self._work.iterdir():
            if entry.name not in ("lock", keep):
                remove(entry)


def _column_axes(column: str, axes: int, given: tuple[str, ...] | None) -> tuple[str, ...]:
    """Names for all of a column's axes; `given` may leave out the first."""
    names = axis_names(column, axes)[1:] if given is None else tuple(given)
    if len(names) not in (axes, axes - 1):
        raise StoreError(f"Column {column} has {axes} axes, which {names} does not name.")
    return names if len(names) == axes else ("row", *names)
