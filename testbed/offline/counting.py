"""From each capture's blocks to counts, by the rules of a fair curve."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from captures import Capture
from dsp.frame import frame_format
from dsp.receiver.synchronisation.schedule import Schedule, Status, account
from testbed.campaign import Point
from testbed.campaign.plan import describe, receivers
from testbed.campaign.transmission import format_for, rate_ratio
from testbed.errors import InputError
from testbed.offline.binning import Binning
from testbed.offline.bins import Bins
from testbed.offline.block import BlockResult
from testbed.offline.decode_plan import DecodePlan
from testbed.offline.job import Job, is_counted, is_measured
from testbed.offline.tables import Tables, capture_row, frame_columns
from testbed.results.frames import FrameResults
from testbed.results.tally import Tally

logger = logging.getLogger(__name__)

_LONG_SILENCE = 8  # slots


def _lost_at_ends(schedule: Schedule) -> int:
    """Frames in a long run of losses before the first frame found, or after the last."""
    first, last = np.flatnonzero(schedule.sources >= 0)[[0, -1]]
    runs = (int(np.sum(part == Status.LOST)) for part in (schedule.status[:first], schedule.status[last:]))
    return sum(run for run in runs if run >= _LONG_SILENCE)


class Counts:
    """The tallies of a decoding's points, and what the user should be told of them."""

    def __init__(self, job: Job, tables: Tables, binning: Binning | None) -> None:
        self._job, self._tables, self._binning = job, tables, binning
        # Whatever two computers recorded may be a drive, whose stretches the report draws.
        is_drive = binning or job.store.metadata.get("command") == "record"
        self._bins = Bins(job, binning or Binning(), tables) if is_drive else None
        self._tallies: dict[int, Tally] = {}
        self._diagnoses: dict[int, Counter[str]] = defaultdict(Counter)
        self._flags: Counter[str] = Counter()
        self._outside = self._lost_at_ends = 0

    def add(self, capture: Capture, plan: DecodePlan, blocks: Sequence[BlockResult]) -> None:
        form, facts, condition = frame_format(plan.spec), capture.metadata, self._job.condition(capture)
        ratio = rate_ratio(capture.sample_rate_hz, plan.bandwidth_hz)
        length = int(capture.samples / ratio)
        diagnosis = next((block.diagnosis for block in blocks if block.diagnosis), "")
        self._flags.update(facts.get("flags", ()))
        for index, (point, variant) in enumerate(zip(condition.points, plan.variants, strict=True)):
            if point.index not in self._tallies:
                self._tallies[point.index] = Tally(form, variant.receivers)
            tally, status = self._tallies[point.index], np.zeros(0, int)
            found = FrameResults.of([block.found[index] for block in blocks], variant.receivers)
            if (found.start[1:] - found.start[:-1] <= form.spec.slot_samples / 32).any():
                found = found.select(np.diff(found.start, prepend=-np.inf) > form.spec.slot_samples / 32)
            if is_counted(capture):
                measured = is_measured(capture)
                schedule = account(
                    form, found.start, found.number, length, rounds=facts.get("frames"), always_on=measured
                )
                simulated = facts.get("radio", {}).get("kind") == "loopback"
                tally.meet(facts.get("replay"))
                tally.add_capture(schedule, found, simulated=simulated)
                if self._bins:
                    self._bins.add(capture, plan, index, schedule, found)
                status = schedule.status
                if not index:
                    self._tables.add("frames", frame_columns(capture, form, ratio, schedule, found))
                    if not measured and len(found.start):
                        self._outside += max(length // form.spec.slot_samples - len(status), 0)
                        self._lost_at_ends += _lost_at_ends(schedule)
            elif facts["use"] == "excluded":
                tally.captures_excluded += 1
            if not len(found.start) and (cause := diagnosis or facts.get("quality", {}).get("diagnosis")):
                self._diagnoses[point.index][cause] += 1
            if not index:
                shown = diagnosis if diagnosis and Status.FOUND not in status else ""
                self._tables.add_row("captures", capture_row(capture, form, status, found, shown))

    def finish(self) -> list[tuple[Point, Tally, bool]]:
        """Each point with its tally and whether its level was set. Points that were never captured are left out."""
        every = sorted((point for each in self._job.conditions for point in each.points), key=lambda point: point.index)
        counted = [point for point in every if point.index in self._tallies]
        if missing := len(every) - len(counted):
            logger.warning(
                f"{missing} of {len(every)} points have no captures. `otfs run --resume` takes those that are due."
            )
        for flag, count in self._flags.items():
            logger.warning(f"{count} capture{'s are' if count > 1 else ' is'} marked {flag!r}; `otfs info` lists them.")
        if self._outside:
            logger.warning(
                f"{self._outside} slots of silence before or after a whole burst are taken for pauses, not losses."
            )
        if self._lost_at_ends:
            logger.warning(
                f"{self._lost_at_ends} frames count as lost in silence at a recording's start or end. If the "
                "transmitter was off then, cut that part from the recording."
            )
        for point in counted:
            self._warn_of(point, self._tallies[point.index])
        binned = self._bins.finish() if self._bins else []
        if self._binning and self._binning.by:
            if not binned:
                raise InputError(f"No frame that counts has a {self._binning.by}, so there is nothing to put in bins.")
            return [(point, tally, self._level_was_set(point) and not self._binning.pool) for point, tally in binned]
        return [(point, self._tallies[point.index], self._level_was_set(point)) for point in counted] or [
            (point, Tally(format_for(point.campaign), receivers(point.campaign)), False) for point in every[:1]
        ]

    def _warn_of(self, point: Point, tally: Tally) -> None:
        where = f" at {describe(point.values)}" if point.values else ""
        if tally.captures_excluded:
            logger.warning(f"{tally.captures_excluded} captures{where} are left out for their flags.")
        if tally.lost.sum() == tally.frames * len(tally.lost):
            causes = self._diagnoses[point.index].most_common(1) or [("no whole frame of each waveform", 0)]
            logger.warning(f"No frames found{where}. The likeliest cause is {causes[0][0]}.")

    def _level_was_set(self, point: Point) -> bool:
        """Only a campaign that held the transmitter, or noise that was added, can have set it."""
        held = self._job.measured and self._job.store.metadata.get("command") != "record"
        return held or point.campaign.channel.ebn0_by == "noise"
