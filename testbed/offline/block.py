"""Receiving one block of a recording, for every variant of a plan. It is the unit of work, so no result depends
on batches or workers."""

from dataclasses import dataclass

import numpy as np

from testbed.offline.decode_plan import DecodePlan, Recording, Variant
from testbed.offline.demodulation import BasebandBlock
from testbed.offline.diagnosis import band_centre, diagnose, far_offset, offset_room
from testbed.offline.scoring import score
from testbed.offline.sent import SentBurst
from testbed.results.frames import FrameResults

OVERLAP = 64  # samples in which two blocks may both claim a frame, since each has its own estimate of its start
_LEAD = 256
_CENTRED = 0.03  # cycles a sample


@dataclass(frozen=True)
class Span:
    """The block that owns the frames beginning at start..stop-1, at the frame's rate."""

    start: int
    stop: int
    seed: tuple[int, ...] = ()  # of noise added offline
    search: bool = False  # look for the signal all over the band if it is not where the plan says


@dataclass(frozen=True, eq=False)
class BlockResult:
    found: tuple[FrameResults, ...]  # for each variant
    diagnosis: str  # why a variant found nothing, or ""


def receive_block(plan: DecodePlan, recording: Recording, span: Span, sent: SentBurst) -> BlockResult:
    baseband = read_baseband(plan, recording, span)
    results, diagnosis = [], ""
    for variant in plan.variants:
        own = baseband.with_noise(variant.added_noise, span.seed) if variant.added_noise else baseband
        results.append(_receive(own, plan, variant, span, sent))
        if not len(results[-1].start) and not diagnosis:
            diagnosis = diagnose(own, plan.bandwidth_hz)
    return BlockResult(tuple(results), diagnosis)


def read_baseband(plan: DecodePlan, recording: Recording, span: Span) -> BasebandBlock:
    start, stop = max(span.start - _LEAD, 0), min(span.stop + plan.spec.slot_samples + _LEAD, recording.length)
    baseband = BasebandBlock.read(plan, recording, start, stop, plan.offset_hz)
    if recording.ratio == 1 and all(each.receivers[0].csi == "perfect" for each in plan.variants):
        return baseband
    if recording.ratio == 1 and baseband.anchors:
        return baseband
    # The resampler's filter is made for a signal in the centre, and at 15 kHz spacing two radios can be far apart.
    offset = (
        float(np.median(baseband.anchors[0].cfo)) if baseband.anchors else far_offset(baseband, offset_room(baseband))
    )
    if offset is not None and (not baseband.anchors or (recording.ratio != 1 and abs(offset) > _CENTRED)):
        moved = BasebandBlock.read(plan, recording, start, stop, plan.offset_hz + offset * plan.bandwidth_hz)
        baseband = moved if moved.anchors else baseband
    if not span.search or baseband.anchors:
        return baseband
    raw = recording.read(round(start * recording.ratio), round(stop * recording.ratio))
    width = plan.spec.used_subcarriers / plan.spec.subcarriers / recording.ratio
    offset_hz = band_centre(raw, width) * recording.ratio * plan.bandwidth_hz
    moved = BasebandBlock.read(plan, recording, start, stop, offset_hz)
    return moved if moved.anchors else baseband


def _receive(baseband: BasebandBlock, plan: DecodePlan, variant: Variant, span: Span, sent: SentBurst) -> FrameResults:
    parts = [
        score(demodulated, sent, variant.receivers, plan.bandwidth_hz)
        for demodulated in baseband.demodulate(variant.receivers[0])
    ]
    found = FrameResults.of(parts, variant.receivers)
    found.start[:] += baseband.start
    found.cfo_hz[:] += baseband.offset_hz - plan.offset_hz
    return found.where((found.start >= span.start - OVERLAP) & (found.start < span.stop))
