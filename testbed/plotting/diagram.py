"""A figure of curves as plain marks in the axes' units, for matplotlib and pgfplots alike."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from testbed.errors import InputError
from testbed.plotting.axis import Axis, Limits
from testbed.plotting.curves import Curve, Row
from testbed.plotting.formatting import counted, prefixed
from testbed.plotting.looks import Look, looks_of
from testbed.plotting.notes import Notes

Measure = Literal["ber", "fer", "throughput_bps"]
Kind = Literal["curve", "intervals", "bounds", "lost", "warned"]

MOST_CURVES = 24
TITLES: dict[Measure, str] = {"ber": "Bit error rate", "fer": "Frame error rate", "throughput_bps": "Throughput"}

_GAP = (math.nan, math.nan)
_BOUNDS_APART = 0.022  # of the axis's length
_ARROW_DECADES = 0.4


@dataclass(frozen=True)
class Trace:
    """NaN breaks a line. An interval is its two ends and a break."""

    kind: Kind
    look: Look
    places: Sequence[tuple[float, float]] = ()
    label: str = ""


@dataclass(frozen=True)
class Diagram:
    curves: Sequence[Curve]
    axis: Axis
    y_label: str
    y_limits: tuple[float, float]
    logarithmic: bool
    traces: list[Trace]
    entries: list[Trace]  # of the legend, one for each curve
    remarks: list[Trace]  # of the legend: what the other marks mean, and what is left out
    notes: Notes
    may_deepen: bool  # whether the lower limit is ours to choose
    moves_bounds: bool  # whether some stand beside their point

    def has(self, kind: Kind) -> bool:
        return any(trace.kind == kind for trace in self.traces)


def measure_named(name: str) -> Measure:
    for measure in TITLES:
        if name.strip().lower() in (measure, measure.removesuffix("_bps")):
            return measure
    raise InputError(f"--y is {name!r}. Give ber, fer or throughput.")


def diagram_of(
    curves: Sequence[Curve],
    measure: Measure = "ber",
    *,
    xlim: Limits = None,
    ylim: Limits = None,
    intervals: bool = True,
    bounds: bool = True,
    warnings: bool = True,
) -> Diagram:
    """Of the first `MOST_CURVES` curves, which must share their axis. Limits are in the rows' own units."""
    shown, logarithmic = curves[:MOST_CURVES], measure != "throughput_bps"
    for option, limits, lowest in (("--xlim", xlim, -1e15), ("--ylim", ylim, 1e-30 if logarithmic else -1e15)):
        if limits is not None and not (len(limits) == 2 and lowest <= limits[0] < limits[1] <= 1e15):
            rule = " An error rate's axis is logarithmic, so both must be above 0." * (lowest > 0)
            raise InputError(f"{option} needs two finite numbers, the lower one first.{rule}")
    axis, notes = Axis.of(shown, xlim), Notes(shown, warnings=warnings)
    looks = looks_of(shown, lines=not axis.names)
    drawn = [[row for row in curve.rows if row["frames"] and curve.place(row) is not None] for curve in shown]
    most = ylim[1] if ylim else max((row[measure] for rows in drawn for row in rows), default=0) or 1
    divisor, unit = (1.0, "") if logarithmic else prefixed(most, "bit/s")
    labels = [
        (curve.label if curve.words and curve.is_named_by_user else curve.marked_label)
        + share_note(share)
        + notes.marks(curve)
        for curve, share in zip(shown, data_shares(shown), strict=True)
    ]
    entries = [Trace("curve", look, label=label) for look, label in zip(looks, labels, strict=True)]
    traces: list[Trace] = []
    for index, (curve, rows, entry) in enumerate(zip(shown, drawn, entries, strict=True)):
        aside = (index - (len(shown) - 1) / 2) * min(0.1, 0.7 / len(shown)) if axis.names else 0
        traces += _traces(curve, rows, entry, axis, aside, measure, divisor, bounds)
    wanted = {"intervals": intervals, "warned": warnings}
    traces = [each for each in traces if each.places and wanted.get(each.kind, True)]
    exact = {x for each in traces if each.kind == "bounds" for x, _ in each.places}
    traces = _side_by_side(traces, axis)
    if xlim and not any(axis.shows(x) for trace in traces for x, _ in trace.places):
        raise InputError(f"No point lies within --xlim {xlim[0]:g} {xlim[1]:g}. Give it in the key's own unit.")
    traces = [each for each in traces if each.kind in ("curve", "intervals") or _reaches(each, axis, ylim, divisor)]
    if ylim:
        y_limits = ylim[0] / divisor, ylim[1] / divisor
    else:
        y_limits = _decades(traces, axis) if logarithmic else (0, 1.08 * most / divisor)

    meanings: dict[Kind, str] = {
        "bounds": "no errors: upper bound",
        "lost": "every frame lost",
        "warned": "point with a warning",
    }
    remarks = [
        Trace(kind, Look(), label=text) for kind, text in meanings.items() if any(t.kind == kind for t in traces)
    ]
    hidden = max((len(curve.rows) - len(rows) for curve, rows in zip(shown, drawn, strict=True)), default=0)
    missing = [f"{counted(hidden, 'point')} with no frames"] * bool(hidden)
    missing += [counted(len(curves) - len(shown), "more curve")] * (len(curves) > len(shown))
    remarks += [Trace("curve", Look(dashes=None), label=f"not drawn: {text}") for text in missing]
    y_label = TITLES[measure] + f" ({unit})" * bool(unit)
    may_deepen = logarithmic and not ylim
    moved = any(x not in exact for each in traces if each.kind == "bounds" for x, _ in each.places)
    return Diagram(shown, axis, y_label, y_limits, logarithmic, traces, entries, remarks, notes, may_deepen, moved)


