"""Receiving one block of a recording, for every variant of a recipe. It is the unit of work, so no result depends
on batches or workers."""

from dataclasses import dataclass

from testbed.offline.diagnosis import band_centre, diagnose
from testbed.offline.front import Front
from testbed.offline.recipe import Recipe, Recording, Variant
from testbed.offline.scoring import Found, Sent, score

OVERLAP = 64  # samples in which two blocks may both claim a frame, since each has its own estimate of its start
_LEAD = 256


@dataclass(frozen=True)
class Span:
    """The block that owns the frames beginning at start..stop-1, at the frame's rate."""

    start: int
    stop: int
    seed: tuple[int, ...] = ()  # of noise added offline
    search: bool = False  # look for the signal all over the band if it is not where the recipe says


@dataclass(frozen=True, eq=False)
class BlockResult:
    found: tuple[Found, ...]  # for each variant
    diagnosis: str  # why a variant found nothing, or ""


def receive_block(recipe: Recipe, recording: Recording, span: Span, sent: Sent) -> BlockResult:
    front = open_front(recipe, recording, span)
    results, diagnosis = [], ""
    for variant in recipe.variants:
        own = front.with_noise(variant.added_noise, span.seed) if variant.added_noise else front
        results.append(_receive(own, recipe, variant, span, sent))
        if not len(results[-1].start) and not diagnosis:
            diagnosis = diagnose(own, recipe.bandwidth_hz)
    return BlockResult(tuple(results), diagnosis)


def open_front(recipe: Recipe, recording: Recording, span: Span) -> Front:
    start, stop = max(span.start - _LEAD, 0), min(span.stop + recipe.spec.slot_samples + _LEAD, recording.length)
    front = Front.read(recipe, recording, start, stop, recipe.offset_hz)
    if not span.search or front.anchors:
        return front
    raw = recording.read(round(start * recording.ratio), round(stop * recording.ratio))
    width = recipe.spec.used_subcarriers / recipe.spec.subcarriers / recording.ratio
    offset_hz = band_centre(raw, width) * recording.ratio * recipe.bandwidth_hz
    moved = Front.read(recipe, recording, start, stop, offset_hz)
    return moved if moved.anchors else front


def _receive(front: Front, recipe: Recipe, variant: Variant, span: Span, sent: Sent) -> Found:
    parts = [
        score(stretch, sent, variant.receivers, recipe.bandwidth_hz)
        for stretch in front.stretches(variant.receivers[0])
    ]
    found = Found.join([Found.blank(0, variant.receivers), *parts])
    found.start[:] += front.start
    found.cfo_hz[:] += front.offset_hz - recipe.offset_hz
    return found.select((found.start >= span.start - OVERLAP) & (found.start < span.stop))
