"""How curves are told apart, in colour and in grey: the waveform has a colour and a marker, the receiver its dashes."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from testbed.plotting.curves import Curve
from testbed.plotting.names import DETECTOR_NAMES

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito
MARKERS = "os^Dp><d"  # None points down, as a bound does.
DASHES = ((), (4.5, 1.8), (5.5, 1.4, 1, 1.4), (1, 1.4), (4, 1.2, 1, 1.2, 1, 1.2), (2.2, 2.2), (9, 2))
"""On and off, in units of `DASH_PT`."""
DASH_PT = 0.95

_WAVEFORMS = ("OTFS", "OFDM", "ZP-OTFS", "Zak-OTFS", "OTSM", "AFDM", "WHT")  # Each looks the same in every figure.
_FEW = 5  # So few curves get a marker each.


@dataclass(frozen=True)
class Look:
    colour: str = "#404040"
    marker: str = ""
    dashes: tuple[float, ...] | None = ()  # None: no line
    hollow: bool = False
    thin: bool = False  # a simulation beside measurements

    @property
    def width_pt(self) -> float:
        return 0.55 if self.thin else DASH_PT


def looks_of(curves: Sequence[Curve], *, lines: bool = True) -> list[Look]:
    """No two have the same marker, dashes and filling. A simulation is hollow, and else like its measured curve.

    Without `lines` there are no dashes to see, so the curves of one colour differ in their markers.
    """
    hollow = [curve.simulated or bool(curve.models) or curve.origin.kind == "simulation" for curve in curves]
    factors = _factors(curves, hollow)
    first = next((each for each in factors if len(set(each)) > 1), factors[0])
    splitting = [each for each in (*factors, list(map(int, hollow))) if _count(first, each) > _count(first)]
    second, *rest = splitting or [_ranks(first)]
    families = list(zip(*factors, strict=True))
    if len(set(families)) <= _FEW or not lines:
        markers = _beyond(first, families)
    else:
        markers = _beyond(first, list(zip(first, *(each for each in rest if each in factors), strict=True)))
    looks, taken = [], set()
    for colour, marker, dashes, is_hollow in zip(first, markers, _ranks(second, sorted), hollow, strict=True):
        steps = itertools.product(range(len(DASHES)), range(len(MARKERS)))
        tried = [((marker + m) % len(MARKERS), (dashes + d) % len(DASHES), is_hollow) for d, m in steps]
        if not lines:  # The colour takes the place of the dashes.
            tried = [(own, colour % len(COLOURS), is_hollow) for own, _, _ in tried]
        taken.add(free := next((each for each in tried if each not in taken), tried[0]))
        looks.append(
            Look(
                COLOURS[colour % len(COLOURS)],
                MARKERS[free[0]],
                DASHES[free[1]] if lines else None,
                is_hollow,
                is_hollow and not all(hollow),
            )
        )
    return looks


def waveform_numbers(labels: Sequence[str]) -> list[int]:
    """Of each waveform's colour and marker. A plug-in takes the number of a built-in one that is not there."""
    others = iter(dict.fromkeys(label for label in labels if label not in _WAVEFORMS))
    order = [*(name if name in labels else next(others, name) for name in _WAVEFORMS), *others]
    return list(map(order.index, labels))


def _factors(curves: Sequence[Curve], hollow: Sequence[bool]) -> list[list[int]]:
    """Each curve's number by waveform, by receiver, by the other swept keys, and among the sources of its kind."""
    words = [curve.words for curve in curves if curve.words]
    if len(words) < len(curves):
        return [_ranks([curve.label for curve in curves])]
    detectors = list(dict.fromkeys([*DETECTOR_NAMES.values(), *(each.detector for each in words)]))
    receivers = [
        (detectors.index(w.detector), -c.rows[0]["iteration"] * bool(w.iterations))
        for w, c in zip(words, curves, strict=True)
    ]
    sources = [
        list(dict.fromkeys(w.source for w, h in zip(words, hollow, strict=True) if h == kind)) for kind in (0, 1)
    ]
    return [
        waveform_numbers([each.waveform for each in words]),
        _ranks(receivers, sorted),
        _ranks([each.variant for each in words]),
        [sources[kind].index(each.source) for each, kind in zip(words, hollow, strict=True)],
    ]


def _ranks(values: Sequence[Any], order: Callable[[dict[Any, None]], list[Any]] = list) -> list[int]:
    return list(map(order(dict.fromkeys(values)).index, values))


def _count(*factors: Sequence[int]) -> int:
    return len(set(zip(*factors, strict=True)))


def _beyond(first: Sequence[int], groups: Sequence[Hashable]) -> list[int]:
    """The first group of each colour has that colour's number, and the later ones have numbers that no colour has."""
    numbers: dict[Hashable, int] = {}
    spare = (number for number in itertools.count() if number not in first)
    for own, group in zip(first, groups, strict=True):
        if group not in numbers:
            numbers[group] = next(spare) if own in numbers.values() else own
    return [numbers[group] for group in groups]
