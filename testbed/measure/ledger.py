"""How far a campaign has come. It is rebuilt from the store's captures, so a resumed run decides as an unbroken one."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from testbed.campaign import Campaign
from testbed.campaign.plan import Condition
from testbed.campaign.transmission import burst_timing


@dataclass(slots=True)
class Visit:
    """One repetition of one condition. A capture's number seeds it, so a lost one is taken again under its own."""

    number: int = 0  # of the next capture: the lowest that no finished one has
    later: set[int] = field(default_factory=set)  # of the finished ones beyond it
    retries: dict[int, int] = field(default_factory=dict)  # so far, of each unfinished number
    frames: int = 0
    frame_errors: list[int] = field(default_factory=list)  # of each curve's last iteration

    @property
    def attempts(self) -> int:
        """At the next capture."""
        return self.retries.get(self.number, 0)

    def record(self, facts: dict[str, Any]) -> None:
        if facts["use"] == "retried":
            self.retries[facts["number"]] = facts["attempt"] + 1
            return
        self.retries.pop(facts["number"], None)
        self.later.add(facts["number"])
        while self.number in self.later:
            self.later.remove(self.number)
            self.number += 1
        if facts["use"] != "counted":  # The next burst makes up for it.
            return
        self.frames += facts["frames"]
        if new := facts["quality"].get("frame_errors"):
            self.frame_errors = [a + b for a, b in zip(self.frame_errors or [0] * len(new), new, strict=True)]

    def next_rounds(self, campaign: Campaign) -> int:
        """Frames of each waveform for the next capture. An error count ends all curves together, on the best one."""
        if campaign.frame_errors and min(self.frame_errors, default=0) >= campaign.frame_errors:
            return 0
        return min(campaign.frames - self.frames, burst_timing(campaign).rounds)


class Ledger:
    def __init__(self) -> None:
        self.visits: dict[tuple[int, int], Visit] = defaultdict(Visit)
        self.gains_db: dict[int, float | None] = {}  # a condition keeps the gain of its first capture
        self.devices: tuple[str | None, str | None] | None = None
        self.captures = 0

    def record(self, facts: dict[str, Any]) -> None:
        """Take in a committed capture's metadata."""
        self.visits[facts["point"], facts["repetition"]].record(facts)
        self.gains_db.setdefault(facts["point"], facts["settings"]["tx_gain_db"])
        self.devices = facts["radio"]["tx_device"], facts["radio"]["rx_device"]
        self.captures += 1

    def is_due(self, condition: Condition, repetition: int) -> bool:
        visit = self.visits.get((condition.index, repetition))
        return visit is None or visit.next_rounds(condition.campaign) > 0

    def visits_due(self, planned: list[Condition], repetitions: int) -> list[int]:
        """How many each condition still needs. Only the visits that were begun are looked at."""
        due = [repetitions] * len(planned)
        for index, repetition in self.visits:
            due[index] -= not self.is_due(planned[index], repetition)
        return due
