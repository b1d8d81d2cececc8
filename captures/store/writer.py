"""Writing a store. Each group is built aside, synced, and then renamed into place: that rename commits it."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from captures.disk import move, remove, replace_file, sync_tree, writing
from captures.errors import DamageError, DiskError, StoreError
from captures.store import lifecycle
from captures.store.arrays import Array, ArrayWriter, check_name, storable, write_array
from captures.store.layout import CAPTURES, EVENTS, SENT, WORK, Tree, numbered
from captures.store.packing import pack, to_text
from captures.store.reader import EXTRA, EXTRAS, SAMPLES, Capture, Store, capture_from
from captures.store.records import NODE_FILE, Record, digest, to_strict_json, unseal, utc_now

_MOST_INLINE_BYTES = 2**20
_SAMPLE_TYPES = ("int8", "int16", "int32", "float32", "float64")
_SENT_AXES = {"waveform": ("sample",), "file": ("sample",), "bits": ("frame", "bit"), "packed_bits": ("frame", "byte")}
_SENT_AXES |= {"gains": ("snapshot", "tap"), "delays_s": ("tap",), "runs": ("run",)}


class StoreWriter:
    """The one writer of a store, from `create` or `resume` until `close` or the end of its `with` block."""

    def __init__(self, location: str | Path, metadata: Record, *, keep: bool, overwrite: bool) -> None:
        self.path = lifecycle.local_folder(location)
        fresh = lifecycle.new_root(metadata)
        with writing(self.path), ExitStack() as undo:
            self._lock = lifecycle.lock_store(self.path)
            undo.callback(self._lock.release)
            if not (keep or overwrite):
                lifecycle.refuse_existing(self.path)
            self._stage = self.path / WORK / "stage"
            for left_over in (self._stage, self.path / WORK / "incoming"):
                remove(left_over)
            if keep and (root := lifecycle.existing_root(self.path)):
                lifecycle.mend(self.path, root)
            else:
                lifecycle.build(self.path, fresh)
            self._tree = Tree.open(str(self.path))
            self._counts = {series: self._tree.count(series) for series in (CAPTURES, EVENTS)}
            for series, count in self._counts.items():  # The last writer may have died between a commit and its count.
                (self.path / series).mkdir(exist_ok=True)
                replace_file(
                    self.path / series / NODE_FILE, self._count_record(series, count), self.path / WORK / "count"
                )
            undo.pop_all()
        self._captures: list[Capture] = []

    @classmethod
    def create(cls, path: str | Path, metadata: dict[str, Any], overwrite: bool = False) -> Self:
        """Make a new store. `overwrite` replaces a store, and never anything else."""
        return cls(path, metadata, keep=False, overwrite=overwrite)

    @classmethod
    def resume(cls, path: str | Path, metadata: dict[str, Any]) -> Self:
        """Go on with the store at `path`, however little of it there is, or make it with `metadata`."""
        return cls(path, metadata, keep=True, overwrite=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._lock.release()

    @property
    def metadata(self) -> dict[str, Any]:
        """The metadata that the store holds, which after `resume` may differ from what was given."""
        return self._tree.root["metadata"]

    def captures(self) -> list[Capture]:
        self._captures.extend(map(Store(self._tree).capture, range(len(self._captures), self._counts[CAPTURES])))
        return list(self._captures)

    def add_capture(
        self,
        iq: Array | Iterable[Array],
        *,
        scale: float,
        sample_rate_hz: float,
        carrier_hz: float | None = None,
        metadata: dict[str, Any],
        extras: Mapping[str, Array] | None = None,
        time_utc: str | None = None,
    ) -> Capture:
        """Commit samples [samples, 2], or a stream of such blocks. Times `scale`, they have full scale 1."""
        if not (0 < sample_rate_hz < math.inf and 0 < scale < math.inf):
            raise StoreError(f"A capture needs a positive sample rate and scale, not {sample_rate_hz} and {scale}.")
        record: Record = {
            "index": self._counts[CAPTURES],
            "time_utc": time_utc or utc_now(),
            "sample_rate_hz": float(sample_rate_hz),
            "carrier_hz": None if carrier_hz is None else float(carrier_hz),
            "scale": float(scale),
            "metadata": metadata,
        }
        with self._staging():
            notes = {"units": f"{float(scale)!r} of full scale", "long_name": "received samples: I, then Q"}
            samples = ArrayWriter(self._stage / SAMPLES, ("sample", "component"), notes)
            samples.append(np.empty((0, 2), np.float32))
            for block in [iq] if isinstance(iq, np.ndarray) else iq:
                if block.shape[1:] != (2,) or block.dtype.name not in _SAMPLE_TYPES:
                    raise StoreError(
                        f"Samples are [samples, 2] of {', '.join(_SAMPLE_TYPES)}, not {block.shape} of {block.dtype}."
                    )
                samples.append(block)
            record["arrays"] = {SAMPLES: samples.finish()}
            self._write_extras({name: storable(values) for name, values in (extras or {}).items()}, record)
            return capture_from(self._commit_next(CAPTURES, record))

    def _write_extras(self, extras: Mapping[str, Array], record: Record) -> None:
        together = {}
        for name, values in extras.items():
            alone = check_name(EXTRA + name, "an array")
            if self._tree.format > 1 and values.dtype != object:
                together[name] = values
            else:
                record["arrays"][alone] = write_array(self._stage / alone, values)
        if together:
            content, record[EXTRAS] = pack(together)
            record["arrays"][EXTRAS] = write_array(self._stage / EXTRAS, content, ("byte",))

    def add_event(self, metadata: dict[str, Any]) -> None:
        """Note that something happened, such as the start or the end of a run."""
        with self._staging():
            self._commit_next(EVENTS, {"time_utc": utc_now(), "metadata": metadata})

    def add_sent(self, arrays: Mapping[str, Array], metadata: dict[str, Any]) -> str:
        """Keep what was transmitted, once for each content. Returns its name, for a capture's "sent"."""
        name = _content_name(arrays, metadata)
        with suppress(DamageError):
            for array in self._tree.arrays(self._tree.record(f"{SENT}/{name}")).values():
                array.verify()
            return name
        with self._staging():
            record: Record = {"metadata": metadata, "arrays": {}}
            for key, given in arrays.items():
                folder, values = self._stage / check_name(key, "an array"), storable(given)
                # Nearly every capture has its own packed bits.
                if self._tree.format > 1 and key == "packed_bits" and values.nbytes <= _MOST_INLINE_BYTES:
                    record["inline"] = {key: to_text(values)}
                else:
                    units = "full scale" if key == "waveform" else None
                    record["arrays"][key] = write_array(folder, values, _SENT_AXES.get(key, ()), units)
            remove(self.path / SENT / name)  # A damaged copy, if any.
            self._commit(f"{SENT}/{name}", record)
        return name

    @contextmanager
    def _staging(self) -> Iterator[None]:
        if not self._lock.is_locked:
            raise StoreError(f"The writer of {self.path} is closed.")
        with writing(self.path):
            self._stage.mkdir()
            try:
                yield
            finally:
                remove(self._stage)

    def _commit(self, group: str, record: Record, *also_sync: Path) -> Record:
        content = lifecycle.seal_group(self._tree.root, group, record)
        (self._stage / NODE_FILE).write_bytes(content)
        sync_tree(self._stage, *also_sync)
        (self.path / group).parent.mkdir(exist_ok=True)
        move(self._stage, self.path / group)
        return unseal(content, group)

    def _commit_next(self, series: str, record: Record) -> Record:
        group = numbered(series, self._counts[series])
        if (self.path / group).exists():
            raise DamageError(
                f"{self.path}: {group} is in the way, and is not a whole part of this store. Move it out."
            )
        count = self.path / WORK / "count"
        count.write_bytes(self._count_record(series, self._counts[series] + 1))
        try:
            record = self._commit(group, record, count)
        finally:  # Ctrl-C may come just after the rename.
            self._counts[series] += (self.path / group).exists()
        # A count may lag. So this rename need not be synced, and Windows may refuse it while a reader has the file.
        with suppress(PermissionError):
            count.replace(self.path / series / NODE_FILE)
        return record

    def _count_record(self, series: str, count: int) -> bytes:
        """The count is the witness that tells a lost last folder from one that was never written."""
        return lifecycle.seal_group(self._tree.root, series, {"count": count})


