"""Which frame of the burst a preamble belongs to, and which preambles keep one beat."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Integers, Real, power
from dsp.frame import FrameFormat
from dsp.frame.spec import TRAINING_STARTS
from dsp.preamble import CARRIERS, LONG_CELLS
from dsp.sync import Preambles
from dsp.sync.windows import cells_at

_EARLY = 3  # samples by which the windows reach back into the prefix
_WINDOWS = np.array(TRAINING_STARTS, float) - _EARLY
_SIGNS = np.stack([LONG_CELLS, LONG_CELLS, np.ones_like(LONG_CELLS)]).astype(np.complex64)
LEAST_SCORE = 7  # a wrong identity scores 1 on average, the right one up to 52
LEAST_EVIDENCE = 14  # nats, for a group of preambles to be taken for ours
_CLOCK_TOLERANCE = 200e-6


@dataclass(frozen=True, eq=False)
class Anchors:
    """Identified preambles with no break in the samples between them."""

    starts: Integers
    slots: Integers  # counted on through the burst's repeats; the frame's number is slots % spec.slots
    cfo: Real
    evidence: float


def preamble_cells(samples: Complex, starts: Real | Integers, cfo: Real | float) -> Complex:
    """Cells [frames, 3, 52] of the long and identity symbols, with delay zero at `starts`."""
    cells = cells_at(samples, starts, _WINDOWS, cfo, CARRIERS, 64, _EARLY)
    cells *= _SIGNS
    return cells


def identify(form: FrameFormat, cells: Complex) -> tuple[Integers, Real]:
    """The likeliest number in the burst of each preamble with these cells, and its score."""
    matched, energies = _matched(cells)
    scores = power(matched @ form.identities.conj().T) / energies[..., None]
    numbers = scores.max(axis=0).argmax(axis=1)
    return numbers, _by_either(scores[:, np.arange(len(numbers)), numbers])


def identity_scores(form: FrameFormat, cells: Complex, numbers: Integers) -> Real:
    """Those for the given numbers."""
    matched, energies = _matched(cells)
    return _by_either(power(np.vecdot(form.identities[numbers], matched)) / energies)


def _matched(cells: Complex) -> tuple[Complex, Real]:
    """The identity symbol without the channel [references, frames, 52], and its energy.

    Both long symbols are the better reference in noise, and the nearer one alone in a channel that changes fast.
    """
    symbols = cells.swapaxes(0, 1).astype(np.complex128, order="C")
    symbols[0] += symbols[1]
    matched = symbols[2] * symbols[:2].conj()
    return matched, np.vecdot(matched, matched).real + 1e-300


def _by_either(scores: Real) -> Real:
    return np.logaddexp(*np.fmax(scores, 0)) - math.log(2)


def find_anchors(samples: Complex, form: FrameFormat, found: Preambles) -> list[Anchors]:
    """Identify the preambles and group them by the burst's timing, in the order of their arrival."""
    if not len(found.start):
        return []
    numbers, best = identify(form, preamble_cells(samples, found.start, found.cfo))

    groups: list[list[tuple[int, int]]] = []  # (preamble, slot)
    starts, spec = found.start.tolist(), form.spec
    for index in np.flatnonzero(best > LEAST_SCORE).tolist():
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
        if evidence > LEAST_EVIDENCE:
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
