"""The horizontal axis that some curves share: numbers, with a place for infinity, or names."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from testbed.plotting.canvas import add_room_below
from testbed.plotting.curves import Curve
from testbed.plotting.formatting import number, prefixed, setting, unit_of

_TITLES = {
    "ebn0_db": "Measured Eb/N0",
    "snr_db": "Measured SNR",
    "speed_kmh": "Speed",
    "distance_m": "Distance",
    "channel.speed_kmh": "Speed",
    "channel.doppler_hz": "Largest Doppler shift",
    "channel.delay_spread_s": "Delay spread",
    "channel.model": "Channel model",
    "frame.modulation": "Modulation",
    "frame.code": "Code",
    "frame.code_rate": "Code rate",
    "frame.spacing_hz": "Subcarrier spacing",
    "frame.backoff_db": "Back-off",
    "impairments.cfo_hz": "Carrier offset",
    "impairments.clock_ppm": "Clock offset",
    "radio.carrier_hz": "Carrier",
}
_LEVELS = ("ebn0_db", "snr_db")
_MOST_NAMES = 16
_CHARACTERS_ACROSS = 44
_SLANTED: dict[str, Any] = {"rotation": 50, "ha": "right", "rotation_mode": "anchor"}


@dataclass(frozen=True)
class Axis:
    label: str
    key: str
    names: list[str]  # empty if the axis is of numbers
    divisor: float
    low: float
    high: float
    infinite: bool
    whole: bool = False  # ticks only at whole numbers

    @classmethod
    def of(cls, curves: Sequence[Curve]) -> "Axis":
        places = [place for curve in curves for row in curve.rows if (place := curve.place(row)) is not None]
        first = curves[0] if curves else Curve("", [])
        key = f"{first.level}_db" if first.against_ebn0 else str(first.key)
        name = _TITLES.get(key, key.rpartition("_")[0] if unit_of(key) else key)
        # One place alone is named too, which lets its curves stand side by side.
        if not all(isinstance(place, int | float) and place != -math.inf for place in places) or len(set(places)) == 1:
            return cls(name, key, list(dict.fromkeys(_name(key, place) for place in places)), 1, 0, 0, False)
        finite = [place for place in places if math.isfinite(place)]
        divisor, unit = prefixed(max(map(abs, finite), default=0), unit_of(key))
        low, high = min(finite, default=math.inf) / divisor, max(finite, default=math.inf) / divisor
        whole = high - low > 2 if key in _LEVELS else all(isinstance(place, int) for place in finite)
        label = f"{name} ({unit})" if unit else name
        return cls(label, key, [], divisor, low, high, len(finite) < len(places), whole)

    @property
    def step(self) -> float:
        """The distance from the last number to infinity, and the scale of the margins."""
        return max((self.high - self.low) / 5, 1 if self.key in _LEVELS else 0) or 1

    def position(self, place: Any) -> float:
        if self.names:
            return self.names.index(_name(self.key, place))
        if place == math.inf:
            return self.high + self.step
        return place / self.divisor

    def joins(self, place: Any) -> bool:
        """Whether a line may run to this place."""
        return not self.names and place != math.inf

    def apply(self, axes: Axes) -> None:
        axes.set_xlabel(self.label)
        if self.names:
            self._name_ticks(axes)
            return
        if not math.isfinite(self.low):
            axes.set_xticks([])
            return
        low, high = self.low - self.step * 0.3, self.high + self.step * 0.3
        found = MaxNLocator(6 - self.infinite, steps=[1, 2, 5, 10], integer=self.whole).tick_values(low, high)
        ticks = {
            tick: f"{round(tick, 12) + 0:g}".replace("-", "\N{MINUS SIGN}") for tick in found if low <= tick <= high
        }
        ticks |= {self.position(math.inf): "∞"} if self.infinite else {}
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.set_xlim(low, high + self.step * self.infinite)

    def _name_ticks(self, axes: Axes) -> None:
        shown = range(0, len(self.names), -(-len(self.names) // _MOST_NAMES))
        labels = [self.names[at] for at in shown]
        longest = max(map(len, labels))
        crowded = (longest + 1) * len(labels) > _CHARACTERS_ACROSS
        axes.set_xticks(shown, labels, **_SLANTED if crowded else {})
        axes.set_xlim(-0.5, len(self.names) - 0.5)
        if crowded and isinstance(axes.figure, Figure):
            add_room_below(axes.figure, 0.038 * longest)


def _name(key: str, place: Any) -> str:
    return f"{number(place)} dB" if key in _LEVELS else setting(key, place)
