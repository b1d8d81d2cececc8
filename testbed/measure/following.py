"""The recorder's side of a timetable. It captures only inside each step's guards, and checks each capture's step."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import calibration
from testbed.campaign.plan import Condition, describe
from testbed.campaign.timetable import Timetable, swept_level
from testbed.errors import InputError, RadioError
from testbed.measure import clock
from testbed.measure.hearing import Heard, hear
from testbed.measure.ledger import Ledger
from testbed.measure.steering import PATIENCE_S, hears_frames
from testbed.offline.steps import IN_GUARD, OUT_OF_STEP, StepRecord
from testbed.radios import Block, Radio
from testbed.radios.from_campaign import radio_settings
from testbed.transceiver.station import Station

logger = logging.getLogger(__name__)

_POLL_S = 0.2  # A clock may be set while we wait for it.
_MOST_MISSED_STEPS = 10
_MOST_FOREIGN = 3
_CLOSE_DB = 1.0
_STRONG_DB = 10.0  # A link at this SNR seldom vanishes just at a step's start, but a slow transmitter does.


class Follower:
    """Times are the transmitter's as we believe them: our own clock, until the signal shows that to be wrong."""

    def __init__(self, radio: Radio, timetable: Timetable, ledger: Ledger, profile: calibration.Profile | None) -> None:
        self._radio, self._timetable, self._ledger, self._profile = radio, timetable, ledger, profile
        self._step = 0
        self._offset_s = 0.0  # of the transmitter's clock from ours
        self._since = ledger.captures  # the first capture that went by this offset
        self._patience_s = time.monotonic() + PATIENCE_S
        self._taken_s = 0.0  # by the last capture of this step
        self._missed_steps = self._foreign = 0
        self._strong: dict[int | None, bool] = {}  # the last capture of each condition, and under None the very last
        self._awaits_burst = False
        self._level_is_told = swept_level(timetable.planned) is None

    def stations(self) -> Iterator[tuple[Station, Condition, int]]:
        """For each step whose point is still due: the radio tuned to it, its condition and the repetition."""
        timetable, station, last = self._timetable, None, None
        repetitions = dict.fromkeys(range(len(timetable.planned)), 0)
        while self._advance(repetitions):
            step = timetable.step_at(self._now_s() + timetable.clock_error_s)
            step += (step, self._since) == last
            while timetable.condition(step).index not in repetitions:
                step += 1
            self._step, self._taken_s, last = step, 0.0, (step, self._since)
            condition = timetable.condition(step)
            station = self._tuned(station, condition)
            self._missed_steps += 1
            self._awaits_burst = self._strong.get(None, False) and self._strong.get(condition.index, True)
            yield station, condition, repetitions[condition.index]
            if self._missed_steps >= _MOST_MISSED_STEPS:
                raise RadioError(
                    f"In {_MOST_MISSED_STEPS} steps in a row, no capture fitted between the guards. Raise dwell_s on "
                    "both computers, lower frame.burst_frames, or use a less busy computer."
                )

    def receive(self, station: Station, rounds: int) -> tuple[float, Block, set[str], dict[str, Any]] | None:
        """The step's next capture, with its time, its flags and what the store keeps of the step. None at its end."""
        if self._foreign >= _MOST_FOREIGN:
            raise InputError(
                "The transmitter sends this campaign's frames, but not by its timetable. Give both computers the same "
                "dwell_s, order and sweep, and check their dates."
            )
        if not self._await_window(station):
            return None
        began_s, block, ended_s = clock.now_s(), station.receive(rounds), clock.now_s()
        self._taken_s, heard = ended_s - began_s, Heard()
        with suppress(Exception):  # A receiver's failure must not cost the samples. The judge meets it next.
            heard = hear(station, self._timetable, self._step, block)
        from_s, to_s = (each + self._offset_s - self._step * self._timetable.dwell_s for each in (began_s, ended_s))
        opens_s, closes_s = self._timetable.window_s
        record = StepRecord(self._step, self._since, self._offset_s, from_s, to_s, heard.throughout)
        flags = set() if opens_s <= from_s <= to_s <= closes_s else {IN_GUARD}
        if not flags:
            self._missed_steps = 0
            flags = {OUT_OF_STEP} if heard.foreign or heard.other_step is not None else set()
            self._foreign = self._foreign + 1 if heard.foreign else self._foreign * (not heard.throughout)
            if heard.other_step is not None:
                self._follow(heard.other_step, began_s, ended_s)
        # After a strong capture, the guard lasts until the next step's burst is heard, or through half of the window.
        self._awaits_burst &= not heard.throughout and from_s < (opens_s + closes_s) / 2
        if self._awaits_burst and not flags:
            flags = {IN_GUARD}
        strong = heard.snr_db is not None and heard.snr_db >= _STRONG_DB
        self._strong |= dict.fromkeys((None, self._timetable.condition(self._step).index), strong)
        self._tell_level(station, getattr(heard, station.campaign.channel.level_name))
        return began_s, block, flags, {"step": record._asdict()}

    def _now_s(self) -> float:
        return clock.now_s() + self._offset_s

    def _advance(self, repetitions: dict[int, int]) -> bool:
        """Move each condition on to its first repetition that is due, or drop it. Returns whether any is left."""
        for index in list(repetitions):
            while not self._ledger.is_due(self._timetable.planned[index], repetitions[index]):
                repetitions[index] += 1
            if repetitions[index] >= self._timetable.campaign.repetitions:
                del repetitions[index]
        return bool(repetitions)

    def _tuned(self, last: Station | None, condition: Condition) -> Station:
        campaign = condition.campaign
        if last and radio_settings(campaign) == replace(
            radio_settings(last.campaign), tx_gain_db=campaign.radio.tx_gain_db
        ):
            station = replace(last, campaign=campaign)
        else:
            station = Station.tuned(self._radio, campaign, self._profile, sends=False)
        return replace(station, awaited_set=self._timetable.payload_set(self._step))

    def _await_window(self, station: Station) -> bool:
        """Whether there is time for a capture. At first the transmitter is waited for, so its start is no loss."""
        timetable = self._timetable
        opens_s, closes_s = (self._step * timetable.dwell_s + each for each in timetable.window_s)
        longest_s = (len(timetable.planned) + 1) * 2 * timetable.dwell_s
        while (now_s := self._now_s()) + 2 * self._taken_s < closes_s and opens_s - now_s < longest_s:
            if now_s < opens_s:
                time.sleep(min(opens_s - now_s, _POLL_S))
            elif time.monotonic() >= self._patience_s:
                return True
            elif hears_frames(station):
                self._patience_s = 0.0
            else:
                self._missed_steps = 0
        return False

    def _follow(self, heard: int, began_s: float, ended_s: float) -> None:
        """Put the bound on the clocks' difference just inside what this capture allows, and end the step."""
        timetable, (opens_s, closes_s) = self._timetable, self._timetable.window_s
        start_s, margin_s = heard * timetable.dwell_s, max(timetable.clock_error_s, (closes_s - opens_s) / 4)
        self._since, self._taken_s = self._ledger.captures + 1, math.inf
        if self._offset_s and timetable.step_at(began_s) == heard:  # The transmitter had only been held up.
            self._offset_s = 0.0
            return
        if heard > self._step:
            self._offset_s = start_s - ended_s + margin_s
        else:
            self._offset_s = start_s + timetable.dwell_s + timetable.retune_s - began_s - margin_s
        logger.warning(
            f"A capture holds another step than the clock says. The transmitter seems to be about "
            f"{abs(self._offset_s):.0f} s {'ahead of' if self._offset_s > 0 else 'behind'} this computer, so the "
            "recording now follows it. Set both clocks."
        )

    def _tell_level(self, station: Station, measured_db: float | None) -> None:
        wanted_db = station.campaign.channel.level_db
        if self._level_is_told or measured_db is None or wanted_db is None or math.isinf(wanted_db):
            return
        self._level_is_told = True
        if abs(measured_db - wanted_db) > _CLOSE_DB:
            logger.warning(
                f"At {describe(self._timetable.condition(self._step).values)} the receiver measures {measured_db:.1f} "
                f"dB. On a steady link, change the transmitter's radio.tx_gain_db by {wanted_db - measured_db:+.0f} dB "
                "to meet the sweep's values."
            )
