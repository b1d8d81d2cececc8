"""Which frames a capture should hold, and so which were lost. It looks at positions alone, never at errors."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dsp.arrays import Integers, Mask, Real
from dsp.frame import FrameFormat, FrameSpec
from dsp.receiver.identity import steps_between

_TIMING_SLACK = 16  # samples by which a start may be off


class Status(IntEnum):
    FOUND = 0
    LOST = 1  # sent and not found: a frame error
    CUT = 2  # by the capture's edge or by dropped samples; charged to no waveform
    SPARE = 3  # whole, but beyond the frames that the capture was to count, or without its partners


@dataclass(frozen=True, eq=False)
class Schedule:
    """Every slot of a capture, in order."""

    starts: Real
    numbers: Integers
    sources: Integers  # the frame among those found, or -1
    status: Integers
    rounds: Integers  # counted slots that share one are one frame of each waveform; else -1


def is_whole(spec: FrameSpec, starts: Real, length: int, slack: float = _TIMING_SLACK) -> Mask:
    return (starts >= -slack) & (starts + spec.frame_samples <= length + slack)


def account(
    form: FrameFormat, starts: Real, numbers: Integers, length: int, *, rounds: int | None, always_on: bool
) -> Schedule:
    """Fill in the slots around the frames found at `starts`, and count at most `rounds` frames of each waveform.

    Unless the transmitter is known to be `always_on`, silence that begins with a burst's end, or ends with its
    beginning, is a pause.
    """
    spec = form.spec
    if not len(starts):
        return _all_lost(spec, length, rounds)
    slots: list[tuple[float, int, int, int]] = []

    def fill(origin: float, number: int, steps: range, step: float = spec.slot_samples) -> None:
        slots.extend((origin + k * step, (number + k) % spec.slots, -1, Status.LOST) for k in steps)

    found = list(zip(starts.tolist(), numbers.tolist(), strict=True))
    if always_on or found[0][1]:
        fill(*found[0], range(-int((found[0][0] + spec.frame_samples) // spec.slot_samples), 0))
    for index, (start, number) in enumerate(found):
        slots.append((start, number, index, Status.FOUND))
        may_pause = not always_on and number == spec.slots - 1
        if index + 1 == len(found):
            if not may_pause:
                fill(start, number, range(1, int((length - start) // spec.slot_samples) + 1))
            break
        distance, following = found[index + 1][0] - start, found[index + 1][1]
        steps = steps_between(form, distance)
        if may_pause and following == 0 and distance > spec.frame_samples:
            continue
        if steps and (number + steps) % spec.slots == following:
            fill(start, number, range(1, steps), distance / steps)
        else:  # samples are missing, in this frame or after it
            slots[-1] = (start, number, index, Status.CUT)
            fill(start, number, range(1, int(distance // spec.slot_samples)))
    all_starts, all_numbers, sources, status = (np.array(column) for column in zip(*slots, strict=True))
    status[(sources < 0) & ~is_whole(spec, all_starts, length, -_TIMING_SLACK)] = Status.CUT
    counted = _whole_rounds(spec, all_numbers, status, rounds)
    status[(counted < 0) & (status != Status.CUT)] = Status.SPARE
    return Schedule(all_starts, all_numbers, sources, status, counted)


def _whole_rounds(spec: FrameSpec, numbers: Integers, status: Integers, limit: int | None) -> Integers:
    """Number the runs of one uncut frame of each waveform, so that all waveforms count the same channels."""
    size = len(spec.waveforms)
    firsts = np.flatnonzero(numbers[: max(len(numbers) - size + 1, 0)] % size == 0)
    members = firsts[:, None] + np.arange(size)
    whole = np.all(
        (status[members] != Status.CUT) & (numbers[members] - numbers[firsts, None] == np.arange(size)), axis=1
    )
    members = members[whole][:limit]
    rounds = np.full(len(numbers), -1)
    rounds[members] = np.arange(len(members))[:, None]
    return rounds


def _all_lost(spec: FrameSpec, length: int, rounds: int | None) -> Schedule:
    """With no frame to go by, as many as a capture of this length must hold wherever it began."""
    size = len(spec.waveforms)
    expected = max(length // (size * spec.slot_samples) - 1, 0)
    slots = np.arange(size * (expected if rounds is None else min(rounds, expected)))
    none = np.full(len(slots), -1)
    return Schedule(
        np.full(len(slots), np.nan), slots % spec.slots, none, np.full(len(slots), Status.LOST), slots // size
    )
