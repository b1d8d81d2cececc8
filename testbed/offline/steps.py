"""Captures of a stepped recording that later ones have put in doubt.

The guards rest on a bound on the clocks' difference. Once the signal has shown that bound to be wrong, a capture counts
only in the part of a step where the signal has also shown the right burst. That goes by its time, not by its errors.
"""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from captures import Capture, DamageError, Store

OUT_OF_STEP = "out_of_step"  # It holds another step's burst.
IN_GUARD = "in_guard"  # It lies in a part of its step where the burst may not have been on the air.


class StepRecord(NamedTuple):
    """A capture's "step" in the store."""

    number: int
    since: int  # the first capture that went by the same belief about the transmitter's clock
    offset_s: float  # that belief: how far ahead of the recorder's it is
    from_s: float  # the capture lies between these times of its step
    to_s: float
    confirmed: bool  # the step's own payloads were heard from its start to its end


class _Seen(NamedTuple):
    capture: int
    step: StepRecord
    out_of_step: bool


class Doubts:
    def __init__(self, store: Store, count: int) -> None:
        stepped = store.metadata.get("command") == "record" and store.metadata["campaign"].get("dwell_s")
        self._doubted: set[int] = set()
        for _, group in itertools.groupby(_seen(store, count if stepped else 0), lambda each: each.step.since):
            self._doubted.update(_unproven(list(group)))

    def marked(self, capture: Capture) -> Capture:
        facts = capture.metadata
        if capture.index not in self._doubted or facts["use"] != "counted":
            return capture
        return replace(capture, metadata=facts | {"use": "excluded", "flags": sorted([*facts["flags"], IN_GUARD])})


def _seen(store: Store, count: int) -> Iterator[_Seen]:
    for index in range(count):
        with suppress(DamageError):  # The decoding itself names it.
            facts = store.capture(index).metadata
            step = StepRecord(**facts["step"])
            yield _Seen(index, step, OUT_OF_STEP in facts["flags"])


def _unproven(captures: list[_Seen]) -> Iterable[int]:
    if not any(each.out_of_step or each.step.offset_s for each in captures):
        return ()
    confirmed = [each.step for each in captures if each.step.confirmed]
    from_s, to_s = min((s.from_s for s in confirmed), default=0), max((s.to_s for s in confirmed), default=0)
    return (each.capture for each in captures if not from_s <= each.step.from_s <= each.step.to_s <= to_s)
