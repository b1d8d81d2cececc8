"""SigMF metadata as real writers write it: what is clear is taken, with a warning where it bends the schema."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from captures.errors import FormatError
from captures.formats.encoding import as_text
from captures.formats.recording import warn
from captures.formats.sigmf.files import Files
from captures.formats.sigmf.jsonstream import entries

MAX_SEGMENTS = 1_000_000
KEPT_ENTRIES = 1000
_VALIDATED_ENTRIES = 100


@dataclass(frozen=True)
class Fields:
    """One object of the metadata."""

    label: str
    values: dict[str, Any]

    def get(self, key: str) -> Any:
        return self.values.get(f"core:{key}", self.values.get(key))

    def number(self, key: str) -> float | None:
        value = self.get(key)
        if value is None or value == "":
            return None
        try:
            if not isinstance(value, bool) and math.isfinite(float(value)):
                return value if isinstance(value, int) else float(value)
        except (TypeError, ValueError, OverflowError):
            pass
        raise FormatError(f"{self.label}: core:{key} is {value!r:.60}, which is not a number.")

    def count(self, key: str) -> int | None:
        value = self.number(key)
        if value is not None and (value < 0 or value != int(value)):
            raise FormatError(f"{self.label}: core:{key} is {value!r}, and must be a whole number, 0 or more.")
        return None if value is None else int(value)

    def time(self) -> datetime | None:
        """The ISO 8601 time. A bare number has no agreed unit, so it is not taken for one."""
        try:
            time = datetime.fromisoformat(self.get("datetime"))
            return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
        except (TypeError, ValueError, OverflowError):
            return None


@dataclass(frozen=True)
class Metadata:
    """`captures` keep only their core keys. `notes` is the document, with no more than KEPT_ENTRIES of each list."""

    top: Fields
    captures: list[Fields]
    notes: dict[str, Any]


def sections(files: Files) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each object of the metadata, with the name of its section."""
    with files.open(files.meta) as file:
        for key, value in entries(files.label, as_text(file)):
            section = key.strip().lower()
            if section in ("global", "captures", "annotations", "collection") and value is not None:
                if not isinstance(value, dict):
                    raise FormatError(f"{files.label}: {section} holds {value!r:.60} where SigMF has an object.")
                yield (
                    section,
                    {name.strip().lower() if "core:" in name.lower() else name: v for name, v in value.items()},
                )


def read_metadata(files: Files) -> Metadata:
    top: dict[str, Any] | None = None
    captures: list[Fields] = []
    kept: dict[str, list[dict[str, Any]]] = {"captures": [], "annotations": []}
    for section, values in sections(files):
        if section == "collection":
            raise FormatError(f"{files.label} is a SigMF collection. Import its recordings one by one.")
        if section == "global":
            top = values
            continue
        if len(kept[section]) < KEPT_ENTRIES:
            kept[section].append(_foreign(values))
        if section == "captures":
            if len(captures) == MAX_SEGMENTS:
                raise FormatError(f"{files.label} has more than {MAX_SEGMENTS:,} capture segments, which is the limit.")
            core = {key: v for key, v in values.items() if key.startswith("core:") or ":" not in key}
            captures.append(Fields(files.label, core))
    if top is None:
        raise FormatError(f'{files.label} is not SigMF metadata: it has no "global" object.')
    notes = {"global": _foreign(top), **kept}
    _warn_of_bends(files.label, notes)
    return Metadata(Fields(files.label, top), captures, notes)


def _foreign(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if not key.startswith("otfs:")}


def _warn_of_bends(label: str, notes: dict[str, Any]) -> None:
    from jsonschema.validators import validator_for
    from sigmf.schema import get_schema

    document = {key: value[:_VALIDATED_ENTRIES] if isinstance(value, list) else value for key, value in notes.items()}
    schema = get_schema()
    with warnings.catch_warnings(action="ignore"):
        errors = list(validator_for(schema)(schema).iter_errors(document))
    bends = {}
    for error in errors:
        cause = error.context[0] if error.context else error
        key = ".".join(part for part in cause.absolute_path if isinstance(part, str))
        bends[key] = f"{key}: {cause.message[:80]}"
    if bends:
        warn(f"{label} bends the SigMF schema, and what is clear is taken: {'; '.join(list(bends.values())[:5])}.")
