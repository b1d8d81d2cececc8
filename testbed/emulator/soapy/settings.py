"""The settings of one opened device. Values out of range are clamped or ignored in silence, as real drivers do."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from testbed.device_api.soapy.constants import EMULATOR_HARDWARE, RX, TX
from testbed.emulator.air import Air
from testbed.emulator.mixer import Mixer
from testbed.emulator.soapy.gain import Gain
from testbed.emulator.soapy.habits import MAX_DECIMATION, Habits, Limits
from testbed.emulator.soapy.timekeeping import MAX_TIME_NS, DeviceClock

FORMATS = {"CS8": "int8", "CS16": "int16", "CF32": "float32", "CF64": "float64"}
_USUAL_RATES_HZ = (250e3, 500e3, 1e6, 2e6, 4e6, 5e6, 8e6, 10e6, 20e6)


@dataclass
class Side:
    """One direction. Its channels share all but gain and antenna."""

    gains: list[Gain]
    antennas: list[str]
    tuners_hz: dict[str, float]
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

    def __init__(self, air: Air, habits: Habits, serial: str, arguments: Mapping[str, str]) -> None:
        self.air, self.habits, self._serial = air, habits, serial
        self._model = arguments.get("model", habits.model)
        tuners_hz = dict.fromkeys(habits.tuners, 0.0) | {"RF": habits.carrier_hz.nearest(2.4e9)}
        self.sides = [
            Side([Gain(habits, direction) for _ in range(count)], [*names[-1:]] * count, dict(tuners_hz))
            for direction, count, names in zip((TX, RX), habits.channels, habits.antennas, strict=True)
        ]
        for side in self.sides:
            side.bandwidth_hz = habits.bandwidth_hz.nearest(side.bandwidth_hz)
        self.clock = DeviceClock(air, habits)
        self._fixed_clock_hz = habits.first_master_clock_hz
        self._clock_source = "internal"
        self.reserve_samples = math.inf  # how far ahead of the antenna the real driver lets a program write
        if habits.frames:
            frames = whole(arguments.get("num_send_frames", str(habits.frames)), 1, 1 << 20)
            queued = not habits.device_buffer_samples or arguments.get("send_offload") in ("1", "true")
            self.reserve_samples = habits.device_buffer_samples + queued * frames * habits.mtu[TX]

    def carrier_hz(self, direction: int) -> float:
        """Where the middle of the band really is. CORR tells an RTL-SDR by how many ppm its crystal is fast."""
        tuners = self.sides[direction].tuners_hz
        return tuners["RF"] * (1 - tuners.get("CORR", 0) * 1e-6) + self._shift_hz(direction)

    def mixer(self, direction: int) -> Mixer:
        shift_hz = self._shift_hz(direction)
        return Mixer(-shift_hz, self._mixer_clock_hz()) if abs(shift_hz) >= 1 else Mixer()

    def get(self, direction: int, channel: int, name: str) -> Sequence[object]:
        """A value, or the items of a list."""
        if name in ("time", "time:PPS"):
            return [self.clock.read(name.partition(":")[2])]
        values = self._of_device(direction)
        if name not in values and channel < self.habits.channels[direction]:
            values |= self._of_channel(direction, channel)
        return values[one_of(name, list(values))]

    def limits(self, direction: int, channel: int, name: str) -> Limits | None:
        """The range that the driver claims for a setting; None if the device has no such setting."""
        habits, clock_hz, half_hz = self.habits, self._fixed_clock_hz, self._mixer_clock_hz() / 2
        if name == "master_clock":
            return habits.master_clock_hz
        tuners = {
            "RF": habits.claimed_carrier_hz or habits.carrier_hz,
            "BB": Limits(-half_hz, half_hz),
            "CORR": Limits(-1000, 1000),
        }
        ranges = {
            "gain": habits.gain_db[direction],
            "rate": Limits(clock_hz / MAX_DECIMATION, clock_hz) if clock_hz else habits.rate_hz,
            "bandwidth": habits.bandwidth_hz,
            **{tuner: tuners[tuner] for tuner in habits.tuners},
            **{f"gain:{stage}": limits for stage, limits in self._gain(direction, channel).limits.items()},
        }
        return ranges.get(name)

    def set(self, direction: int, channel: int, name: str, text: str) -> None:
        """Change one setting."""
        habits = self.habits
        if name == "antenna":
            self.sides[direction].antennas[channel] = one_of(text, habits.antennas[direction])
        elif name == "clock_source" and habits.clock_sources:
            self._clock_source = one_of(text, habits.clock_sources)
        elif name == "time_source" and habits.time_sources:
            self.clock.choose(one_of(text, habits.time_sources))
        elif name in ("time", "time:PPS"):
            self.clock.set(name.partition(":")[2], whole(text, -MAX_TIME_NS, MAX_TIME_NS))
        elif limits := self.limits(direction, channel, name):
            asked = finite(text)
            self._set_number(direction, channel, name, math.trunc(asked) if habits.whole_numbers else asked, limits)

    def tune(self, direction: int, carrier_hz: float, offset_hz: float) -> None:
        """Tune the LO `offset_hz` away from the carrier, and give the rest to the second tuner."""
        habits = self.habits
        self.set(direction, 0, "RF", repr(carrier_hz + (0 if habits.tuning == "lo only" else offset_hz)))
        rest_hz = habits.carrier_hz.nearest(carrier_hz) - self.sides[direction].tuners_hz["RF"]
        for tuner in habits.tuners[1:]:
            self.set(direction, 0, tuner, repr(rest_hz * self._sign(direction)))

    def _of_device(self, direction: int) -> dict[str, Sequence[object]]:
        habits, is_usrp = self.habits, bool(self.habits.time_sources)
        sensors: dict[str, object] = {"ref_locked": habits.gpsdo or self._clock_source != "gpsdo"} if is_usrp else {}
        if habits.gpsdo:
            sensors |= {"gps_locked": self.clock.gps_locked, "gps_time": self.clock.gps_time_s()}
        return {
            "hardware": [f"{EMULATOR_HARDWARE} ({self._model})"],
            "serial": [self._serial],
            "channels": [habits.channels[direction]],
            "full_duplex": [int(habits.full_duplex)],
            "master_clock": [self._mixer_clock_hz() if habits.master_clock_hz else 0],
            "clock_sources": habits.clock_sources,
            "time_sources": habits.time_sources,
            "clock_source": [self._clock_source if is_usrp else ""],
            "time_source": [self.clock.source if is_usrp else ""],
            "clocks": [*(["time"] if habits.clock != "none" else []), *(["time:PPS"] if is_usrp else [])],
            "sensors": list(sensors),
            **{sensor: [str(value).lower()] for sensor, value in sensors.items()},
        }

    def _of_channel(self, direction: int, channel: int) -> dict[str, Sequence[object]]:
        habits, side = self.habits, self.sides[direction]
        gains_db, tuners_hz = side.gains[channel].claimed_db, side.tuners_hz
        others_hz = sum(tuners_hz[tuner] for tuner in habits.tuners[1:] if habits.tuning != "lo only")
        return {
            "antennas": habits.antennas[direction],
            "antenna": [side.antennas[channel]],
            "gains": list(gains_db),
            "gain": [sum(gains_db.values())],
            "tuners": habits.tuners,
            "carrier": [tuners_hz["RF"] + others_hz * self._sign(direction)],
            "rate": [side.rate_hz],
            "rates": sorted({self._possible_rate(habits.rate_hz.nearest(rate_hz)) for rate_hz in _USUAL_RATES_HZ}),
            "bandwidth": [side.bandwidth_hz],
            "channel_sensors": ["lo_locked"] if habits.time_sources else [],
            "lo_locked": [str(side.locked).lower()],
            "formats": list(FORMATS),
            "native_format": [habits.native_format, habits.full_scale[direction]],
            **{f"gain:{stage}": [gain_db] for stage, gain_db in gains_db.items()},
            **{tuner: [hertz] for tuner, hertz in tuners_hz.items()},
        }

    def _set_number(self, direction: int, channel: int, name: str, asked: float, limits: Limits) -> None:
        habits, side, value = self.habits, self.sides[direction], limits.nearest(asked)
        if name == "gain":
            side.gains[channel].set(asked)
        elif name.startswith("gain:"):
            side.gains[channel].set_stage(name.removeprefix("gain:"), asked)
        elif name == "bandwidth":
            side.bandwidth_hz = value
        elif name == "rate":
            for each in self.sides if habits.shared_rate else [side]:
                each.rate_hz = self._possible_rate(value)
        elif name == "master_clock":
            self._fixed_clock_hz = value
            for each in self.sides:
                each.rate_hz = self._possible_rate(each.rate_hz)
        elif name != "RF":
            side.tuners_hz[name] = math.trunc(asked) if name == "CORR" else value  # whatever range CORR claims
        elif habits.carrier_hz.nearest(value) == value:
            side.tuners_hz[name], side.locked = value, not self.air.faults.strikes("unlocked")

    def _gain(self, direction: int, channel: int) -> Gain:
        if channel >= self.habits.channels[direction]:
            raise ValueError(f"this device has no channel {channel} in that direction")
        return self.sides[direction].gains[channel]

    def _sign(self, direction: int) -> int:
        """UHD counts a receiver's digital shift downward."""
        return -1 if (self.habits.tuning, direction) == ("uhd", RX) else 1

    def _shift_hz(self, direction: int) -> float:
        return self.sides[direction].tuners_hz.get("BB", 0) * self._sign(direction)

    def _mixer_clock_hz(self) -> float:
        """As fixed, or else as UHD picks a B210's: the rate times the highest power of two, but never times two."""
        rate_hz = max(side.rate_hz for side in self.sides)
        multiple = min(2 ** int(math.log2(max(self.habits.rate_hz.high / rate_hz, 1))), MAX_DECIMATION)
        return self._fixed_clock_hz or rate_hz * (1 if multiple == 2 else multiple)

    def _possible_rate(self, rate_hz: float) -> float:
        clock_hz = self._fixed_clock_hz
        return clock_hz / min(max(round(clock_hz / rate_hz), 1), MAX_DECIMATION) if clock_hz else rate_hz


def one_of(name: str, choices: Sequence[str]) -> str:
    """`name`, if it is among the choices."""
    if name not in choices:
        raise ValueError(f"{name!r} is not one of: {', '.join(choices)}")
    return name
