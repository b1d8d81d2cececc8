"""A path loss that rises and falls, as it does between two cars."""

import math
from dataclasses import dataclass

from testbed.errors import InputError


@dataclass(frozen=True)
class Swing:
    """The added loss goes from 0 to `depth_db` and back at a steady rate, once in each `period_s` of UTC.

    It follows UTC and not the air's time, since that hardly moves between captures.
    """

    depth_db: float = 0.0
    period_s: float = 60.0

    def __post_init__(self) -> None:
        if not 0 <= self.depth_db <= 200:
            raise InputError(f"--swing-db is {self.depth_db:g}. It must be from 0 to 200.")
        if not 0 < self.period_s < math.inf:
            raise InputError(f"--swing-period is {self.period_s:g}. It must be a positive number of seconds.")

    def gain(self, utc_s: float) -> float:
        """As an amplitude."""
        return 10 ** (-self.depth_db * (1 - abs(1 - 2 * (utc_s / self.period_s % 1))) / 20)
