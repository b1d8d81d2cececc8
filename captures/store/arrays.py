"""Zarr 3 arrays, cut into chunks along their first axis, read and written without Zarr's cost for each call.

A chunk is its values, little-endian and uncompressed, then their CRC-32C. The owning group's record repeats each
array's shape and every chunk's CRC, so a chunk that is missing or in the wrong place cannot pass for data.
"""

import hashlib
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import google_crc32c
import numpy as np
from numpy.typing import ArrayLike, NDArray

from captures.errors import DamageError, StoreError
from captures.store.records import NODE_FILE, Record
from captures.store.sources import Source

Array: TypeAlias = NDArray[Any]

CHUNK_BYTES = 2**21
TEXT = "string"
_TEXT_BYTES = 32  # What a string is taken to need, in sizing chunks.
_FILL = {"b": False, "i": 0, "u": 0, "f": 0.0, "c": [0.0, 0.0], "O": ""}


def is_name(name: str) -> bool:
    """Whether it is one folder on every system."""
    return bool(
        re.fullmatch(r"(?!__)\w[\w.,=+@() -]*(?<![. ])", name) and name != NODE_FILE and len(name.encode()) <= 200
    )


def check_name(name: str, what: str) -> str:
    if not is_name(name):
        raise StoreError(
            f"{name!r} cannot name {what}. Use at most 200 letters, digits, spaces and _ . , = + @ ( ) -, "
            "starting with a letter or a digit."
        )
    return name


def storable(values: ArrayLike) -> Array:
    """Little-endian numbers, or text as Python strings."""
    array = np.asarray(values)
    if array.dtype.kind in "UT" or (array.dtype == object and all(isinstance(item, str) for item in array.flat)):
        return array.astype(object)
    if array.dtype.kind not in "biufc" or array.dtype.char in "gG":
        raise StoreError(f"A store holds numbers and text, not {array.dtype}.")
    return array.astype(array.dtype.newbyteorder("<"), copy=False)


def array_document(dtype: np.dtype[Any], shape: list[int], rows: int, dims: tuple[str, ...], notes: Record) -> bytes:
    """An array's zarr.json."""
    is_text = dtype.kind == "O"
    layout = {"name": "vlen-utf8"} if is_text else {"name": "bytes", "configuration": {"endian": "little"}}
    chunk_shape = [rows, *(max(size, 1) for size in shape[1:])][: len(shape)]
    document = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": TEXT if is_text else dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": _FILL[dtype.kind],
        "codecs": [{"configuration": {}, **layout}, {"name": "crc32c"}],
        "dimension_names": dims,
        "attributes": notes,
    }
    return json.dumps(document).encode()


def _chunk_name(number: int, axes: int) -> str:
    return f"c.{number}" + ".0" * (axes - 1) if axes else "c"


def _text_codec() -> Any:
    from numcodecs import VLenUTF8

    return VLenUTF8()


