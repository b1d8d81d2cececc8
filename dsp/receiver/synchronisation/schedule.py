"""Which frames a capture should hold, and so which were lost. It looks at positions alone, never at errors."""

import itertools
from array import array
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dsp.arrays import Integers, Mask, Real
from dsp.frame import FrameFormat, FrameSpec
from dsp.receiver.synchronisation.identity import steps_between

_TIMING_SLACK = 16  # samples by which a start may be off
_FADED_ROUNDS = 2  # that may be missing from the outer end of a recording's first or last burst
_SHORTEST_PAUSE = 8  # rounds; a shorter silence that keeps the burst's beat is a fade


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

    Unless the transmitter is known to be `always_on`, silence between whole bursts is a pause.
    """
    spec = form.spec
    if not len(starts):
        return _all_lost(spec, length, rounds)
    slots = array("d")  # start, number, source and status of each; a long recording has millions

    def fill(origin: float, number: int, steps: range, step: float = spec.slot_samples) -> None:
        for k in steps:
            slots.extend((origin + k * step, (number + k) % spec.slots, -1, Status.LOST))

    def lost_outside(room: float, in_burst: int) -> int:
        """Slots in `room` samples at one end of the capture, where the outermost burst has `in_burst` more."""
        faded = len(spec.waveforms) * min(spec.burst_frames // 8, _FADED_ROUNDS)
        count = int(room // spec.slot_samples)
        return count if always_on or in_burst > faded else min(count, in_burst)

    def found(first: int, end: int) -> tuple[float, int]:
        """Add these frames, and give the start and the number of the last."""
        slots.frombytes(rows[first:end].tobytes())
        return float(starts[end - 1]), int(numbers[end - 1])

    rows = np.array([starts, numbers, np.arange(len(starts)), np.full(len(starts), Status.FOUND)], float).T
    # Most frames follow the one before them, and leave nothing to fill in.
    in_step = np.abs(starts[1:] - starts[:-1] - spec.slot_samples) <= _TIMING_SLACK
    breaks = (1 + np.flatnonzero(~in_step | ((numbers[1:] - numbers[:-1] - 1) % spec.slots != 0))).tolist()
    start, number = float(starts[0]), int(numbers[0])
    fill(start, number, range(-lost_outside(start + spec.frame_samples, number), 0))
    start, number = found(0, [*breaks, len(starts)][0])
    for index, end in itertools.pairwise([*breaks, len(starts)]):
        later, following = float(starts[index]), int(numbers[index])
        distance, left = later - start, spec.slots - 1 - number
        steps = steps_between(form, distance) or 0
        on_beat = steps > 0 and (number + steps) % spec.slots == following
        paused = not always_on and distance > (left + following) * spec.slot_samples + spec.frame_samples
        if on_beat and not (paused and not left + following and steps > _SHORTEST_PAUSE * len(spec.waveforms)):
            fill(start, number, range(1, steps), distance / steps)
        elif paused:
            fill(start, number, range(1, left + 1))
            fill(later, following, range(-following, 0))
        else:  # samples are missing, in this frame or after it
            slots[-1] = Status.CUT
            fill(start, number, range(1, int(distance // spec.slot_samples)))
        start, number = found(index, end)
    fill(start, number, range(1, lost_outside(length - start, spec.slots - 1 - number) + 1))
    table = np.frombuffer(slots).reshape(-1, 4).T
    all_starts, (all_numbers, sources, status) = table[0].copy(), table[1:].astype(np.int64)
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
