"""The `otfs` extension: what a store holds that SigMF has no words for."""

import base64
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from captures.store.arrays import Array, storable
from captures.store.records import digest, from_strict_json, to_strict_json

DECLARATION = {"name": "otfs", "version": "1.0.0", "optional": True}
STORE, CAPTURE = "otfs:store", "otfs:capture"
MAX_ARRAY_BYTES = 2**28


def pack(content: dict[str, Any]) -> dict[str, Any]:
    """Strict JSON with its checksum, since SigMF's own covers only the samples."""
    plain = to_strict_json(content)
    return {"content": plain, "key_order": _key_orders(plain), "sha256": digest(plain)}


def unpack(packed: Any) -> dict[str, Any]:
    """Undo `pack`, also after a tool has sorted the keys, as the sigmf library does."""
    plain = _reordered(packed["content"], iter(packed["key_order"]))
    if digest(plain) != packed["sha256"]:
        raise ValueError("its checksum does not match")
    return from_strict_json(plain)


def _key_orders(value: Any) -> list[list[int]]:
    """For each object, depth first, where its keys stand when sorted. The order of a sweep's keys has meaning."""
    if isinstance(value, dict):
        rank = {key: place for place, key in enumerate(sorted(value))}
        return [[rank[key] for key in value], *_key_orders(list(value.values()))]
    return [order for item in value for order in _key_orders(item)] if isinstance(value, list) else []


def _reordered(value: Any, orders: Any) -> Any:
    if isinstance(value, dict):
        keys = sorted(value)
        order = next(orders, None)
        if order is None or len(order) != len(keys):
            raise ValueError("its keys have changed")
        return {keys[place]: _reordered(value[keys[place]], orders) for place in order}
    return [_reordered(item, orders) for item in value] if isinstance(value, list) else value


def pack_arrays(arrays: Mapping[str, Array]) -> dict[str, Any]:
    packed = {}
    for name, array in arrays.items():
        values = storable(array)
        values = values.astype(str) if values.dtype == object else values
        content = base64.b64encode(zlib.compress(values.tobytes(), 1)).decode()
        packed[name] = {"dtype": values.dtype.str, "shape": values.shape, "zlib_base64": content}
    return packed


def unpack_arrays(packed: Mapping[str, Any]) -> dict[str, Array]:
    arrays, room = {}, MAX_ARRAY_BYTES
    for name, entry in packed.items():
        dtype = np.dtype(entry["dtype"])
        size = math.prod(entry["shape"]) * dtype.itemsize
        if not 0 <= size <= room:
            raise ValueError(f"its arrays take more than {MAX_ARRAY_BYTES // 2**20} MiB, which is the limit")
        room -= size
        content = zlib.decompressobj().decompress(base64.b64decode(entry["zlib_base64"]), size + 1)
        arrays[name] = np.frombuffer(content, dtype).reshape(entry["shape"])
    return arrays