class ArrayWriter:
    """Streams rows into a new array, holding less than a chunk in memory. Nothing is synced here."""

    def __init__(self, folder: Path, dims: tuple[str, ...], attributes: Record) -> None:
        self._folder, self._dims, self._attributes = folder, dims, attributes
        self._model: Array = np.empty((0,) * max(len(dims), 1))  # No rows; the type and the other axes.
        self._waiting: list[Array] = []
        self._waiting_rows = self._rows = 0
        self._checksums: list[int] = []
        folder.mkdir(parents=True)

    def append(self, values: ArrayLike) -> None:
        block = np.atleast_1d(storable(values))
        if not self._rows:
            self._model = block[:0].copy()
        if not len(block):
            return
        if not self._checksums and not np.can_cast(block.dtype, self._model.dtype) and block.dtype != object:
            self._widen(block.dtype)
        if block.shape[1:] != self._model.shape[1:] or not np.can_cast(block.dtype, self._model.dtype):
            raise StoreError(
                f"{self._folder.name}: rows of {block.dtype} {block.shape[1:]} cannot follow "
                f"rows of {self._model.dtype} {self._model.shape[1:]}."
            )
        self._rows += len(block)
        while self._waiting_rows + len(block) >= self._chunk_rows:
            needed = self._chunk_rows - self._waiting_rows
            self._waiting.append(block[:needed])
            self._write_chunk()
            block = block[needed:]
        if len(block):
            self._waiting.append(block.copy())  # The caller may fill its buffer again.
            self._waiting_rows += len(block)

    def finish(self) -> Record:
        """Write what is left. Returns the array's entry for its group's record."""
        rows = self._chunk_rows if self._checksums else max(self._rows, 1)
        if self._waiting_rows:
            if missing := rows - self._waiting_rows:  # Zarr's last chunk has the full size too.
                fill = "" if self._model.dtype == object else 0
                self._waiting.append(np.full((missing, *self._model.shape[1:]), fill, self._model.dtype))
            self._write_chunk()
        dtype, shape = self._model.dtype, [self._rows, *self._model.shape[1:]][: len(self._dims)]
        document = array_document(dtype, shape, rows, self._dims, self._attributes)
        (self._folder / NODE_FILE).write_bytes(document)
        return {
            "data_type": TEXT if dtype.kind == "O" else dtype.name,
            "shape": shape,
            "chunk_rows": rows,
            "crc32c": "".join(f"{checksum:08x}" for checksum in self._checksums),
            "document_sha256": hashlib.sha256(document).hexdigest(),
        }

    @property
    def _chunk_rows(self) -> int:
        value_bytes = _TEXT_BYTES if self._model.dtype == object else self._model.itemsize
        return max(CHUNK_BYTES // max(value_bytes * math.prod(self._model.shape[1:]), 1), 1)

    def _widen(self, dtype: np.dtype[Any]) -> None:
        """Until a chunk is written, whole numbers may still turn out to be the start of a column of floats."""
        earlier = np.concatenate([self._model, *self._waiting], dtype=np.result_type(self._model, dtype))
        self._waiting, self._waiting_rows, self._rows = [], 0, 0
        self.append(earlier)

    def _write_chunk(self) -> None:
        parts, dtype = self._waiting, self._model.dtype
        chunk = np.concatenate(parts, dtype=dtype) if len(parts) > 1 else parts[0].astype(dtype, copy=False)
        self._waiting, self._waiting_rows = [], 0
        if not chunk.size:
            return
        content = bytes(_text_codec().encode(chunk.ravel())) if dtype.kind == "O" else chunk.tobytes()
        checksum = google_crc32c.value(content)
        with (self._folder / _chunk_name(len(self._checksums), len(self._dims))).open("wb") as file:
            file.write(content)
            file.write(checksum.to_bytes(4, "little"))
        self._checksums.append(checksum)


def axis_names(name: str, axes: int) -> tuple[str, ...]:
    """Dimension names for an array whose axes have none of their own."""
    return tuple(f"{name}_axis{axis}" for axis in range(axes))


def write_array(folder: Path, values: ArrayLike, dims: tuple[str, ...] = (), units: str | None = None) -> Record:
    axes = np.ndim(values)
    dims = dims if len(dims) == axes else axis_names(folder.name, axes)
    writer = ArrayWriter(folder, dims, {"units": units} if units else {})
    writer.append(values)
    return writer.finish()


@dataclass(frozen=True)
class StoredArray:
    """The array in the folder `key`, as its group's record describes it. Every read is verified."""

    source: Source
    key: str
    entry: Record

    def read(self) -> Array:
        """The whole array; text as NumPy strings."""
        shape = self.entry["shape"]
        values = self.rows(0, shape[0] if shape else 1).reshape(shape)
        return values.astype(str) if values.dtype == object else values

    def rows(self, start: int, stop: int) -> Array:
        values = np.empty((stop - start, *self.entry["shape"][1:]), self._dtype)
        for offset, piece in self.pieces(start, stop) if values.size else ():
            values[offset : offset + len(piece)] = piece
        return values

    def pieces(self, start: int, stop: int) -> Iterator[tuple[int, Array]]:
        """Rows start..stop-1 as read-only views of their chunks, each with its distance from `start`."""
        rows = self.entry["chunk_rows"]
        for number in range(start // rows, -(-stop // rows)) if stop > start else ():
            first = max(start, number * rows)
            yield first - start, self._chunk(number)[first - number * rows : stop - number * rows]

    def verify(self) -> None:
        """Check every chunk, and the document by which other Zarr readers see them."""
        key = f"{self.key}/{NODE_FILE}"
        document = self.source.read(key)
        if document is None or hashlib.sha256(document).hexdigest() != self.entry["document_sha256"]:
            raise DamageError(f"{key} is {'missing' if document is None else 'cut short or altered'}")
        for number in range(len(self.entry["crc32c"]) // 8):
            self._chunk(number)

    @property
    def _dtype(self) -> np.dtype[Any]:
        name = self.entry["data_type"]
        return np.dtype(object) if name == TEXT else np.dtype(name).newbyteorder("<")

    def _chunk(self, number: int) -> Array:
        key = f"{self.key}/{_chunk_name(number, len(self.entry['shape']))}"
        content = self.source.read(key)
        if content is None:
            raise DamageError(f"{key} is missing")
        dtype, shape = self._dtype, (self.entry["chunk_rows"], *self.entry["shape"][1:])
        if dtype.kind != "O" and len(content) < math.prod(shape) * dtype.itemsize + 4:
            raise DamageError(f"{key} is cut short")
        body = np.frombuffer(content, np.uint8)[:-4]
        expected = int(self.entry["crc32c"][8 * number : 8 * number + 8], 16)
        if content[-4:] != expected.to_bytes(4, "little") or google_crc32c.value(body) != expected:
            raise DamageError(f"{key} is altered")
        return (_text_codec().decode(body) if dtype.kind == "O" else body.view(dtype)).reshape(shape)
