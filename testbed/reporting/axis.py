"""The horizontal axis that some curves share: numbers, with a place for infinity, or names."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from testbed.reporting.canvas import add_room_below
from testbed.reporting.curves import Curve
from testbed.reporting.words import prefixed, printable, setting, unit_of

_MOST_NAMES = 24
_CHARACTERS_ACROSS = 44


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
        key = "ebn0_db" if not curves or curves[0].against_ebn0 else str(curves[0].key)
        if not all(isinstance(place, int | float) and place != -math.inf for place in places):
            return cls(key, key, list(dict.fromkeys(setting(key, place) for place in places)), 1, 0, 0, False)
        finite = [place for place in places if math.isfinite(place)]
        divisor, unit = prefixed(max(map(abs, finite), default=0), unit_of(key))
        name = "Measured Eb/N0" if key == "ebn0_db" else key.rpartition("_")[0] if unit else key
        low, high = min(finite, default=math.inf) / divisor, max(finite, default=math.inf) / divisor
        whole = high - low > 2 if key == "ebn0_db" else all(isinstance(place, int) for place in finite)
        label = f"{name} ({unit})" if unit else name
        return cls(label, key, [], divisor, low, high, len(finite) < len(places), whole)

    @property
    def step(self) -> float:
        """The distance from the last number to infinity, and the scale of the margins."""
        span = self.high - self.low if math.isfinite(self.low) else 0
        return max(span / 5, 1 if self.key == "ebn0_db" else 0) or 1

    def position(self, place: Any) -> float:
        if self.names:
            return self.names.index(setting(self.key, place))
        if place == math.inf:
            return self.high + self.step if math.isfinite(self.high) else 0
        return place / self.divisor

    def joins(self, place: Any) -> bool:
        """Whether a line may run to this place."""
        return not self.names and place != math.inf

    def apply(self, axes: Axes) -> None:
        axes.set_xlabel(self.label)
        if self.names:
            self._name_ticks(axes)
            return
        finite, margin = math.isfinite(self.low), self.step * 0.3
        low, high = (self.low - margin, self.high + margin) if finite else (-1, 1)
        found = MaxNLocator(6 - self.infinite, steps=[1, 2, 5, 10], integer=self.whole).tick_values(low, high)
        ticks = {
            tick: f"{round(tick, 12) + 0:g}".replace("-", "\N{MINUS SIGN}") for tick in found if low <= tick <= high
        }
        ticks = (ticks if finite else {}) | ({self.position(math.inf): "∞"} if self.infinite else {})
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.set_xlim(low, high + self.step * (self.infinite and finite))

    def _name_ticks(self, axes: Axes) -> None:
        shown = range(0, len(self.names), -(-len(self.names) // _MOST_NAMES))
        labels = [printable(self.names[at], 20) for at in shown]
        longest = max(map(len, labels))
        axes.set_xticks(shown, labels)
        axes.set_xlim(-0.5, len(self.names) - 0.5)
        if (longest + 1) * len(labels) > _CHARACTERS_ACROSS and (figure := axes.get_figure(root=True)):
            axes.tick_params("x", labelrotation=90)
            add_room_below(figure, 0.062 * longest)
