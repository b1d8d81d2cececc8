"""A waveform between our preamble and a quiet gap, sent over and over.

The period says where every repetition lies, so one in a deep fade is cut out like the others. All of them get the same
carrier offset, clock and timing: correcting each on its own would take a part of the fading away.
"""

import functools
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complex, Integers, power
from dsp.frame.generator import seeded_phases
from dsp.frame.spec import PREAMBLE_SAMPLES
from dsp.ofdm import modulate
from dsp.preamble import CARRIERS, legacy_preamble
from dsp.sounding.cutting import Baseband, Placement
from dsp.sounding.offsets import MOST_CLOCK_PPM, correlate, refine_together
from dsp.sounding.recording import around, find_repetitions, survey_offsets
from dsp.sounding.reference import REACH, Reference, reference_of
from dsp.sounding.response import Repetition, measure
from dsp.sounding.search import without_dc
from dsp.sync import find_preambles

SHORTEST_GAP = 64

_SURVEYED_SAMPLES = 2**16


@dataclass(frozen=True, eq=False)
class FramedWaveform:
    """`waveform` is at the level at which it is sent. The preamble gets its mean power."""

    waveform: Complex
    gap: int

    @property
    def slot_samples(self) -> int:
        return PREAMBLE_SAMPLES + len(self.waveform) + self.gap

    @functools.cached_property
    def frame(self) -> Complex:
        identity = modulate(seeded_phases(0, "identity/file", len(CARRIERS))[None, None], CARRIERS, 64, 16)[0]
        amplitude = math.sqrt(power(self.waveform).mean(dtype=np.float64) * 64 / len(CARRIERS))
        return np.concatenate([amplitude * legacy_preamble(), amplitude * identity, self.waveform], dtype=np.complex64)

    def burst(self, repetitions: int) -> Complex:
        return np.tile(np.pad(self.frame, (0, self.gap)), repetitions)


def sound_burst(baseband: Baseband, framed: FramedWaveform, count: int) -> list[Repetition]:
    """The first `count` whole repetitions in a capture, placed at the waveform's first sample."""
    reference = reference_of(framed.frame)
    runs = _runs(_anchors(baseband, reference), framed.slot_samples)
    repetitions: list[Repetition] = []
    for index, (anchors, slots) in enumerate(runs):
        # Samples were dropped between two runs, perhaps inside the repetition on either side.
        most = baseband.length // framed.slot_samples + 1
        wanted = range(1 if index else -most, int(slots[-1]) if index < len(runs) - 1 else most)
        first = _common_placement(baseband, reference, anchors, slots * framed.slot_samples)
        places = {slot: _later(first, slot * framed.slot_samples) for slot in wanted}
        places = {slot: place for slot, place in places.items() if place.is_inside(len(reference), baseband.length)}
        dc, gaps = _from_gaps(baseband, framed, list(places.values()))
        own = []
        for slot, place in list(places.items())[: count - len(repetitions)]:
            each = measure(baseband, reference, replace(place, dc=dc), first=PREAMBLE_SAMPLES)
            own.append(replace(each, place=_later(each.place, PREAMBLE_SAMPLES), found=slot in slots))
        if own:
            noise = _noise(gaps, float(np.mean([each.residual for each in own])))
            repetitions += [replace(each, signal=each.signal + each.noise - noise, noise=noise) for each in own]
    return repetitions


def _later(place: Placement, samples: float) -> Placement:
    return replace(place, start=place.start + samples * place.step)


def _anchors(baseband: Baseband, reference: Reference) -> list[Placement]:
    """The preamble's own detector is quick, so its carrier offset is tried before the wide search."""

    def search(offsets: tuple[float, float]) -> list[Placement]:
        found = find_repetitions(baseband, reference, 0, baseband.length, offsets)
        anchors = list(found.whole)
        for place in found.partial:
            if place.is_inside(len(reference), baseband.length) and all(
                abs(place.start - other.start) > len(reference) - REACH for other in anchors
            ):
                anchors.append(place)
        return sorted(anchors, key=lambda place: place.start)

    hints = find_preambles(without_dc(baseband, 0, baseband.length, 0)).cfo
    quick = search(around(reference, [float(np.median(hints))])) if len(hints) else []
    head = replace(baseband, length=min(baseband.length, 2 * len(reference) + _SURVEYED_SAMPLES))
    return quick or search(survey_offsets(head, reference, whole_band=False))


def _runs(anchors: list[Placement], slot_samples: int) -> list[tuple[list[Placement], Integers]]:
    """Anchors that keep the burst's period, each with its slot, counted from the first of its run."""
    runs: list[tuple[list[Placement], list[int]]] = [([anchor], [0]) for anchor in anchors[:1]]
    for earlier, later in itertools.pairwise(anchors):
        distance = later.start - earlier.start
        steps = round(distance / slot_samples)
        if abs(distance - steps * slot_samples) > REACH + MOST_CLOCK_PPM * 1e-6 * distance:
            runs.append(([later], [0]))
        else:
            runs[-1][0].append(later)
            runs[-1][1].append(runs[-1][1][-1] + steps)
    return [(members, np.array(slots)) for members, slots in runs]


def _common_placement(baseband: Baseband, reference: Reference, anchors: list[Placement], sent: Integers) -> Placement:
    """Of the first anchor. The anchors were sent `sent` samples after it."""
    starts, clock_ppm = np.array([anchor.start for anchor in anchors]), anchors[0].clock_ppm
    if len(anchors) > 1:
        clock_ppm = float(np.clip(-1e6 * np.polyfit(sent, starts - sent, 1)[0], -MOST_CLOCK_PPM, MOST_CLOCK_PPM))
    place = Placement(0, float(np.median([anchor.cfo for anchor in anchors])), clock_ppm)
    place = replace(place, start=float(np.median(starts - sent * place.step)))
    for _ in range(2):
        correlations = [correlate(baseband, reference, _later(place, origin)) for origin in sent.tolist()]
        place = refine_together(reference, place, correlations, sent.tolist())[0]
    return place


def _from_gaps(baseband: Baseband, framed: FramedWaveform, places: list[Placement]) -> tuple[complex, Complex]:
    """The receiver's DC, and the quiet samples [gaps, samples] without it."""
    size, after = framed.gap * 7 // 8 - framed.gap // 3, len(framed.frame) + framed.gap // 3
    starts = [round(_later(place, after).start) for place in places]
    starts += [round(_later(place, after - framed.slot_samples).start) for place in places[:1]]
    if not (starts := [start for start in starts if 0 <= start <= baseband.length - size]):
        return 0j, np.zeros((0, size), np.complex64)
    cfo = places[0].cfo
    gaps = np.array([baseband.read(start, start + size, cfo) for start in starts], np.complex128)
    tones = baseband.dc_tone(np.add.outer(starts, np.arange(size)), cfo)
    dc = complex(np.mean(gaps * tones.conj()))
    return dc, gaps - dc * tones


def _noise(gaps: Complex, residual: float) -> float:
    """From the gaps. The residual has far more samples, so it stands in wherever it shows no distortion."""
    if not gaps.size:
        return residual
    noises = np.var(gaps, axis=1, ddof=1)  # The mean is the transmitter's leakage.
    noise = float(noises[noises <= 3 * np.median(noises)].mean())  # A passing interferer is not the noise.
    return residual if abs(residual - noise) < 3 * noise / math.sqrt(gaps.size) else noise
