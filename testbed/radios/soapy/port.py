"""One channel of a device in one direction: its ranges and its gain."""

import math
from dataclasses import dataclass
from typing import Any

from testbed.device_api.soapy.constants import TX
from testbed.radios.soapy.device import Device


@dataclass(frozen=True)
class Port:
    device: Device
    direction: int
    channel: int

    @property
    def side(self) -> str:
        return "tx" if self.direction == TX else "rx"

    @property
    def place(self) -> tuple[int, int]:
        return self.direction, self.channel

    def limits(self, name: str, near: float) -> tuple[float, float] | None:
        """The device's range for a setting; of several bands, the one nearest to a value."""
        ranges = self.device.ranges(f"get{name}Range", *self.place)
        if name == "Frequency":
            return min(ranges, key=lambda band: max(band[0] - near, near - band[1]), default=None)
        return (min(low for low, _ in ranges), max(high for _, high in ranges)) if ranges else None

    def gain_range_db(self) -> tuple[float, float]:
        limits = self.device.call("getGainRange", *self.place)
        return limits.minimum, limits.maximum

    def middle_gain_db(self) -> float:
        """The middle of what can be had without an amplifier, which a strong signal could destroy."""
        low_db, high_db = self.gain_range_db()
        amplifier = self.device.model.amplifier
        return math.floor((low_db + high_db - (self._stage(amplifier).maximum if amplifier else 0)) / 2)

    def set_gain(self, gain_db: float) -> float:
        """Set the gain, rounded down to the device's step, and return it as read back."""
        if amplifier := self.device.model.amplifier:
            self._set_stages(gain_db, amplifier)
        else:
            limits = self.device.call("getGainRange", *self.place)
            self.device.call("setGain", *self.place, limits.minimum + _floor(gain_db - limits.minimum, limits.step))
        return self.device.call("getGain", *self.place)

    def _set_stages(self, gain_db: float, amplifier: str) -> None:
        """Each stage takes its share in its own steps, the coarsest first. The amplifier adds what they cannot."""
        stages = {name: self._stage(name) for name in self.device.texts("listGains", *self.place)}
        boost_db = stages.pop(amplifier).maximum
        reach_db = sum(stage.maximum for stage in stages.values())
        gains_db = {amplifier: boost_db if gain_db >= reach_db + min(each.step for each in stages.values()) else 0.0}
        gain_db -= gains_db[amplifier]
        for name, stage in sorted(stages.items(), key=lambda item: -item[1].step):
            share_db = -_floor(-gain_db * stage.maximum / reach_db, stage.step)
            gains_db[name] = min(share_db, _floor(gain_db, stage.step), stage.maximum)
            gain_db, reach_db = gain_db - gains_db[name], reach_db - stage.maximum
        # What falls goes first, so that the sum is never above both the old gain and the new.
        for name in sorted(gains_db, key=lambda each: gains_db[each] - self._stage_gain_db(each)):
            self.device.call("setGainElement", *self.place, name, gains_db[name])

    def _stage(self, name: str) -> Any:
        return self.device.call("getGainElementRange", *self.place, name)

    def _stage_gain_db(self, name: str) -> float:
        return self.device.call("getGainElement", *self.place, name)


def _floor(value: float, step: float) -> float:
    return math.floor(value / step + 1e-9) * step if step > 0 else value