def data_shares(curves: Sequence[Curve]) -> list[str]:
    """Each curve's share of data, as "82 %", if the curves' overheads differ."""
    shares = [[100 * row["data_share"] for row in curve.rows if row.get("data_share")] for curve in curves]
    ranges = [(round(min(own), 1), round(max(own), 1)) if own else () for own in shares]
    if len(distinct := set(filter(None, ranges))) < 2:
        return [""] * len(curves)
    digits = int(len({tuple(map(round, ends)) for ends in distinct}) < len(distinct))
    texts = [
        "\N{EN DASH}".join(dict.fromkeys(f"{end:.{digits}f}" for end in (min(own), max(own)))) if own else ""
        for own in shares
    ]
    return [f"{text} %" * bool(text) for text in texts]


def share_note(share: str) -> str:
    """What follows a label."""
    return f" ({share} data)" * bool(share)


def _traces(
    curve: Curve,
    rows: Sequence[Row],
    entry: Trace,
    axis: Axis,
    aside: float,
    measure: Measure,
    divisor: float,
    bounds: bool,
) -> Iterator[Trace]:
    places: dict[str, list[tuple[float, float]]] = {}
    bounded = False
    for row in sorted(rows, key=lambda row: axis.position(curve.place(row))):
        x, y, joins = axis.position(curve.place(row)) + aside, row[measure] / divisor, axis.joins(curve.place(row))
        found: dict[str, list[tuple[float, float]]] = {"curve": [_GAP]}
        if measure != "throughput_bps" and not y:
            # A row of bounds would read as a floor. As the signal grows, the first one says it all.
            is_hidden = not bounds or (bounded and joins and curve.against_ebn0)
            found["bounds"], bounded = [(x, row[f"{measure}_high"])] * (not is_hidden), axis.shows(x)
        else:
            bounded, found["warned"] = False, [(x, y)] * bool(row.get("warnings"))
            if row["frames_lost"] == row["frames"]:
                found["lost"] = [(x, y)]
            else:
                found["curve"] = [(x, y)] if joins else [_GAP, (x, y), _GAP]
            if measure != "throughput_bps":
                found["intervals"] = [(x, max(row[f"{measure}_low"], 1e-30)), (x, row[f"{measure}_high"]), _GAP]
        for name, own in found.items():
            places.setdefault(name, []).extend(own)
    yield replace(entry, places=places.get("curve", ()))
    kinds: tuple[Kind, ...] = ("intervals", "bounds", "lost")
    yield from (Trace(kind, entry.look, places.get(kind, ())) for kind in kinds)
    yield Trace("warned", Look(), places.get("warned", ()))


def _side_by_side(traces: Sequence[Trace], axis: Axis) -> list[Trace]:
    """Curves with no errors often share a bound. Those that look alike show as one, and the others move apart."""
    apart = _BOUNDS_APART * (axis.limits[1] - axis.limits[0])
    groups: list[list[tuple[float, float, int]]] = []
    for x, y, index in sorted((*at, n) for n, each in enumerate(traces) if each.kind == "bounds" for at in each.places):
        near = (own for own in groups if x - own[0][0] < apart and abs(math.log10(y / own[0][1])) < _ARROW_DECADES)
        if (group := next(near, None)) is None:
            groups.append(group := [])
        if not any(_arrow(traces[other]) == _arrow(traces[index]) and math.isclose(y, up) for _, up, other in group):
            group.append((x, y, index))
    moved: dict[int, list[tuple[float, float]]] = {n: [] for n, each in enumerate(traces) if each.kind == "bounds"}
    for group in groups:
        step = apart * min(1, 6 / len(group))
        width, middle = step * (len(group) - 1), (group[0][0] + group[-1][0]) / 2
        first = middle - width / 2
        if len(group) > 1 and axis.shows(middle):
            first = max(min(first, axis.limits[1] - apart / 2 - width), axis.limits[0] + apart / 2)
        for count, (_, y, index) in enumerate(sorted(group, key=lambda each: each[2])):
            moved[index].append((first + count * step, y))
    return [
        replace(trace, places=moved.get(index, trace.places))
        for index, trace in enumerate(traces)
        if moved.get(index, True)
    ]


def _arrow(trace: Trace) -> tuple[str, bool]:
    return trace.look.colour, trace.look.hollow


def _reaches(trace: Trace, axis: Axis, ylim: Limits, divisor: float) -> bool:
    """Whether any of it is within the limits. The legend does not explain marks that cannot be seen."""
    return any(axis.shows(x) and (not ylim or ylim[0] <= y * divisor <= ylim[1]) for x, y in trace.places)


def _decades(traces: Sequence[Trace], axis: Axis) -> tuple[float, float]:
    """Whole powers of ten around the points. An interval may run off the bottom."""
    levels = [(each.kind, math.log10(y)) for each in traces for x, y in each.places if axis.shows(x)]
    top = min(math.ceil(max((level for _, level in levels), default=0)), 0)
    lows = (level - (_ARROW_DECADES if kind == "bounds" else 0.08) for kind, level in levels if kind != "intervals")
    return 10.0 ** min(math.floor(min(lows, default=-4)), top - 2), 10.0**top
