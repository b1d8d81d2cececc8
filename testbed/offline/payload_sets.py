"""Which payload set each frame carries, where no record says so: in a recording, or in a file of bare samples.

Every payload begins with its set's number, repeated and scrambled. The decoded bits vote for a number, and the whole
payload must then bear it out. This is a step of scoring; no receiver learns anything from it.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from dsp.arrays import Bits, Integers, Real
from dsp.frame import FrameFormat
from dsp.frame.burst import SET_BITS, payloads_of_set, set_bit_places
from dsp.receiver import ReceiverSettings, receive
from testbed.offline.demodulation import DemodulatedFrames

_LEAST_NATS = 14  # chance gives this much agreement about once in a million tries
_NEW_SET_NATS = _LEAST_NATS + SET_BITS * np.log(2)  # the vote was free to choose every bit of the number
_DOUBTFUL_BITS = 4  # of a number, tried both ways


def identify_sets(form: FrameFormat, demodulated: DemodulatedFrames, settings: ReceiverSettings) -> Integers:
    """The set of each frame. A frame too weak to tell gets its nearest neighbour's, and failing that set 0."""
    numbers = demodulated.timeline.numbers
    frames = np.arange(len(numbers))
    ends = (frames[:2], frames[-2:])
    if all(_is_first_set(form, numbers[end], _decoded(form, demodulated, end, settings)) for end in ends):
        return np.zeros(len(numbers), np.int64)
    return sets_of_payloads(form, numbers, _decoded(form, demodulated, frames, settings))


def sets_of_payloads(form: FrameFormat, numbers: Integers, decoded: Bits) -> Integers:
    """The same from payloads [frames, bits] as decoded, in the order of their arrival."""
    votes, evidence = _votes(form, numbers, decoded), {0: _evidence(form, 0, numbers, decoded)}
    for run in _halvings(len(numbers)):
        known = float(np.max([each[run] for each in evidence.values()], axis=0).sum())
        in_doubt = known < _NEW_SET_NATS and 4 * len(run) >= len(numbers)
        for candidate in _candidates(votes[run].sum(axis=0), _DOUBTFUL_BITS * in_doubt):
            if candidate in evidence:
                continue
            if _evidence(form, candidate, numbers[run], decoded[run]).sum() > known + _NEW_SET_NATS:
                evidence[candidate] = _evidence(form, candidate, numbers, decoded)
                break
    sets, table = np.array(list(evidence), np.int64), np.array([*evidence.values(), np.zeros(len(numbers))])
    ranked = np.sort(table, axis=0)
    sure = np.flatnonzero(ranked[-1] - ranked[-2] > _LEAST_NATS)
    if not len(sure):
        return np.full(len(numbers), sets[table[:-1].sum(axis=1).argmax()])
    nearest = sure[np.abs(np.arange(len(numbers))[:, None] - sure).argmin(axis=1)]
    return sets[table[:-1].argmax(axis=0)[nearest]]


def _decoded(form: FrameFormat, demodulated: DemodulatedFrames, frames: Integers, settings: ReceiverSettings) -> Bits:
    """After one pass of a receiver that is told nothing. All are cut to the length of the shortest."""
    settings = replace(settings, iterations=1, detector="ep", estimator="slepian")
    turns = demodulated.timeline.numbers[frames] % len(form.spec.waveforms)
    payloads = np.zeros((len(frames), min(form.payload_sizes)), np.uint8)
    for turn in np.unique(turns):
        seen = demodulated.seen.select(frames[turns == turn])
        first = next(iter(receive(form, form.spec.waveforms[turn], seen, settings)))
        payloads[turns == turn] = first.payloads[:, : payloads.shape[1]]
    return payloads


def _is_first_set(form: FrameFormat, numbers: Integers, decoded: Bits) -> bool:
    voted = bool(np.all(_votes(form, numbers, decoded).sum(axis=0) > 0))
    return voted and bool(_evidence(form, 0, numbers, decoded).sum() > _NEW_SET_NATS)


def _votes(form: FrameFormat, numbers: Integers, decoded: Bits) -> Real:
    """[frames, bits of the number]: the votes for a zero, less those for a one."""
    places = set_bit_places(form, numbers)
    marks = decoded[:, : places.shape[1]] ^ payloads_of_set(form, 0, numbers)[:, : places.shape[1]]
    votes = np.zeros((len(numbers), SET_BITS))
    np.add.at(votes, (np.arange(len(numbers))[:, None], places), 1 - 2.0 * marks)
    return votes


def _candidates(votes: Real, doubtful: int) -> Iterator[int]:
    """The number that won the vote, then those that differ from it in its `doubtful` closest votes."""
    weights = 1 << np.arange(SET_BITS, dtype=np.int64)[::-1]
    voted, closest = int(weights[votes < 0].sum()), weights[np.argsort(np.abs(votes), kind="stable")[:doubtful]]
    for flips in itertools.product((0, 1), repeat=doubtful):
        yield voted ^ int(np.dot(closest, flips))


def _evidence(form: FrameFormat, payload_set: int, numbers: Integers, decoded: Bits) -> Real:
    """Each frame's log-likelihood ratio of this set, at the error rate seen, over unrelated bits."""
    wrong = np.minimum(
        np.mean(decoded ^ payloads_of_set(form, payload_set, numbers)[:, : decoded.shape[1]], axis=1), 0.5
    )
    return decoded.shape[1] * (np.log(2) + xlogy(wrong, wrong) + xlogy(1 - wrong, 1 - wrong))


def _halvings(count: int) -> Iterator[Integers]:
    """All frames, then each half, and so on down to single frames."""
    for level in range((count - 1).bit_length() + 1):
        yield from np.array_split(np.arange(count), min(2**level, count))
