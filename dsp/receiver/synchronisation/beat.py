"""Finding the frames of an ordinary block without searching all its samples.

The preambles at its two ends give the burst's period, and that says where every other one must be. The quiet gaps then
show DC, and whether a tone or a step in the gain needs more work. A block that fails any test gets the full search.
"""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Complex, Integers, Real, median, power
from dsp.frame import FrameFormat
from dsp.preamble import FFT_SIZE, SHORT_PERIOD
from dsp.receiver.noise import mean_quantile
from dsp.receiver.synchronisation.gain import change_points
from dsp.receiver.synchronisation.identity import (
    LEAST_EVIDENCE,
    LEAST_SCORE,
    Anchors,
    identify,
    identity_scores,
    preamble_cells,
    steps_between,
)
from dsp.sync.coarse import find_candidates
from dsp.sync.detect import delay_powers, first_path
from dsp.sync.windows import cells_at

_END_SLOTS = 2  # that are searched at each end
_FEWEST_SLOTS = 8
_FEWEST_WINDOWS = 32  # in the gaps: a tone that they miss has less than the noise of one carrier
_ADVANCE = 8  # samples by which windows are early, since a candidate's start may be late
_LEAST_SHARE = 0.75  # of the preambles, that must show their identity
_LARGEST_JUMP = 24  # samples from one start to the next; more may be a drop
_FALSE_ALARM = 1e-4


class SteadyBlock(NamedTuple):
    """All frames keep one beat, and the gaps hold only DC and steady noise."""

    samples: Complex  # without the DC
    anchors: Anchors


class _Beat(NamedTuple):
    """Where the preambles should be, to about 16 samples."""

    starts: Real
    slots: Integers
    cfo: float


def steady_block(samples: Complex, form: FrameFormat) -> SteadyBlock | None:
    """None if the block is short, or if it may hold a drop, a pause, a tone, an interferer or a step in its level."""
    spec = form.spec
    slots = len(samples) // spec.slot_samples
    if slots < _FEWEST_SLOTS or (slots - 2) * len(spec.quiet_windows) < _FEWEST_WINDOWS:
        return None
    with np.errstate(all="ignore"):  # Samples that are empty or not finite give NaN, which passes no test.
        if (beat := _beat_at_ends(samples, form)) is None or (dc := _dc_alone(samples, form, beat)) is None:
            return None
        cleaned = samples - np.complex64(dc)
        anchors = _anchors_on(cleaned, form, beat)
    return SteadyBlock(cleaned, anchors) if anchors else None


def _beat_at_ends(samples: Complex, form: FrameFormat) -> _Beat | None:
    spec = form.spec
    size = _END_SLOTS * spec.slot_samples + spec.preamble_samples
    ends = np.concatenate([samples[:size], samples[-size:]])
    ends -= ends @ np.full(len(ends), 1 / len(ends), ends.dtype)
    starts, cfo = find_candidates(ends)
    # The short period leaves two carrier offsets, and only the right one shows an identity.
    starts, cfo = np.concatenate([starts, starts]), cfo % (1 / SHORT_PERIOD)
    cfo = np.concatenate([cfo, cfo - 1 / SHORT_PERIOD])
    numbers, scores = identify(form, preamble_cells(ends, starts - _ADVANCE, cfo))
    sure = sorted(zip(*(each[scores > LEAST_EVIDENCE].tolist() for each in (starts, numbers, cfo)), strict=True))
    if not sure or not sure[0][0] < size < sure[-1][0]:
        return None
    (first, number, _), (last, last_number, _) = sure[0], sure[-1]
    distance = last - first + len(samples) - 2 * size
    steps = steps_between(form, distance)
    if not steps or (number + steps) % spec.slots != last_number:
        return None
    period = distance / steps
    places = np.arange(-(first // period), (len(samples) - spec.preamble_samples - first) // period + 1)
    return _Beat(first + period * places, number + places.astype(np.int64), sum(row[2] for row in sure) / len(sure))


def _dc_alone(samples: Complex, form: FrameFormat, beat: _Beat) -> complex | None:
    """The DC in the gaps, if no frequency, no window and no stretch of them is louder than chance allows."""
    size, windows = form.spec.subcarriers, np.array(form.spec.quiet_windows)
    cells = cells_at(samples, np.rint(beat.starts[:-1]), windows, 0.0, np.arange(size) - size // 2, size)
    dc = cells[..., size // 2].sum() / (len(cells) * len(windows))
    cells[..., size // 2] -= dc
    powers = power(cells).reshape(-1, size)
    by_carrier, by_window = powers.sum(axis=0), powers.sum(axis=1)

    def is_even(sums: Real, terms: int) -> bool:
        return bool(sums.max() * mean_quantile(terms, 0.5) < median(sums) * mean_quantile(terms, 1 - _FALSE_ALARM))

    # A radio's filter leaves a window fewer independent values than samples.
    if not (is_even(by_carrier, len(powers)) and is_even(by_window, max(size // 2, 1))):
        return None
    levels = np.log(by_window.reshape(len(cells), -1).sum(axis=1))
    return None if change_points(levels, (1.5 / cells[0].size) ** 0.5) else complex(dc) / size**0.5


def _anchors_on(samples: Complex, form: FrameFormat, beat: _Beat) -> Anchors | None:
    whole = np.rint(beat.starts)
    cells = preamble_cells(samples, whole - _ADVANCE, beat.cfo)
    known = identity_scores(form, cells, beat.slots % form.spec.slots) > LEAST_SCORE
    if not (known[0] and known[-1] and np.count_nonzero(known) >= _LEAST_SHARE * len(known)):
        return None
    cells = cells[known]
    lags = first_path(delay_powers(cells[:, 0] + cells[:, 1]), _ADVANCE)
    if np.abs(lags[1:] - lags[:-1]).max() > _LARGEST_JUMP:
        return None
    cfo = beat.cfo + np.angle(np.vecdot(cells[:, 0], cells[:, 1])).astype(float) / (2 * np.pi * FFT_SIZE)
    return Anchors(whole[known].astype(np.int64) + lags, beat.slots[known], cfo, np.inf)