def _content_name(arrays: Mapping[str, Array], metadata: Record) -> str:
    contents = {}
    for key in sorted(arrays):
        values = storable(arrays[key])
        body = values.tolist() if values.dtype == object else hashlib.sha256(values.tobytes()).hexdigest()
        contents[key] = [values.dtype.name, values.shape, body]
    return digest([contents, to_strict_json(metadata)])[:20]


@contextmanager
def whole_store(location: str | Path, metadata: dict[str, Any], overwrite: bool = False) -> Iterator[StoreWriter]:
    """Write a store that appears only when the block ends well. A failure leaves `location` as it was."""
    path = lifecycle.local_folder(location)
    incoming = path / WORK / "incoming"
    with writing(path):
        made = [folder for folder in (path, *path.parents) if not folder.exists()]
        lock = lifecycle.lock_store(path)
        try:
            if not overwrite:
                lifecycle.refuse_existing(path)
            remove(incoming)
            with StoreWriter.create(incoming, metadata) as writer:
                yield writer
            lifecycle.build(path, writer._tree.root, contents_from=incoming)
        except DiskError as error:
            raise DiskError(str(error).replace(str(incoming), str(path))) from error
        finally:
            remove(incoming)
            if not (path / CAPTURES).exists() and not lifecycle.existing_root(path):
                lifecycle.abandon(path, lock)
                with suppress(OSError):
                    for folder in made:
                        folder.rmdir()
            lock.release()
