"""The horizontal axis that some curves share: numbers, with a place for infinity, or names."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from testbed.errors import InputError
from testbed.plotting.curves import Curve
from testbed.plotting.formatting import number, prefixed, unit_of
from testbed.plotting.names import key_label, value_label

Limits = tuple[float, float] | None

_LEVELS = ("ebn0_db", "snr_db")
_MOST_NAMES = 16
_MARGIN = 0.035  # of the numbers' range


@dataclass(frozen=True)
class Axis:
    title: str
    unit: str
    key: str
    names: list[str]  # empty if the axis is of numbers
    limits: tuple[float, float]
    ticks: dict[float, str]
    divisor: float = 1
    infinity: float = math.inf  # its place

    @classmethod
    def of(cls, curves: Sequence[Curve], limits: Limits = None) -> "Axis":
        """`limits` are in the key's own unit."""
        places = [place for curve in curves for row in curve.rows if (place := curve.place(row)) is not None]
        first = curves[0] if curves else Curve("", [])
        key = f"{first.level}_db" if first.against_ebn0 else str(first.key)
        title = key_label(key)[:1].upper() + key_label(key)[1:]
        if key in _LEVELS and not any(curve.is_as_set(row) for curve in curves for row in curve.rows):
            title = f"Measured {title}"
        textual = not all(isinstance(place, int | float) and place != -math.inf for place in places)
        if textual and limits:
            raise InputError(f"--xlim needs an axis of numbers, and {key} has names.")
        # One place alone is named too, which lets its curves stand side by side.
        if textual or (len(set(places)) == 1 and not limits):
            names = list(dict.fromkeys(_name(key, place) for place in places))
            shown = range(0, len(names), -(-len(names) // _MOST_NAMES))
            return cls(title, "", key, names, (-0.5, len(names) - 0.5), {at: names[at] for at in shown})
        finite = limits or [place for place in places if math.isfinite(place)]
        divisor, unit = prefixed(max(map(abs, finite), default=0), unit_of(key))
        if not finite:
            return cls(title, unit, key, [], (0, 1), {})
        low, high = min(finite) / divisor, max(finite) / divisor
        whole = high - low > 2 if key in _LEVELS else all(isinstance(place, int) for place in places)
        span = max(high - low, 5 if key in _LEVELS else 0) or 5
        margin, infinite = 0 if limits else _MARGIN * span, not limits and math.inf in places
        found = MaxNLocator(8 - 2 * infinite, steps=[1, 2, 5, 10], integer=whole).tick_values(
            low - margin, high + margin
        )
        steps = np.diff(own := sorted(set(finite))) / divisor
        if 3 < len(steps) < 9 and np.allclose(steps, steps[0]) and math.isclose(steps[0], float(f"{steps[0]:.2g}")):
            found = [place / divisor for place in own]  # An even sweep has its ticks at its points.
        ticks = {
            float(tick): f"{round(tick, 12) + 0:g}".replace("-", "\N{MINUS SIGN}")
            for tick in found
            if low - margin - 1e-9 * span <= tick <= high + margin + 1e-9 * span
        }
        if not infinite:
            return cls(title, unit, key, [], (low - margin, high + margin), ticks, divisor, high + span)
        end = high + span / 5
        return cls(title, unit, key, [], (low - margin, end + margin), ticks | {end: "∞"}, divisor, end)

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def position(self, place: Any) -> float:
        if self.names:
            return self.names.index(_name(self.key, place))
        return self.infinity if place == math.inf else place / self.divisor

    def shows(self, position: float) -> bool:
        return self.limits[0] <= position <= self.limits[1]

    def joins(self, place: Any) -> bool:
        """Whether a line may run to this place."""
        return not self.names and place != math.inf


def _name(key: str, place: Any) -> str:
    return f"{number(place)} dB" if key in _LEVELS else value_label(key, place)
