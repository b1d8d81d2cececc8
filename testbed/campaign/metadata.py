"""The free [metadata] table."""

import json
import math
from collections.abc import Mapping
from datetime import date, time
from typing import Any

from testbed.campaign.keys import Refusal
from testbed.campaign.values import plain

MAX_METADATA_BYTES = 2**18
MAX_METADATA_DEPTH = 16


def read_metadata(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """A copy that strict JSON can hold: dates, times, inf and nan become text."""
    copy = _as_json(metadata, [])
    try:
        size = len(json.dumps(copy, ensure_ascii=False).encode())
    except ValueError:
        raise Refusal(
            "metadata holds text that is not Unicode, or a number with too many digits.", "metadata"
        ) from None
    if size > MAX_METADATA_BYTES:
        raise Refusal(f"metadata takes {size:,} bytes; the limit is {MAX_METADATA_BYTES:,}.", "metadata")
    return copy


def _as_json(value: Any, path: list[str]) -> Any:
    if len(path) > MAX_METADATA_DEPTH:
        raise Refusal(f"metadata.{path[0]} is nested more than {MAX_METADATA_DEPTH} deep.", f"metadata.{path[0]}")
    value = plain(value)
    if isinstance(value, Mapping):
        return {str(key): _as_json(item, [*path, str(key)]) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item, [*path, str(index)]) for index, item in enumerate(value)]
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, int | str):
        return value
    key = ".".join(["metadata", *path])
    raise Refusal(f"{key} is a {type(value).__name__}; it must be text, a number, a date, a list or a table.", key)
