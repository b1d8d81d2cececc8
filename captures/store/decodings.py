"""Reading decodings: named sets of result tables, kept beside the samples or in a results folder."""

import json
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from captures.errors import DamageError, StoreError
from captures.store.arrays import Array, StoredArray, check_name
from captures.store.layout import DECODINGS, Tree
from captures.store.records import from_strict_json

LONG_METADATA = "metadata.json"  # An array of the bytes of a JSON object.
_ADVICE = " Decode again under that name, or delete the decoding's folder."


@dataclass(frozen=True)
class Decoding:
    """A finished decoding. Tables are read, and verified, when asked for."""

    name: str
    settings: dict[str, Any]
    metadata: dict[str, Any]
    time_utc: str
    tables: tuple[str, ...]
    _tree: Tree = field(repr=False, compare=False)
    _arrays: dict[str, StoredArray] = field(repr=False, compare=False)

    def table(self, name: str, only: Container[str] | None = None) -> dict[str, Array]:
        """A table's columns: all, or those among `only`."""
        with self._tree.reading(f"decoding {self.name}", _ADVICE):
            return {key: array.read() for key, array in self._columns(name).items() if only is None or key in only}

    def batches(self, name: str, rows: int = 2**18) -> Iterator[dict[str, Array]]:
        """A long table, `rows` rows at a time."""
        columns = self._columns(name)
        total = max((array.entry["shape"][0] for array in columns.values()), default=0)
        with self._tree.reading(f"decoding {self.name}", _ADVICE):
            for start in range(0, total, rows):
                yield {column: array.rows(start, min(start + rows, total)) for column, array in columns.items()}

    def _columns(self, table: str) -> dict[str, StoredArray]:
        if table not in self.tables:
            raise StoreError(f"Decoding {self.name} has no table {table!r}; it has: {', '.join(self.tables)}.")
        prefix = f"{table}/"
        return {key.removeprefix(prefix): array for key, array in self._arrays.items() if key.startswith(prefix)}


def sequence_numbers(tree: Tree) -> dict[str, int | None]:
    """Each decoding's place in the order of finishing; None where its record is damaged."""
    numbers: dict[str, int | None] = {}
    for name in tree.members(DECODINGS):
        try:
            numbers[name] = tree.record(f"{DECODINGS}/{name}")["sequence"]
        except DamageError:
            numbers[name] = None
    return numbers


def list_decodings(location: str | Path) -> list[str]:
    """Names, oldest first. A damaged decoding may have been the newest, so it comes last."""
    numbers = sequence_numbers(Tree.open(str(location)))
    return sorted(numbers, key=lambda name: (numbers[name] is None, numbers[name]))


def read_decoding(location: str | Path, name: str) -> Decoding:
    """Open the decoding `name` of a store or of a results folder."""
    tree = Tree.open(str(location))
    group = f"{DECODINGS}/{check_name(name, 'a decoding')}"
    if not tree.source.names(group):
        known = ", ".join(tree.members(DECODINGS)) or "none; make one with `otfs decode`"
        raise StoreError(f"{location} has no decoding {name!r}. It has: {known}.")
    with tree.reading(f"decoding {name}", _ADVICE):
        record = tree.record(group)
        metadata, arrays = record["metadata"], tree.arrays(record)
        if LONG_METADATA in arrays:
            text = arrays.pop(LONG_METADATA).read().tobytes()
            metadata |= from_strict_json(json.loads(text)) if b'"$' in text else json.loads(text)
    return Decoding(name, record["settings"], metadata, record["time_utc"], tuple(record["tables"]), tree, arrays)
