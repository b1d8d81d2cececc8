"""How far a campaign has come. It is rebuilt from the store's captures, so a resumed run decides as an unbroken one."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from testbed.campaign import Campaign
from testbed.campaign.transmission import burst_timing


@dataclass
class Visit:
    """One repetition of one condition."""

    captures: int = 0  # finished ones, whatever attempts they took
    attempts: int = 0  # at the next one
    frames: int = 0
    frame_errors: list[int] = field(default_factory=list)  # of each curve's last iteration

    def record(self, facts: dict[str, Any]) -> None:
        if facts["use"] == "retried":
            self.attempts += 1
            return
        self.captures, self.attempts = self.captures + 1, 0
        if facts["use"] == "excluded":  # The next burst makes up for it.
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
