"""Curves on a user's own axes, in the user's own matplotlib settings."""

from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes

from testbed.plotting.choice import Rows, chosen_curves, refuse_too_many, relabelled, told_apart
from testbed.plotting.diagram import diagram_of, measure_named
from testbed.plotting.error_rates import draw, handles, set_labels
from testbed.plotting.legend import HANDLE, legend_entries

_DRAWN = "_otfs_drawn"


def plot_on(
    axes: Axes | None,
    source: Rows,
    *,
    x: str | None,
    y: str | None,
    curves: Sequence[str],
    labels: Sequence[str],
    legend: str,
    **options: Any,
) -> Axes:
    """Curves that an earlier call drew there are drawn again with the new ones, so that no two look alike."""
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    earlier, lines, measure = getattr(axes, _DRAWN, ([], [], "ber"))
    if not (lines := [line for line in lines if line in axes.lines]):
        earlier, measure = [], "ber"
    if earlier:
        x = x or (earlier[0].level if earlier[0].against_ebn0 else earlier[0].key)
    measure = measure_named(y or measure)
    every = [*earlier, *relabelled(chosen_curves([source], x, curves), labels)]
    refuse_too_many(every)
    diagram = diagram_of(told_apart(every), measure, **options)
    entries = [entry for group in legend_entries(diagram, legend) for entry in group]
    for line in lines:
        line.remove()
    others, scale = axes.get_legend_handles_labels(), matplotlib.rcParams["font.size"] / 9
    setattr(axes, _DRAWN, (every, draw(axes, diagram, scale), measure))
    axes.grid(True, color="0.85", linewidth=0.5)
    if entries:
        ours = handles(entries, scale)
        set_labels(
            axes.legend([*ours[0], *others[0]], ours[1] + others[1], handlelength=HANDLE, fontsize="small"), entries
        )
    return axes
