"""Every whole repetition of a reference in a recording about which nothing else is known."""

import bisect
import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from dsp.arrays import power
from dsp.sounding.cutting import Baseband, Placement
from dsp.sounding.offsets import Correlations, clock_error_ppm, refine
from dsp.sounding.reference import REACH, Reference
from dsp.sounding.search import Peak, find_peaks, is_significant, offset_step, without_dc

WIDE_OFFSET = 1 / 16  # cycles a sample

_PIECE = 2**16  # samples
_FEWEST_PIECES, _MOST_PIECES = 8, 256
_OFFSET_MARGIN = 6  # steps beyond the offsets that a survey heard
_RIVAL_SHARE = 0.7  # of the highest peak; the grid of offsets alone can lower a peak to 0.8
_MOST_RIVALS = 32
_USEFUL_PPM = 10  # a clock offset less sure than this, and than a quarter of itself, is left alone
_SHORTEST_FOR_CLOCK = 512
_PARTS = 8


@dataclass
class Findings:
    """In order of time. A partial repetition is cut by the recording's edge, or a part of it is missing."""

    whole: list[Placement] = field(default_factory=list)
    partial: list[Placement] = field(default_factory=list)


def survey_offsets(baseband: Baseband, reference: Reference, *, whole_band: bool = True) -> tuple[float, float]:
    """The carrier offsets among which to search the whole recording, from a wide search of some pieces of it.

    The loudest pieces come first, then evenly spread ones. If none holds the reference, the loudest is searched over
    the `whole_band`, and after that the answer is the neighbourhood of zero.
    """
    starts = range(0, baseband.length, _PIECE)
    levels = [power(without_dc(baseband, start, start + _PIECE, 0)).sum() for start in starts]
    spread = np.argsort(np.argsort(np.arange(len(starts)) * (5**0.5 - 1) / 2 % 1))
    order = list(dict.fromkeys([*np.argsort(levels)[::-1][: _FEWEST_PIECES // 2].tolist(), *spread.tolist()]))

    def heard_in(piece: int, reach: float) -> list[float]:
        start = starts[piece] - reference.template.start - REACH
        peaks = list(find_peaks(baseband, reference, start, start + _PIECE + REACH, (-reach, reach)))
        found = _resolve(baseband, reference, peaks)
        return [place.cfo for place in found.whole or found.partial]

    heard: list[float] = []
    for count, piece in enumerate(order[:_MOST_PIECES], 1):
        heard += heard_in(piece, WIDE_OFFSET)
        if heard and count >= _FEWEST_PIECES:
            break
    return around(reference, heard or (heard_in(order[0], 0.5) if order and whole_band else []) or [0.0])


def around(reference: Reference, offsets: list[float]) -> tuple[float, float]:
    margin = _OFFSET_MARGIN * offset_step(reference)
    return min(offsets) - margin, max(offsets) + margin


def find_repetitions(
    baseband: Baseband, reference: Reference, start: int, stop: int, offsets: tuple[float, float]
) -> Findings:
    """Those that begin in start..stop-1, and at the recording's start also those that begin before it."""
    peaks = list(find_peaks(baseband, reference, start - len(reference), stop + len(reference), offsets))
    found, first = _resolve(baseband, reference, peaks), start or -math.inf
    return Findings(*([p for p in places if first <= p.start < stop] for places in (found.whole, found.partial)))


def _resolve(baseband: Baseband, reference: Reference, peaks: list[Peak]) -> Findings:
    """Take the peaks from the highest down. Each repetition explains all the peaks that would overlap it."""
    found, starts = Findings(), [peak.start for peak in peaks]
    is_open = np.ones(len(peaks), bool)
    nearest = max(reference.active_samples - REACH, reference.active_samples * 3 // 4)

    def overlapping(start: float) -> list[int]:
        near = range(bisect.bisect_right(starts, start - nearest), bisect.bisect_left(starts, start + nearest))
        return [index for index in near if is_open[index]]

    for index in np.argsort([-peak.share for peak in peaks], kind="stable").tolist():
        peak = peaks[index]
        if not is_open[index]:
            continue
        if not is_significant(baseband, reference, peak):
            is_open[index] = False
            continue
        rivals = [peaks[i] for i in overlapping(peak.start) if peaks[i].share >= _RIVAL_SHARE * peak.share]
        place, correlations = _best_rival(baseband, reference, peak, rivals)
        if place.is_inside(len(reference), baseband.length) and _is_whole(correlations):
            found.whole.append(place)
            is_open[overlapping(place.start)] = False
        else:  # A whole one may overlap it, where samples were dropped.
            found.partial += [place] * all(abs(place.start - other.start) > REACH for other in found.partial[-64:])
            weaker = [i for i in overlapping(place.start) if peaks[i].share < _RIVAL_SHARE * peak.share]
            is_open[weaker + [i for i in overlapping(place.start) if abs(starts[i] - place.start) < REACH]] = False
        is_open[index] = False
    return Findings(*(sorted(places, key=lambda place: place.start) for places in (found.whole, found.partial)))


def _best_rival(
    baseband: Baseband, reference: Reference, highest: Peak, rivals: list[Peak]
) -> tuple[Placement, Correlations]:
    """The peak at which the whole reference fits best. A chirp fits at many, and gets the least carrier offset."""
    step = offset_step(reference)
    clock_ppm = 0.0 if len(reference) >= _SHORTEST_FOR_CLOCK else None
    tried = [highest]
    by_offset = sorted(rivals, key=lambda peak: (round(abs(peak.cfo) / step / 2), -peak.share))
    by_nearness = sorted(rivals, key=lambda peak: abs(peak.start - highest.start))
    for peak in itertools.chain(*zip(by_offset, by_nearness, strict=True)):
        echo = any(abs(peak.start - p.start) < REACH / 2 and abs(peak.cfo - p.cfo) < 1.5 * step for p in tried)
        tried += [peak] * (not echo and len(tried) < _MOST_RIVALS)
    fits = [refine(baseband, reference, Placement(peak.start, peak.cfo, clock_ppm)) for peak in tried]
    _, correlations, most = max(fits, key=lambda fit: fit[2])
    noise = max(float(correlations.powers.mean()) - most / reference.segments.size, 0)
    equal = [fit for fit in fits if fit[2] >= most * 0.999 - 10 * noise]
    least = min(abs(place.cfo) for place, _, _ in equal)
    place, correlations, _ = max((fit for fit in equal if abs(fit[0].cfo) < least + step), key=lambda fit: fit[2])
    if place.clock_ppm is None or clock_error_ppm(reference, correlations) < max(_USEFUL_PPM, abs(place.clock_ppm) / 4):
        return place, correlations
    return refine(baseband, reference, replace(place, clock_ppm=None))[:2]


def _is_whole(correlations: Correlations) -> bool:
    """No part is missing, unless it looks like a fade: the power went with it, and the level moves elsewhere too."""
    count, strong = len(correlations.times), correlations.strong
    firsts = np.unique(np.arange(_PARTS) * count // _PARTS)

    def by_part(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, firsts)

    energies, received = by_part(correlations.energies), by_part(correlations.powers)
    chance = by_part(np.median(correlations.explained, axis=1)) * strong.sum() / math.log(2) / energies
    gains = by_part(correlations.explained[:, strong].sum(axis=1)) / energies - chance
    loud = energies > 0.1 * energies.mean()
    best = int(np.where(loud, gains, -np.inf).argmax())
    missing = loud & (gains < 0.1 * gains[best]) & (gains[best] > 12 * chance)
    if not missing.any():
        return True
    size, segments = correlations.times[1] - correlations.times[0], by_part(np.ones(count))
    expected, received = gains[best] * energies / segments / size, received / segments
    replaced = received - max(received[best] - expected[best], 0) > expected / 2
    rest = loud & (np.convolve(missing, np.ones(3))[1:-1] == 0)
    return not (np.any(missing & replaced) or np.all(gains[rest] > 0.7 * gains[best]))
