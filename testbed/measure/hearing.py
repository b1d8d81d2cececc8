"""Which step of a timetable a capture holds, by the payloads in it. No count of errors comes from here."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from testbed.campaign import Campaign
from testbed.campaign.plan import receivers
from testbed.campaign.timetable import Timetable
from testbed.campaign.transmission import format_for, frame_spec
from testbed.offline.decode_plan import Variant, survey_variant
from testbed.offline.quality import link_quality
from testbed.radios import Block
from testbed.results.frames import FrameResults
from testbed.transceiver.station import Station

_SURE_NATS = 50  # A set's 32 bits were free to fit the noise, which is 22 nats. The rest makes chance 1e-12.
_MISREAD_BITS = 8  # A set that is no step's, and this near to the expected one, is that one in noise.
_OTHER_FORMATS = 4  # of the nearest steps, which are tried where a capture has none of its own frames


@dataclass(frozen=True)
class Heard:
    """All is false or None for a capture that is too weak to tell."""

    throughout: bool = False  # the expected step, from the capture's first round to its last
    other_step: int | None = None
    foreign: bool = False  # our frames, with payloads that no step has
    snr_db: float | None = None  # of the expected step
    ebn0_db: float | None = None


def hear(station: Station, timetable: Timetable, step: int, block: Block) -> Heard:
    if station.campaign.frame.file:
        return Heard()
    for campaign in _formats_near(timetable, step):
        found = _survey(replace(station, campaign=campaign, awaited_set=None), block)
        if len(found.start):
            break
    expected, sets = timetable.payload_set(step), _sets_in(campaign, found)
    for other in sets - {expected}:
        if (other_step := timetable.step_of(other, step)) is not None:
            return Heard(other_step=other_step)
        if (other ^ expected).bit_count() > _MISREAD_BITS:
            return Heard(foreign=True)
    if expected not in sets:
        return Heard()
    form = format_for(campaign)
    reach = (len(form.spec.waveforms) + 1) * form.spec.slot_samples
    throughout = found.start[0] < reach and found.start[-1] > len(block.iq) / station.ratio - reach
    quality = link_quality(form, found)
    return Heard(bool(throughout), snr_db=quality["snr_db"], ebn0_db=quality["ebn0_db"])


def _formats_near(timetable: Timetable, step: int) -> list[Campaign]:
    """The step's own campaign first. A receiver finds no frames of another format, so those must be asked for."""
    own = timetable.condition(step).campaign
    formats = {frame_spec(own): own}
    for distance in range(1, _OTHER_FORMATS + 1):
        for near in (timetable.condition(step + way * distance).campaign for way in (-1, 1)):
            if near.radio.bandwidth_hz == own.radio.bandwidth_hz:
                formats.setdefault(frame_spec(near), near)
    return list(formats.values())[: 1 + _OTHER_FORMATS]


def _survey(station: Station, block: Block) -> FrameResults:
    plan = station.decode_plan((Variant(receivers(station.campaign, plugins=False)),))
    return station.analyse(block, station.decode_plan((survey_variant(plan),))).found[0]


def _sets_in(campaign: Campaign, found: FrameResults) -> set[int]:
    """Those whose frames agree with them far better than unrelated bits would."""
    sure = set()
    for payload_set in np.unique(found.payload_set).tolist():
        own, sizes = found.select(found.payload_set == payload_set), format_for(campaign).payload_sizes
        errors, bits = own.errors[:, 0, -1], int(np.take(sizes, own.number, mode="wrap").sum())
        wrong = min(errors.sum() / bits, 0.5)
        if bits * (math.log(2) + xlogy(wrong, wrong) + xlogy(1 - wrong, 1 - wrong)) > _SURE_NATS:
            sure.add(payload_set)
    return sure
