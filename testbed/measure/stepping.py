"""The transmitter's side of a timetable."""

import logging
import math
from dataclasses import replace

import calibration
from captures.formats.recording import unix_time
from dsp.arrays import Complex
from testbed.campaign.plan import describe
from testbed.campaign.timetable import Timetable
from testbed.measure import clock
from testbed.radios import Radio
from testbed.radios.from_campaign import radio_settings
from testbed.transceiver.station import Station
from testbed.transceiver.waveform import Seed, transmit_waveform

logger = logging.getLogger(__name__)


class Stepper:
    """Keeps the present step's burst on the air. It makes the next one meanwhile, so that the change is quick."""

    def __init__(self, radio: Radio, timetable: Timetable, profile: calibration.Profile | None) -> None:
        self._radio, self._timetable, self._profile = radio, timetable, profile
        self._step = timetable.step_at(clock.now_s())
        self._ready: dict[tuple[int, float], Complex] = {}  # by step and sample rate
        self.station = Station.tuned(radio, timetable.condition(self._step).campaign, profile)
        self._send(self._step)

    def keep_up(self) -> float:
        """Go on to the step that the clock shows. Returns the seconds until the next one."""
        timetable = self._timetable
        if (step := timetable.step_at(clock.now_s())) != self._step:
            self._send(step)
            if (taken_s := clock.now_s() - step * timetable.dwell_s) > timetable.retune_s:
                logger.warning(
                    f"The step that began at {unix_time(step * timetable.dwell_s)} "
                    f"({describe(timetable.condition(step).values)}) was on the air only after {taken_s:.2f} s. "
                    f"The recorder allows {timetable.retune_s:.2g} s, so it may have counted lost frames. "
                    f"Set retune_s = {math.ceil(1.5 * taken_s)} there, and dwell_s to leave room for it."
                )
        if not self._ready:
            rate_hz = self.station.settings.sample_rate_hz
            campaign, following = timetable.condition(step + 1).campaign, step + 1
            if radio_settings(campaign).sample_rate_hz == radio_settings(self.station.campaign).sample_rate_hz:
                waveform = transmit_waveform(campaign, rate_hz, self._profile, *self._content(following))
                self._ready[following, rate_hz] = waveform
        return max((self._step + 1) * timetable.dwell_s - clock.now_s(), 0)

    def _send(self, step: int) -> None:
        campaign = self._timetable.condition(step).campaign
        if campaign.radio == self.station.campaign.radio:
            self.station = replace(self.station, campaign=campaign, waveform=None)
        else:
            self.station = Station.tuned(self._radio, campaign, self._profile)
        self.station.send(*self._content(step), made=self._ready.get((step, self.station.settings.sample_rate_hz)))
        self._step, self._ready = step, {}

    def _content(self, step: int) -> tuple[Seed, int]:
        """The seed of its fading, and its payload set."""
        return (self._timetable.condition(step).campaign.seed, step), self._timetable.payload_set(step)
