"""What a store holds, and whether it is whole."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from captures import Capture, Damage, DamageError, Store, list_decodings, read_decoding


def verify_store(location: str | Path, progress: Callable[[int, int], None] | None = None) -> list[Damage]:
    """Read every file of a store, and list each part that is missing, cut short or altered."""
    try:
        return Store.open(location).verify(progress)
    except DamageError as error:
        return [Damage("the store's metadata", str(error))]


def describe_store(location: str | Path) -> dict[str, Any]:
    """What `otfs info --json` prints. Only metadata is read; `verify_store` checks the samples.

    `sample_rate_hz`, `carrier_hz` and `dtype` are lists where the captures differ.
    """
    store = Store.open(location)
    damage: list[str] = []

    def whole(read: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return read(*arguments)
        except DamageError as error:
            damage.append(str(error))
            return None

    count = store.capture_count
    found = (whole(store.capture, index) for index in range(count))
    captures = [_summary(capture) for capture in found if capture]
    decodings = [whole(read_decoding, location, name) for name in list_decodings(location)]
    return {
        "location": store.location,
        "format": store.format,
        "kind": store.metadata.get("kind"),
        "created_utc": store.created_utc,
        "captures": count,
        "samples": sum(capture["samples"] for capture in captures),
        "duration_s": sum(capture["samples"] / capture["sample_rate_hz"] for capture in captures),
        **{key: _one_or_all([c[key] for c in captures]) for key in ("sample_rate_hz", "carrier_hz", "dtype")},
        "flags": dict(Counter(flag for capture in captures for flag in capture["flags"])),
        "metadata": store.metadata,
        "events": whole(store.events) or [],
        "decodings": [
            {"name": found.name, "time_utc": found.time_utc, "tables": list(found.tables), "settings": found.settings}
            for found in decodings
            if found
        ],
        "capture_list": captures,
        "damage": damage,
    }


def _summary(capture: Capture) -> dict[str, Any]:
    fields = ("index", "time_utc", "samples", "sample_rate_hz", "carrier_hz", "dtype", "scale", "checksum")
    return {
        **{name: getattr(capture, name) for name in fields},
        **{name: capture.metadata.get(name) for name in ("point", "quality")},
        "flags": list(map(str, capture.metadata.get("flags", ()))),
    }


def _one_or_all(values: list[Any]) -> Any:
    distinct = list(dict.fromkeys(values))
    return distinct if len(distinct) > 1 else next(iter(distinct), None)
