"""Where a decoding is kept, and under which name."""

import hashlib
import json
import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from captures import DecodingWriter, Store
from captures.store.lifecycle import existing_root
from testbed._version import VERSION
from testbed.errors import InputError
from testbed.provenance import versions

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Destination:
    writer: DecodingWriter
    name: str | None  # None, like `location`, if the decoding is not kept
    location: str | None
    provenance: dict[str, Any]


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def absolute(location: str) -> str:
    """The location as a worker in another folder must write it."""
    return location if "://" in location else str(Path(location).absolute())


@contextmanager
def destination(
    store: Store, out: str | Path | None, name: str | None, label: str, settings: dict[str, Any]
) -> Iterator[Destination]:
    """The default name follows from the settings: the same ones go on from their checkpoints, others stand beside."""
    settings = settings | {"version": VERSION, "store_created_utc": store.created_utc}
    name = name or f"{label}-{fingerprint(settings)[:8]}"
    provenance = {"store": absolute(store.location), "versions": versions()}
    location = store.location if out is None else str(out)
    if out is not None:
        _refuse_another_store(Path(out), store)
    if out is not None or (Path(location).is_dir() and os.access(location, os.W_OK)):
        with DecodingWriter(location, name, settings) as writer:
            yield Destination(writer, name, location, provenance)
        return
    logger.warning(f"{location} cannot be written, so this decoding is not kept. Give --out FOLDER to keep it.")
    with tempfile.TemporaryDirectory() as scratch, DecodingWriter(scratch, name, settings) as writer:
        yield Destination(writer, None, None, provenance)


def _refuse_another_store(out: Path, store: Store) -> None:
    """Its captures would seem to have given these results."""
    root = existing_root(out) if out.is_dir() else None
    if root and root["metadata"].get("kind") != "results" and root["time_utc"] != store.created_utc:
        raise InputError(f"{out} is another store. Give --out a new folder, or one that holds only results.")
