"""Error rates and throughput against the swept key, drawn with matplotlib."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.text import Text

from testbed.plotting import legend as legends
from testbed.plotting.canvas import COLUMN, Style, add_notes, add_room_below, decades, paper_style
from testbed.plotting.curves import Curve
from testbed.plotting.diagram import Diagram, Measure, Trace, diagram_of
from testbed.plotting.looks import DASH_PT
from testbed.plotting.typesetting import latex, mathtext

_ARROW = Path(
    [(-0.21, 0), (0.21, 0), (0, 0), (0, -0.62), (-0.14, -0.62), (0, -1), (0.14, -0.62), (0, -0.62)],
    [Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.LINETO, Path.CLOSEPOLY],
)
_MARKER_PT = {"o": 4.0, "s": 3.6, "^": 4.4, "D": 3.3, "p": 4.6, ">": 4.4, "<": 4.4, "d": 4.2, "": 0}  # alike in area
_CHARACTER_IN = 0.064


def curve_figure(curves: Sequence[Curve], measure: Measure = "ber", *, x_label: str | None = None) -> Figure:
    """Curves that share their axis, in a figure one column wide."""
    diagram = diagram_of(curves, measure)
    if x_label:
        diagram = replace(diagram, axis=replace(diagram.axis, title=x_label, unit=""))
    return diagram_figure(diagram, COLUMN, "auto", diagram.notes.lines())


def diagram_figure(diagram: Diagram, style: Style, legend_kind: str, notes: Sequence[str]) -> Figure:
    with paper_style(style):
        diagram, legend = legends.with_legend(diagram, legend_kind, style)
        (left, bottom, _, top), (width, height) = style.margins_in, style.axes_in
        width -= legend.size_in[0] if legend and legend.place == "right" else 0
        total = bottom + height + top
        figure = Figure(figsize=(style.width_in, total))
        axes = figure.add_axes((left / style.width_in, bottom / total, width / style.width_in, height / total))
        axes.tick_params(which="both", direction="in", top=True, right=True)
        if diagram.logarithmic:
            decades(axes, *map(math.log10, diagram.y_limits))
        draw(axes, diagram, style.scale)
        if is_crowded(diagram, width / style.scale):
            for label in axes.get_xticklabels():
                label.set(rotation=50, ha="right", rotation_mode="anchor")
            add_room_below(figure, 0.038 * style.scale * max(map(len, diagram.axis.ticks.values())))
        if legend:
            place: dict[str, Any] = {"loc": legend.place, "bbox_to_anchor": (0, 0, 1, 1), "borderaxespad": 0.55}
            place |= {"bbox_transform": axes.transAxes, "frameon": True}
            if legend.place == "right":
                place |= {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0.3, "frameon": False}
            elif legend.place == "below":
                add_room_below(figure, legend.size_in[1])
                place = {"loc": "lower center", "borderaxespad": 0.1}
            made = figure.legend(
                *handles(legend.entries, style.scale),
                ncols=legend.columns,
                handlelength=legends.HANDLE,
                handletextpad=legends.TEXT_PAD,
                labelspacing=legends.LINE_PAD,
                borderpad=legends.BORDER,
                columnspacing=legends.COLUMN_PAD,
                **place,
            )
            made.get_frame().set_linewidth(0.4 * style.scale)
            set_labels(made, legend.entries)
        add_notes(figure, notes, style)
    return figure


def is_crowded(diagram: Diagram, width_in: float) -> bool:
    """Whether the names on the horizontal axis must be slanted."""
    labels = diagram.axis.ticks.values()
    return bool(diagram.axis.names) and (max(map(len, labels)) + 1) * len(labels) * _CHARACTER_IN > width_in


def draw(axes: Axes, diagram: Diagram, scale: float) -> list[Line2D]:
    """The marks, the limits and the axes' labels."""
    lines: list[Line2D] = []
    for trace in diagram.traces:
        x, y = np.transpose(trace.places)
        look = line_properties(trace, scale)
        inside = all(
            diagram.axis.shows(at) and diagram.y_limits[0] <= up <= diagram.y_limits[1]
            for at, up in trace.places
            if at == at
        )
        label = mathtext(trace.label) or trace.label.replace("$", r"\$") or None
        lines += axes.plot(x, y, gid=f"{trace.kind}-{len(lines)}", label=label, clip_on=not inside, **look)
    if axes.get_yscale() != (wanted := "log" if diagram.logarithmic else "linear"):
        axes.set_yscale(wanted)
    axes.set_xticks(list(diagram.axis.ticks), list(diagram.axis.ticks.values()), parse_math=False, usetex=False)
    axes.set(xlim=diagram.axis.limits, ylim=diagram.y_limits)
    _set_text(axes.xaxis.label, diagram.axis.label)
    _set_text(axes.yaxis.label, diagram.y_label)
    if not diagram.traces:
        axes.text(0.5, 0.5, "No frames were found", transform=axes.transAxes, ha="center", backgroundcolor="white")
    return lines


def handles(entries: Sequence[Trace], scale: float) -> tuple[list[Line2D], list[str]]:
    """For a legend, with labels that `set_labels` fills in."""
    raised: dict[str, Any] = {"marker": Path(np.add(_ARROW.vertices, (0, 0.5)), _ARROW.codes), "markersize": 7 * scale}
    lines = [
        Line2D([], [], **line_properties(each, scale) | (raised if each.kind == "bounds" else {})) for each in entries
    ]
    return lines, [" "] * len(entries)


def set_labels(legend: Legend, entries: Sequence[Trace]) -> None:
    for text, entry in zip(legend.get_texts(), entries, strict=False):
        _set_text(text, entry.label)


def _set_text(text: Text, content: str) -> None:
    """Only Eb/N0 is mathematics. A user's "$" is text."""
    if matplotlib.rcParams["text.usetex"]:
        text.set_text(latex(content))
    else:
        text.set(text=mathtext(content) or content, parse_math=bool(mathtext(content)))


def line_properties(trace: Trace, scale: float) -> dict[str, Any]:
    look = trace.look
    plain: dict[str, Any] = {"color": look.colour, "linestyle": "", "marker": "", "markeredgewidth": 0.75 * scale}
    face = "none" if look.hollow else look.colour
    dashes = tuple(size * DASH_PT / look.width_pt for size in look.dashes or ())
    by_kind: dict[str, dict[str, Any]] = {
        "curve": {
            "linestyle": "" if look.dashes is None else (0, dashes) if dashes else "-",
            "linewidth": look.width_pt * scale,
            "marker": look.marker,
            # Where a measurement meets its simulation, the filled marker lies within the hollow one.
            "markersize": _MARKER_PT[look.marker] * scale * (1.05 if look.hollow else 0.8),
            "markerfacecolor": face,
            "zorder": 3 if look.hollow else 3.1,
        },
        "intervals": {"linestyle": "-", "linewidth": 0.45 * scale, "marker": "_", "markersize": 2.4 * scale}
        | {"markeredgewidth": 0.45 * scale, "zorder": 2},
        "bounds": {
            "marker": _ARROW,
            "markersize": 19 * scale,
            "markerfacecolor": face,
            "markeredgewidth": 0.6 * scale,
            "zorder": 2.8,
        },
        "lost": {"marker": "x", "markersize": 4.5 * scale, "zorder": 3},
        "warned": {"marker": "o", "markersize": 8 * scale, "fillstyle": "none", "markeredgewidth": 0.5 * scale},
    }
    return plain | by_kind[trace.kind]
