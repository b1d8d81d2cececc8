"""Which frame of the burst a preamble belongs to, and which preambles keep one beat."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.frame import FrameFormat
from dsp.frame.spec import TRAINING_STARTS
from dsp.ofdm import demodulate
from dsp.preamble import CARRIERS, LONG_CELLS
from dsp.sync import Preambles

_EARLY = 3  # samples by which the windows reach back into the prefix
_LEAST_SCORE = 7  # a wrong identity scores 1 on average, the right one up to 52
_LEAST_EVIDENCE = 14  # nats, for a group of preambles to be taken for ours
_CLOCK_TOLERANCE = 200e-6


@dataclass(frozen=True, eq=False)
class Anchors:
    """Identified preambles with no break in the samples between them."""

    starts: Integers
    slots: Integers  # counted on through the burst's repeats; the frame's number is slots % spec.slots
    cfo: Real
    evidence: float


def preamble_cells(samples: Complex, starts: Real, cfo: Real) -> Complex:
    """Cells [frames, 3, 52] of the long and identity symbols, with delay zero at `starts`."""
    whole = np.rint(starts).astype(np.int64) - _EARLY
    cells = demodulate(samples, whole[:, None] + TRAINING_STARTS, cfo, CARRIERS, 64)
    cells[:, :2] *= LONG_CELLS
    return cells * phasor((starts - whole)[:, None, None] * CARRIERS / 64)


def find_anchors(samples: Complex, form: FrameFormat, found: Preambles) -> list[Anchors]:
    """Identify the preambles and group them by the burst's timing, in the order of their arrival."""
    if not len(found.start):
        return []
    cells = preamble_cells(samples, found.start.astype(np.float64), found.cfo).astype(np.complex128)
    # Both long symbols are the better reference in noise, and the nearer one alone in a channel that changes fast.
    matched = cells[:, 2] * np.stack([cells[:, 0] + cells[:, 1], cells[:, 1]]).conj()
    scores = power(matched @ form.identities.conj().T) / (power(matched).sum(axis=2, keepdims=True) + 1e-300)
    numbers = scores.max(axis=0).argmax(axis=1)
    best = np.logaddexp(*np.nan_to_num(scores[:, np.arange(len(numbers)), numbers])) - np.log(2)

    groups: list[list[tuple[int, int]]] = []  # (preamble, slot)
    starts, spec = found.start.tolist(), form.spec
    for index in np.flatnonzero(best > _LEAST_SCORE).tolist():
        for group in reversed(groups[-8:]):
            last, slot = group[-1]
            steps = steps_between(form, starts[index] - starts[last])
            if steps and (slot + steps) % spec.slots == numbers[index]:
                group.append((index, slot + steps))
                break
        else:
            groups.append([(index, int(numbers[index]))])

    candidates = []
    for group in groups:
        members, slots = np.array(group).T
        evidence = float(best[members].sum() - np.log(spec.slots) - 2 * (len(members) - 1))
        if evidence > _LEAST_EVIDENCE:
            candidates.append(Anchors(found.start[members], slots, found.cfo[members], evidence))
    kept: list[Anchors] = []
    for anchors in sorted(candidates, key=lambda anchors: -anchors.evidence):
        if all(anchors.starts[-1] < other.starts[0] or anchors.starts[0] > other.starts[-1] for other in kept):
            kept.append(anchors)
    return sorted(kept, key=lambda anchors: anchors.starts[0])


def steps_between(form: FrameFormat, distance: float) -> int | None:
    """The whole number of slots in `distance` samples, or None if no clock offset and echo can explain it."""
    steps = round(distance / form.spec.slot_samples)
    tolerance = max(form.spec.prefix, 16) + 8 + _CLOCK_TOLERANCE * abs(distance)
    return steps if abs(distance - steps * form.spec.slot_samples) <= tolerance else None
