"""Error rates and throughput against the swept key."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from testbed.plotting.axis import Axis
from testbed.plotting.canvas import (
    add_legend,
    add_notes,
    decades,
    draw_intervals,
    line_style,
    panels,
    paper_style,
)
from testbed.plotting.curves import Curve, Row
from testbed.plotting.formatting import counted, prefixed
from testbed.plotting.notes import Notes

Measure = Literal["ber", "fer", "throughput_bps"]

MOST_CURVES = 12

_TITLES = {"ber": "Bit error rate", "fer": "Frame error rate"}
_LINE: dict[str, Any] = {"marker": ""}
_POINT: dict[str, Any] = {"linestyle": ""}
_BOUND: dict[str, Any] = {"marker": "v", "linestyle": ""}
_LOST: dict[str, Any] = {"marker": "x", "linestyle": "", "markersize": 4.5}

_WARNED: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": 8, "fillstyle": "none", "color": "0.45"}


@paper_style()
def curve_figure(curves: Sequence[Curve], measure: Measure = "ber", *, x_label: str | None = None) -> Figure:
    """The first `MOST_CURVES` curves, which must share their axis, in a figure one column wide."""
    figure, (axes,) = panels()
    shown = curves[:MOST_CURVES]
    axis, labels = Axis.of(shown), list(dict.fromkeys(curve.label for curve in shown))
    drawn = [[row for row in curve.rows if row["frames"] and curve.place(row) is not None] for curve in shown]
    every = [row for rows in drawn for row in rows]
    divisor = _scale(axes, every, measure)
    entries: list[tuple[Artist, str]] = []
    notes = Notes(shown)
    for curve, rows in zip(shown, drawn, strict=True):
        index = labels.index(curve.label)
        style = line_style(index)
        if curve.simulated:
            style |= {"markerfacecolor": "white", "linewidth": 0.6, "linestyle": (0, (1, 2.5)), "zorder": 1.9}
        aside = (index - (len(labels) - 1) / 2) * min(0.1, 0.7 / len(labels)) if axis.names else 0
        _draw(axes, axis, curve, rows, measure, divisor, aside, style)
        entries.append((Line2D([], [], **style), curve.marked_label + notes.marks(curve)))
    if any(_is_bound(row, measure) for row in every):
        entries.append((Line2D([], [], color="0.3", markersize=4.5, **_BOUND), "no errors: upper bound"))
    if any(map(_is_lost, every)):
        entries.append((Line2D([], [], color="0.3", **_LOST), "every frame lost"))
    if any(row.get("warnings") for row in every):
        entries.append((Line2D([], [], **_WARNED), "point with a warning"))
    if hidden := max((len(curve.rows) - len(rows) for curve, rows in zip(shown, drawn, strict=True)), default=0):
        entries.append((Line2D([], [], linestyle=""), f"not drawn: {counted(hidden, 'point')} with no frames"))
    if len(curves) > len(shown):
        entries.append((Line2D([], [], linestyle=""), f"not drawn: {counted(len(curves) - len(shown), 'more curve')}"))
    if not every:
        axes.text(0.5, 0.5, "No frames were found", transform=axes.transAxes, ha="center", backgroundcolor="white")
    axis.apply(axes)
    if x_label:
        axes.set_xlabel(x_label)
    add_legend(figure, entries)
    add_notes(figure, notes.lines())
    return figure


def _scale(axes: Axes, rows: Sequence[Row], measure: Measure) -> float:
    """Set up the vertical axis, and give the divisor of its unit."""
    if measure == "throughput_bps":
        most = max((row[measure] for row in rows), default=0) or 1
        divisor, unit = prefixed(most, "bit/s")
        axes.set(ylabel=f"Throughput ({unit})", ylim=(-0.03 * most / divisor, 1.08 * most / divisor))
        return divisor
    highs = [row[f"{measure}_high"] for row in rows] or [1]
    lowest = min((row[measure] or row[f"{measure}_high"] for row in rows), default=1e-4)
    top = min(math.ceil(math.log10(max(highs))), 0)
    decades(axes, min(math.floor(math.log10(lowest / 1.5)), top - 2), top)
    axes.set_ylabel(_TITLES[measure])
    return 1


def _draw(
    axes: Axes,
    axis: Axis,
    curve: Curve,
    rows: Sequence[Row],
    measure: Measure,
    divisor: float,
    aside: float,
    style: dict[str, Any],
) -> None:
    rows = sorted(rows, key=lambda row: axis.position(curve.place(row)))
    x = np.array([axis.position(curve.place(row)) + aside for row in rows])
    y = np.array([row[measure] / divisor for row in rows])
    bound = np.array([_is_bound(row, measure) for row in rows], bool)
    lost = np.array([_is_lost(row) for row in rows], bool)
    joined = np.array([axis.joins(curve.place(row)) for row in rows], bool) & ~bound & ~lost
    axes.plot(x, np.where(joined, y, np.nan), **style | _LINE)
    axes.plot(x[~bound & ~lost], y[~bound & ~lost], **style | _POINT)
    axes.plot(x[lost], y[lost], color=style["color"], **_LOST)
    if warned := [at for at, row in enumerate(rows) if row.get("warnings")]:
        axes.plot(x[warned], [rows[at][f"{measure}_high"] if bound[at] else y[at] for at in warned], **_WARNED)
    if measure != "throughput_bps":
        low, high = (np.array([row[f"{measure}_{end}"] for row in rows]) for end in ("low", "high"))
        draw_intervals(axes, x[~bound], low[~bound], high[~bound], style["color"])
        # Curves with no errors often share a bound. Each later one shows as a rim around the earlier ones.
        taken = [tuple(xy) for line in axes.lines if line.get_marker() == "v" for xy in np.asarray(line.get_xydata())]
        depth = max((taken.count(xy) for xy in zip(x[bound], high[bound], strict=True)), default=0)
        look: dict[str, Any] = {"markersize": 4.5 + 3 * min(depth, 3), "zorder": 2 - depth / 100}
        axes.plot(x[bound], high[bound], **style | _BOUND | look)


def _is_bound(row: Row, measure: Measure) -> bool:
    return measure != "throughput_bps" and not row[measure]


def _is_lost(row: Row) -> bool:
    return row["frames_lost"] == row["frames"]
