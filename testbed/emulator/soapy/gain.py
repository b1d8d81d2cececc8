"""One channel's gain: what the driver reads back, and what the hardware has made of it."""

import math

from testbed.emulator.soapy.habits import Habits


class Gain:
    """A device with no stages of its own has one, "PGA"."""

    def __init__(self, habits: Habits, direction: int) -> None:
        self._habits, self._direction = habits, direction
        self.limits = habits.stages.limits[direction] if habits.stages else {"PGA": habits.gain_db[direction]}
        self.claimed_db = dict.fromkeys(self.limits, 0.0)
        self._actual_db = dict(self.claimed_db)

    @property
    def on_air_db(self) -> float:
        """Relative to the device's reference gain."""
        return sum(self._actual_db.values()) - self._habits.reference_gain_db[self._direction]

    def set(self, gain_db: float) -> None:
        """Set the overall gain."""
        gain_db, stages = self._habits.gain_db[self._direction].nearest(gain_db), self._habits.stages
        for stage, part_db in (stages.share(self._direction, int(gain_db)) if stages else {"PGA": gain_db}).items():
            self.set_stage(stage, part_db)

    def set_stage(self, stage: str, gain_db: float) -> None:
        """One of several stages reads back as it was set, though the hardware rounds it down or refuses it."""
        limits = self.limits[stage]
        if not self._habits.stages:
            self.claimed_db[stage] = self._actual_db[stage] = limits.nearest(gain_db)
            return
        self.claimed_db[stage] = math.trunc(gain_db)
        if limits.low <= gain_db <= limits.high:
            self._actual_db[stage] = gain_db // limits.step * limits.step
