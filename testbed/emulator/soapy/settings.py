"""The settings of one opened device. Values out of range are clamped or ignored in silence, as real drivers do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from testbed.device_api.soapy.constants import TX
from testbed.emulator.air import Air
from testbed.emulator.soapy.habits import MASTER_CLOCK_HZ, MAX_DECIMATION, Habits, Limits

FORMATS = {"CS8": "int8", "CS16": "int16", "CF32": "float32", "CF64": "float64"}
MAX_TIME_NS = 2**62
_USUAL_RATES_HZ = (250e3, 500e3, 1e6, 2e6, 4e6, 5e6, 8e6, 10e6, 20e6)


@dataclass
class Side:
    """One direction. Its channels share all but gain and antenna."""

    gains_db: list[float]
    antennas: list[str]
    tuners_hz: dict[str, float] = field(default_factory=lambda: {"RF": 2.4e9, "BB": 0.0})
    rate_hz: float = 1e6
    bandwidth_hz: float = 1e6
    locked: bool = True


def finite(text: str) -> float:
    """A number from the wire."""
    if not math.isfinite(value := float(text)):
        raise ValueError(f"{text!r} is not a finite number")
    return value


def whole(text: str, low: int, high: int) -> int:
    """An integer from the wire."""
    if not low <= (value := int(text)) <= high:
        raise ValueError(f"{text[:30]} is not between {low} and {high}")
    return value


class Settings:
    """Answers the module's "get", "range", "set" and "tune". A refusal is a ValueError."""

    def __init__(self, air: Air, habits: Habits, serial: str) -> None:
        self._air, self.habits, self._serial = air, habits, serial
        self.sides = [Side([0.0] * habits.channels, [names[-1]] * habits.channels) for names in habits.antennas]
        self._fixed_clock_hz: float | None = None
        self._sources = {"clock_source": "internal", "time_source": "internal"}
        self._time_offset_ns = 0

    def carrier_hz(self, direction: int) -> float:
        """Both tuners together. UHD counts a receiver's digital shift downward."""
        tuners = self.sides[direction].tuners_hz
        return tuners["RF"] + (tuners["BB"] if direction == TX else -tuners["BB"])

    def device_ns(self, air_s: float) -> int:
        """What the device's clock shows at this air time."""
        return round(air_s * 1e9) + self._time_offset_ns

    def air_s(self, device_ns: int) -> float:
        """The air time at which the device's clock shows this."""
        return (device_ns - self._time_offset_ns) / 1e9

    def get(self, direction: int, channel: int, name: str) -> Sequence[object]:
        """A value, or the items of a list."""
        habits, side = self.habits, self.sides[direction]
        if name == "time":
            return [self.device_ns(self._air.time_s()) if habits.is_usrp else 0]
        values: dict[str, Sequence[object]] = {
            "hardware": [habits.hardware],
            "serial": [self._serial],
            "channels": [habits.channels],
            "antennas": habits.antennas[direction],
            "antenna": [side.antennas[channel]],
            "gain": [side.gains_db[channel]],
            "tuners": ["RF", "BB"] if habits.is_usrp else ["RF"],
            "carrier": [self.carrier_hz(direction)],
            "rate": [side.rate_hz],
            "rates": sorted({self._possible_rate(rate_hz) for rate_hz in _USUAL_RATES_HZ}),
            "bandwidth": [side.bandwidth_hz],
            "master_clock": [self._master_clock_hz() if habits.is_usrp else 0],
            "clock_sources": habits.clock_sources,
            "time_sources": habits.time_sources,
            "has_clock": [int(habits.is_usrp)],
            "sensors": ["ref_locked"] if habits.is_usrp else [],
            "channel_sensors": ["lo_locked"] if habits.is_usrp else [],
            "ref_locked": [str(self._sources["clock_source"] != "gpsdo").lower()],  # none is fitted
            "lo_locked": [str(side.locked).lower()],
            "formats": list(FORMATS),
            "full_scale": [habits.full_scale[direction]],
            **{tuner: [hertz] for tuner, hertz in side.tuners_hz.items()},
            **{key: [source if habits.is_usrp else ""] for key, source in self._sources.items()},
        }
        return values[one_of(name, list(values))]

    def limits(self, direction: int, name: str) -> Limits | None:
        """The range that the driver claims for a setting; None if the device has no such setting."""
        habits, clock_hz = self.habits, self._fixed_clock_hz
        ranges = {
            "gain": habits.gain_db[direction],
            "RF": habits.claimed_carrier_hz,
            "rate": Limits(clock_hz / MAX_DECIMATION, clock_hz) if clock_hz else habits.rate_hz,
            "bandwidth": habits.bandwidth_hz,
        }
        if habits.is_usrp:
            half_hz = self._master_clock_hz() / 2
            ranges |= {"BB": Limits(-half_hz, half_hz), "master_clock": MASTER_CLOCK_HZ}
        return ranges.get(name)

    def set(self, direction: int, channel: int, name: str, text: str) -> None:
        """Change one setting."""
        habits, side = self.habits, self.sides[direction]
        if name == "antenna":
            side.antennas[channel] = one_of(text, habits.antennas[direction])
        elif name in self._sources and habits.is_usrp:
            self._sources[name] = one_of(text, habits.clock_sources if name == "clock_source" else habits.time_sources)
        elif name == "time":
            self._time_offset_ns += whole(text, -MAX_TIME_NS, MAX_TIME_NS) - self.device_ns(self._air.time_s())
        elif limits := self.limits(direction, name):
            self._set_number(side, channel, name, finite(text), limits)

    def tune(self, direction: int, carrier_hz: float, offset_hz: float) -> None:
        """Tune the LO `offset_hz` away from the carrier and, on a USRP, make up the rest digitally."""
        self.set(direction, 0, "RF", repr(carrier_hz + offset_hz))
        rest_hz = self.habits.carrier_hz.nearest(carrier_hz) - self.sides[direction].tuners_hz["RF"]
        self.set(direction, 0, "BB", repr(rest_hz if direction == TX else -rest_hz))

    def _set_number(self, side: Side, channel: int, name: str, asked: float, limits: Limits) -> None:
        is_usrp = self.habits.is_usrp
        value = limits.nearest(asked if is_usrp else math.trunc(asked))
        if name == "gain":
            side.gains_db[channel] = value
        elif name == "bandwidth":
            side.bandwidth_hz = value
        elif name == "rate":
            for each in [side] if is_usrp else self.sides:
                each.rate_hz = self._possible_rate(value)
        elif name == "master_clock":
            self._fixed_clock_hz = value
            for each in self.sides:
                each.rate_hz = self._possible_rate(each.rate_hz)
        elif is_usrp or self.habits.carrier_hz.nearest(value) == value:
            side.tuners_hz[name] = value
            if name == "RF":
                side.locked = not self._air.faults.strikes("unlocked")

    def _master_clock_hz(self) -> float:
        """As fixed by the program, or else the highest power of two times the rate."""
        rate_hz = max(side.rate_hz for side in self.sides)
        return self._fixed_clock_hz or rate_hz * min(
            2 ** int(math.log2(MASTER_CLOCK_HZ.high / rate_hz)), MAX_DECIMATION
        )

    def _possible_rate(self, rate_hz: float) -> float:
        clock_hz = self._fixed_clock_hz
        return clock_hz / min(max(round(clock_hz / rate_hz), 1), MAX_DECIMATION) if clock_hz else rate_hz


def one_of(name: str, choices: Sequence[str]) -> str:
    """`name`, if it is among the choices."""
    if name not in choices:
        raise ValueError(f"{name!r} is not one of: {', '.join(choices)}")
    return name
