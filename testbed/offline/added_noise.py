"""How much noise to add offline to reach a point's Eb/N0. One level holds for all of its captures."""

import logging
import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from captures import DamageError
from dsp.frame import FrameFormat, frame_format
from testbed.campaign import Campaign
from testbed.campaign.plan import describe
from testbed.campaign.transmission import set_levels
from testbed.offline.block import receive_block
from testbed.offline.decode_plan import survey_variant
from testbed.offline.job import Job, is_counted
from testbed.offline.sent import sent_for
from testbed.offline.tasks import recording_of
from testbed.results.frames import FrameResults

logger = logging.getLogger(__name__)

_BLOCKS_SURVEYED = 64


def adds_noise(campaign: Campaign) -> bool:
    return campaign.channel.ebn0_by == "noise" and campaign.channel.level_db not in (None, math.inf)


def missing_noise(campaign: Campaign, form: FrameFormat, clean: FrameResults) -> float:
    """The noise that these frames lack; negative if they have too much already."""
    if not (adds_noise(campaign) and len(clean.start)):
        return 0.0
    wanted = form.bit_energy(float(clean.signal.mean())) / 10 ** ((set_levels(campaign)["ebn0_db"] or 0) / 10)
    return wanted - float(clean.noise.mean())


def survey_levels(job: Job, captures: int) -> dict[int, float]:
    """Each point's added noise, from the first blocks of its condition."""
    store = job.store
    wanted = {each.index for each in job.conditions if any(adds_noise(point.campaign) for point in each.points)}
    surveyed: dict[int, list[FrameResults]] = defaultdict(list)
    forms = {}
    for index in range(captures if wanted else 0):
        with suppress(DamageError):  # The decoding itself names it.
            capture = store.capture(index)
            condition = job.condition(capture).index
            if condition not in wanted or not is_counted(capture):
                continue
            plan = job.plan(capture)
            plan, forms[condition] = replace(plan, variants=(survey_variant(plan),)), frame_format(plan.spec)
            for span in job.spans(capture, plan):
                if len(surveyed[condition]) < _BLOCKS_SURVEYED:
                    sent = sent_for(store, capture, plan.spec)
                    found = receive_block(plan, recording_of(store, capture, plan), span, sent).found[0]
                    surveyed[condition] += [found] if len(found.start) else []
    levels = {}
    for condition, parts in surveyed.items():
        for point in job.conditions[condition].points if parts else ():
            levels[point.index] = missing_noise(point.campaign, forms[condition], FrameResults.join(parts))
            if levels[point.index] < 0:
                logger.warning(f"At {describe(point.values)} the captures are noisier than asked, so none is added.")
    return {index: max(level, 0.0) for index, level in levels.items()}
