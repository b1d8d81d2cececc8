"""Records: the attributes of a Zarr group, sealed with their SHA-256."""

import hashlib
import json
import math
from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from pathlib import PurePath
from typing import Any, TypeAlias

import numpy as np

from captures.errors import DamageError, StoreError

Record: TypeAlias = dict[str, Any]

NODE_FILE = "zarr.json"
MAX_RECORD_BYTES = 64 * 2**20


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def to_strict_json(value: Any) -> Any:
    """Plain JSON values. JSON has no inf or NaN, so they become {"$float": "inf"}; other "$" keys gain a "$"."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else {"$float": str(value)}
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {f"${k}" if str(k).startswith("$") else str(k): to_strict_json(v) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [to_strict_json(item) for item in value]
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, PurePath):
        return str(value)
    raise StoreError(f"Metadata must be JSON, and cannot hold a {type(value).__name__}.")


def from_strict_json(value: Any) -> Any:
    """Undo `to_strict_json`."""
    if isinstance(value, list):
        return [from_strict_json(item) for item in value]
    if not isinstance(value, dict):
        return value
    if value.get("$float") in ("inf", "-inf", "nan"):
        return float(value["$float"])
    return {key.removeprefix("$"): from_strict_json(item) for key, item in value.items()}


def digest(plain: Any) -> str:
    return hashlib.sha256(json.dumps(plain, separators=(",", ":")).encode()).hexdigest()


def seal(record: Record) -> bytes:
    """The zarr.json of a group whose attributes are `record` and its "sha256"."""
    plain = to_strict_json(record)
    attributes = {**plain, "sha256": digest(plain)}
    content = json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}).encode()
    if len(content) > MAX_RECORD_BYTES:
        raise StoreError(f"The metadata takes {len(content):,} bytes; the limit is {MAX_RECORD_BYTES // 2**20} MiB.")
    return content


def peek(content: bytes | None) -> Record:
    """A group's attributes, unchecked; empty if `content` is not a Zarr 3 group's document."""
    try:
        document = json.loads(content or b"")
        if document["zarr_format"] == 3 and document["node_type"] == "group":
            return dict(document["attributes"])
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    return {}


def unseal(content: bytes | None, key: str) -> Record:
    """The record in the file `key`, with its "sha256", if it is as it was written."""
    if content is None:
        raise DamageError(f"{key} is missing")
    plain = peek(content)
    checksum = plain.pop("sha256", None)
    if checksum != digest(plain):
        raise DamageError(f"{key} is {'altered' if checksum else 'cut short or altered'}")
    return {**(from_strict_json(plain) if b'"$' in content else plain), "sha256": checksum}
