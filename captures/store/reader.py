"""Reading a store. Nothing is returned that has not passed its checksum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.errors import DamageError, StoreError
from captures.store.arrays import Array, check_name
from captures.store.audit import Damage, audit
from captures.store.layout import CAPTURES, EVENTS, SENT, Tree, numbered
from captures.store.packing import from_text, unpack
from captures.store.records import Record

SAMPLES = "iq"
EXTRAS = "extras"  # All of them in one array of bytes.
EXTRA = "extra_"  # Before the name of one that stands alone: text, and each one in format 1.


@dataclass(frozen=True)
class Capture:
    """One unbroken run of samples. Stored values of type `dtype`, times `scale`, have full scale 1."""

    index: int
    samples: int
    sample_rate_hz: float
    carrier_hz: float | None
    scale: float
    dtype: str
    time_utc: str
    checksum: str
    """The SHA-256 of the capture's record, which holds its metadata and the checksums of its samples."""
    metadata: dict[str, Any]
    _record: Record = field(repr=False, compare=False)


def capture_from(record: Record) -> Capture:
    entry = record["arrays"][SAMPLES]
    return Capture(
        index=record["index"],
        samples=entry["shape"][0],
        sample_rate_hz=record["sample_rate_hz"],
        carrier_hz=record["carrier_hz"],
        scale=record["scale"],
        dtype=entry["data_type"],
        time_utc=record["time_utc"],
        checksum=record["sha256"],
        metadata=record["metadata"],
        _record=record,
    )


class Store:
    """A store open for reading. It takes no lock, writes nothing, and sees captures as they are committed."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree

    @classmethod
    def open(cls, location: str | Path) -> "Store":
        """Open a folder, a zip of one, or an s3:// address."""
        return cls(Tree.open(str(location)))

    @property
    def location(self) -> str:
        return self._tree.location

    @property
    def metadata(self) -> dict[str, Any]:
        return self._tree.root["metadata"]

    @property
    def format(self) -> int:
        return self._tree.format

    @property
    def created_utc(self) -> str:
        return self._tree.root["time_utc"]

    @property
    def capture_count(self) -> int:
        """Captures committed so far, damaged ones too."""
        return self._tree.count(CAPTURES)

    def capture(self, index: int) -> Capture:
        try:
            with self._tree.reading(f"capture {index}"):
                return capture_from(self._tree.record(numbered(CAPTURES, index)))
        except DamageError:
            count = self.capture_count
            if not 0 <= index < count:
                raise StoreError(
                    f"{self.location} has no capture {index}: it holds {count}, numbered from 0."
                ) from None
            raise

    def captures(self) -> Iterator[Capture]:
        return map(self.capture, range(self.capture_count))

    def read(self, capture: Capture, start: int = 0, stop: int | None = None) -> NDArray[np.complex64]:
        """Samples start..stop-1 at full scale 1. As in a slice, a range past the end is cut there."""
        start, stop = _clip(capture, start, stop)
        pairs = np.empty((stop - start, 2), np.float32)
        with self._tree.reading(f"capture {capture.index}"):
            for offset, piece in self._tree.arrays(capture._record)[SAMPLES].pieces(start, stop):
                np.multiply(piece, np.float32(capture.scale), out=pairs[offset : offset + len(piece)])
        return pairs.view(np.complex64)[:, 0]

    def read_raw(self, capture: Capture, start: int = 0, stop: int | None = None) -> Array:
        """The same range as it was stored, unscaled: [samples, 2], I then Q."""
        with self._tree.reading(f"capture {capture.index}"):
            return self._tree.arrays(capture._record)[SAMPLES].rows(*_clip(capture, start, stop))

    def extras(self, capture: Capture) -> dict[str, Array]:
        """The arrays that were stored beside the samples."""
        arrays = self._tree.arrays(capture._record)
        with self._tree.reading(f"capture {capture.index}"):
            packed = unpack(arrays[EXTRAS].read(), capture._record[EXTRAS]) if EXTRAS in arrays else {}
            return packed | {name.removeprefix(EXTRA): arrays[name].read() for name in arrays if name.startswith(EXTRA)}

    def sent(self, name: str) -> tuple[dict[str, Array], dict[str, Any]]:
        """The arrays and the metadata of what was transmitted."""
        with self._tree.reading(f"sent waveform {name}"):
            record = self._tree.record(f"{SENT}/{check_name(name, 'a sent waveform')}")
            inline = {key: from_text(entry) for key, entry in record.get("inline", {}).items()}
            return inline | {key: array.read() for key, array in self._tree.arrays(record).items()}, record["metadata"]

    def events(self) -> list[dict[str, Any]]:
        """Each event's metadata, oldest first, with a "time_utc" if it brought none."""
        with self._tree.reading("the list of events"):
            records = [self._tree.record(numbered(EVENTS, index)) for index in range(self._tree.count(EVENTS))]
        return [{"time_utc": record["time_utc"], **record["metadata"]} for record in records]

    def verify(self, progress: Callable[[int, int], None] | None = None) -> list[Damage]:
        """Read every file, and list what is missing, cut short or altered."""
        return audit(self._tree, progress)


def _clip(capture: Capture, start: int, stop: int | None) -> tuple[int, int]:
    if start < 0:
        raise ValueError(f"samples are numbered from 0, not from {start}")
    start = min(int(start), capture.samples)
    return start, capture.samples if stop is None else max(start, min(int(stop), capture.samples))
