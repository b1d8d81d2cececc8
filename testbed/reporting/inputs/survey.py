"""One pass over a store's capture records, which reads no samples."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from captures import Capture, DamageError, Store

_MOST_VALUES = 8


@dataclass
class Seen:
    """The first few values that a fact had, and the range of its numbers."""

    values: list[Any] = field(default_factory=list)
    more: bool = False
    span: tuple[float, float] | None = None

    def add(self, value: Any) -> None:
        if isinstance(value, float):
            low, high = self.span or (value, value)
            self.span = min(low, value), max(high, value)
        if value not in self.values:
            self.more = len(self.values) == _MOST_VALUES
            self.values += [] if self.more else [value]


@dataclass
class Survey:
    captures: int = 0  # whole ones
    damaged: int = 0
    duration_s: float = 0
    longest: Capture | None = None
    flags: Counter[str] = field(default_factory=Counter)
    radio: dict[str, Seen] = field(default_factory=dict)
    settings: dict[str, Seen] = field(default_factory=dict)

    @property
    def kinds(self) -> list[str]:
        """Of the radios: "loopback", "emulated" or "real"."""
        return self.radio.get("kind", Seen()).values


def whole_captures(store: Store) -> Iterator[Capture]:
    for index in range(store.capture_count):
        try:
            yield store.capture(index)
        except DamageError:
            continue


def survey(store: Store) -> Survey:
    found, count = Survey(), store.capture_count
    for capture in whole_captures(store):
        found.captures += 1
        found.duration_s += capture.samples / capture.sample_rate_hz
        found.flags.update(capture.metadata.get("flags", ()))
        if found.longest is None or capture.samples > found.longest.samples:
            found.longest = capture
        radio = dict(capture.metadata.get("radio", {}))
        own = {"carrier_hz": capture.carrier_hz, "sample_rate_hz": float(capture.sample_rate_hz)}
        _note(found.radio, radio | dict(radio.get("details", {})) | {"details": None})
        _note(found.settings, own | capture.metadata.get("settings", {}) | {"sample_type": capture.dtype})
    found.damaged = max(count - found.captures, 0)
    return found


def _note(facts: dict[str, Seen], values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        if value not in (None, ""):
            facts.setdefault(name, Seen()).add(value)
