"""A device's clock, its PPS input and its GPSDO. Pulses come at whole seconds of the air's time."""

import math

from testbed.emulator.air import Air
from testbed.emulator.soapy.habits import Habits

MAX_TIME_NS = 2**62


class DeviceClock:
    """It shows the air's time until a program sets it."""

    def __init__(self, air: Air, habits: Habits) -> None:
        self._air, self._habits = air, habits
        self.source = "internal"
        self.gps_locked = not air.faults.strikes("no-gps")
        pulsing = {"internal": True, "external": not air.faults.strikes("no-pps"), "gpsdo": habits.gpsdo}
        self._pulsing = {source for source, pulses in pulsing.items() if pulses}
        self._offset_ns = self._last_pulse_ns = 0
        self._second = math.floor(air.now_s)
        self._at_next_pulse_ns: int | None = None
        self._stands_at_ns = None if habits.clock == "runs" else 0

    def device_ns(self, air_s: float) -> int:
        """What the clock shows at this air time."""
        self._catch_up()
        return round(air_s * 1e9) + self._offset_ns

    def air_s(self, device_ns: int) -> float:
        """The air time at which the clock shows this."""
        self._catch_up()
        return (device_ns - self._offset_ns) / 1e9

    def read(self, what: str) -> int:
        """The time now or, for "PPS", at the last pulse."""
        if self._stands_at_ns is not None:
            return self._stands_at_ns
        now_ns = self.device_ns(self._air.time_s())
        return self._last_pulse_ns if what == "PPS" else now_ns

    def set(self, what: str, time_ns: int) -> None:
        """Set the time now or, for "PPS", at the next pulse."""
        now_ns = self.device_ns(self._air.time_s())
        if what == "PPS":
            self._at_next_pulse_ns = time_ns
        else:
            self._offset_ns += time_ns - now_ns

    def choose(self, source: str) -> None:
        """Take the pulses from this source from now on."""
        self._catch_up()
        self.source = source

    def gps_time_s(self) -> int:
        """UTC at the last pulse."""
        return self._air.epoch_s + math.floor(self._air.now_s)

    def receiving(self, on: bool) -> None:
        """Some clocks only count the samples that arrive."""
        if self._habits.clock != "while receiving":
            return
        now_ns = self.device_ns(self._air.now_s)
        if self._stands_at_ns is not None:
            self._offset_ns, now_ns = self._offset_ns + self._stands_at_ns - now_ns, self._stands_at_ns
        self._stands_at_ns = None if on else now_ns

    def _catch_up(self) -> None:
        before, self._second = self._second, math.floor(self._air.now_s)
        if self._second > before and self.source in self._pulsing:
            if self._at_next_pulse_ns is not None:
                self._offset_ns, self._at_next_pulse_ns = self._at_next_pulse_ns - (before + 1) * 10**9, None
            self._last_pulse_ns = self._second * 10**9 + self._offset_ns
