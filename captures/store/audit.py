"""Checking every file of a store."""

from collections.abc import Callable
from dataclasses import dataclass

from captures.errors import DamageError
from captures.store.layout import CAPTURES, CONTENTS, DECODINGS, EVENTS, SENT, SENT_KEYS, SPARE_ROOT, Tree, numbered
from captures.store.records import NODE_FILE, Record, unseal


@dataclass(frozen=True)
class Damage:
    """One damaged part of a store: "capture 3", say. `capture` is its index where it is a capture."""

    part: str
    problem: str
    capture: int | None = None

    def __str__(self) -> str:
        return f"{self.part}: {self.problem}"


def audit(tree: Tree, progress: Callable[[int, int], None] | None = None) -> list[Damage]:
    """Every part that is not as it was written. `progress` hears of captures done and captures in all."""
    found: list[Damage] = []

    def check(part: str, group: str, capture: int | None = None) -> Record:
        try:
            record = tree.record(group)
            for table in record.get("tables", ()):
                tree.record(f"{group}/{table}")
            for array in tree.arrays(record).values():
                array.verify()
        except DamageError as error:
            found.append(Damage(part, str(error), capture))
            return {}
        return record

    for key in (NODE_FILE, SPARE_ROOT):
        try:
            unseal(tree.source.read(key), key)
        except DamageError as error:
            found.append(Damage("the store's metadata", f"{error}; the other copy is whole"))
    for group in CONTENTS:
        check(f"the list of {group}", group)
    sent, count = set(tree.members(SENT)), tree.count(CAPTURES)
    for index in range(count):
        metadata = check(f"capture {index}", numbered(CAPTURES, index), index).get("metadata", {})
        sent.update(name for key in SENT_KEYS if isinstance(name := metadata.get(key), str))
        if progress:
            progress(index + 1, count)
    for name in sorted(sent):
        check(f"sent waveform {name}", f"{SENT}/{name}")
    for index in range(tree.count(EVENTS)):
        check(f"event {index}", numbered(EVENTS, index))
    for name in tree.members(DECODINGS):
        check(f"decoding {name}", f"{DECODINGS}/{name}")
    return found
