"""What two computers with no link between them agree on: which point is on the air at each moment of UTC.

Step k lasts from k x `dwell_s` after 1970 began. So neither end needs to know when the other started.
"""

import json
import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsp.frame.burst import SET_BITS
from dsp.frame.generator import seeded_bits, seeded_permutation
from testbed.campaign import Campaign
from testbed.campaign.channel_tables import LEVEL_KEYS
from testbed.campaign.keys import with_values
from testbed.campaign.plan import Condition
from testbed.errors import InputError

logger = logging.getLogger(__name__)

CLOCK_ERROR_S = RETUNE_S = 1.0
_GUARDED, _LEAST_RETUNE = 0.8, 0.1  # of a step that is too short for the default guards
_SETS = 1 << SET_BITS
_STRIDE = 0x9E3779B1  # Odd, so it can be undone. It makes the sets of neighbouring steps differ in many bits.
_FURTHEST_S = 86_400


@dataclass(frozen=True)
class Timetable:
    campaign: Campaign
    planned: list[Condition]
    dwell_s: float
    clock_error_s: float
    retune_s: float

    @classmethod
    def of(cls, campaign: Campaign, planned: list[Condition]) -> "Timetable":
        """Guards that the campaign leaves unset shrink to fit a short step."""
        dwell_s, error_s, retune_s = campaign.dwell_s, campaign.clock_error_s, campaign.retune_s
        assert dwell_s
        if retune_s is None:
            left_s = _GUARDED * dwell_s - 2 * (CLOCK_ERROR_S if error_s is None else error_s)
            retune_s = min(max(left_s, _LEAST_RETUNE * dwell_s), RETUNE_S)
        if error_s is None:
            error_s = min(max(_GUARDED * dwell_s - retune_s, 0) / 2, CLOCK_ERROR_S)
        return cls(campaign, planned, dwell_s, error_s, retune_s)

    @property
    def window_s(self) -> tuple[float, float]:
        """From and to when in a step its burst is sure to be on the air, by the other computer's clock."""
        return self.retune_s + self.clock_error_s, self.dwell_s - self.clock_error_s

    def check(self, capture_s: float) -> None:
        """Refuse a step with no room for a capture of this length."""
        opens_s, closes_s = self.window_s
        needed_s = 2 * self.clock_error_s + self.retune_s + 2 * capture_s
        if closes_s - opens_s < 2 * capture_s:
            raise InputError(
                f"dwell_s = {self.dwell_s:g} leaves no time to record. A step must hold twice clock_error_s "
                f"({self.clock_error_s:.3g} s), retune_s ({self.retune_s:.3g} s) and two captures of {capture_s:.3g} "
                f"s. Raise dwell_s above {needed_s:.3g} on both computers."
            )
        if self.campaign.clock_error_s is None and self.clock_error_s < CLOCK_ERROR_S - 1e-9:
            logger.warning(
                f"dwell_s = {self.dwell_s:g} is so short that the guards allow for clocks only "
                f"{self.clock_error_s:.2g} s apart. Raise it, or set clock_error_s to what your clocks keep."
            )

    def step_at(self, utc_s: float) -> int:
        return math.floor(utc_s / self.dwell_s)

    def condition(self, step: int) -> Condition:
        """A random order is drawn anew for each pass through the sweep."""
        cycle, place = divmod(step, len(self.planned))
        if self.campaign.order == "random":
            place = int(seeded_permutation(self.campaign.seed, f"order/{cycle}", len(self.planned))[place])
        return self.planned[place]

    def payload_set(self, step: int) -> int:
        """Each step has payloads of its own, so the signal says which step it belongs to."""
        return 0 if self.campaign.frame.file else (step * _STRIDE % _SETS) ^ self._key

    def step_of(self, payload_set: int, near: int) -> int | None:
        """The step that has this set, if there is one within a day of `near`."""
        apart = ((payload_set ^ self._key) * pow(_STRIDE, -1, _SETS) - near + _SETS // 2) % _SETS - _SETS // 2
        return near + apart if abs(apart) <= _FURTHEST_S / self.dwell_s + 1 else None

    @cached_property
    def _key(self) -> int:
        """A transmitter with another sweep, order or dwell has other sets."""
        shared = [self.dwell_s, self.campaign.order, [each.values for each in self.planned]]
        label = f"steps/{json.dumps(shared, default=str)}"
        return int.from_bytes(np.packbits(seeded_bits(self.campaign.seed, label, SET_BITS)).tobytes())


def swept_level(planned: list[Condition]) -> str | None:
    """The key of the Eb/N0 or SNR, if the transmitter is to sweep it."""
    return next((key for key in LEVEL_KEYS if key in planned[0].values), None)


def with_stepped_gains(planned: list[Condition]) -> list[Condition]:
    """With no word from the receiver, a swept level keeps only its steps: the highest is sent at radio.tx_gain_db."""
    if swept_level(planned) is None:
        return planned

    def is_steered(each: Condition) -> bool:
        return each.campaign.channel.level_db not in (None, math.inf)

    top_db = max((each.campaign.channel.level_db or 0 for each in planned if is_steered(each)), default=0)

    def stepped(each: Condition) -> Condition:
        gain_db = (each.campaign.radio.tx_gain_db or 0) + (each.campaign.channel.level_db or 0) - top_db
        return replace(each, campaign=with_values(each.campaign, {"radio.tx_gain_db": gain_db}))

    return [stepped(each) if is_steered(each) else each for each in planned]
