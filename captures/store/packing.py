"""Arrays that are too small to earn three files each: many as one array of bytes, or one as text in its record."""

import base64
import math
from collections.abc import Mapping

import numpy as np

from captures.store.arrays import Array
from captures.store.records import Record

_ALIGNMENT = 16  # bytes, as the widest number needs


def pack(arrays: Mapping[str, Array]) -> tuple[Array, Record]:
    """The bytes of little-endian numbers, one array after another, and where each lies."""
    content, entries = bytearray(), {}
    for name, values in arrays.items():
        content += bytes(-len(content) % _ALIGNMENT)
        entries[name] = _described(values) | {"offset": len(content)}
        content += values.tobytes()
    return np.frombuffer(content, np.uint8), entries


def unpack(content: Array, entries: Record) -> dict[str, Array]:
    return {name: _array(content, entry, entry["offset"]) for name, entry in entries.items()}


def to_text(values: Array) -> Record:
    return _described(values) | {"base64": base64.b64encode(values.tobytes()).decode()}


def from_text(entry: Record) -> Array:
    return _array(np.frombuffer(base64.b64decode(entry["base64"]), np.uint8), entry, 0)


def _described(values: Array) -> Record:
    return {"data_type": values.dtype.name, "shape": list(values.shape)}


def _array(content: Array, entry: Record, offset: int) -> Array:
    dtype = np.dtype(entry["data_type"]).newbyteorder("<")
    size = math.prod(entry["shape"]) * dtype.itemsize
    return content[offset : offset + size].copy().view(dtype).reshape(entry["shape"])
