"""What the drawn pictures share: their style, boxes and arrows, and the map of a grid's cells."""

from collections.abc import Iterable
from io import BytesIO
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch

from dsp.arrays import Integers
from dsp.frame import Layout
from testbed.plotting.canvas import Style

STYLE = Style(9, 5, 1.1, ("DejaVu Sans",), "dejavusans")
INK = "#303030"
BLUE, ORANGE, GREEN, YELLOW, GREY = "#BFDDF2", "#D55E00", "#BDE6D6", "#FBE3A8", "#7A7A7A"
DATA, PILOT, GUARD, CHOSEN = range(4)
CELL_COLOURS = (BLUE, ORANGE, "#E2E2E2", "#00305A")
PREFIX = "#6CC3A5"

Place = tuple[float, float]


def png(figure: Figure) -> bytes:
    file = BytesIO()
    figure.savefig(file, format="png", dpi=150)
    return file.getvalue()


def sheet(width_in: float, height_in: float) -> tuple[Figure, Axes]:
    """A blank figure whose unit is the inch."""
    figure = Figure(figsize=(width_in, height_in))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width_in), ylim=(0, height_in))
    axes.set_axis_off()
    return figure, axes


def write(axes: Axes, place: Place, text: str, size: float = 9, **style: Any) -> None:
    usual: dict[str, Any] = {"size": size, "color": INK, "ha": "center", "va": "center", "linespacing": 1.3}
    axes.text(*place, text, **usual | style)


def box(axes: Axes, middle: Place, size: Place, colour: str, title: str = "", text: str = "") -> None:
    """A title with some lines below it."""
    corner = (middle[0] - size[0] / 2, middle[1] - size[1] / 2)
    axes.add_patch(FancyBboxPatch(corner, *size, "round,pad=0,rounding_size=0.07", fc=colour, ec=INK, lw=0.9))
    write(axes, (middle[0], middle[1] + 0.09 * len(text.splitlines())), title, 10.5, weight="bold")
    write(axes, (middle[0], middle[1] - 0.12), text, 8.5)


def arrow(axes: Axes, *places: Place, colour: str = INK) -> None:
    """Through all the places, with its head at the last."""
    for start, end in pairwise(places[:-1]):
        axes.plot(*zip(start, end, strict=True), color=colour, linewidth=1.3)
    head: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 14, "shrinkA": 0, "shrinkB": 0}
    axes.add_patch(FancyArrowPatch(places[-2], places[-1], color=colour, linewidth=1.3, **head))


def cell_kinds(layout: Layout) -> Integers:
    """[symbols, carriers]: the time-frequency cells of a layout with scattered pilots."""
    return np.where(layout.pilots != 0, PILOT, DATA)


def symbol_kinds(layout: Layout) -> Integers:
    """[rows, columns]: the grid that goes into the precoder."""
    kinds = np.full(layout.data_cells.size, DATA).reshape(-1, layout.embedded.shape[1])
    kinds[: len(layout.embedded)] = np.where(layout.embedded != 0, PILOT, GUARD)
    return kinds


def show_kinds(axes: Axes, kinds: Integers, first_row: int = 0) -> None:
    """Columns run to the right, and rows upward."""
    x, y = np.arange(kinds.shape[1] + 1) - 0.5, np.arange(len(kinds) + 1) - 0.5 + first_row
    colours = ListedColormap(CELL_COLOURS)
    axes.pcolormesh(x, y, kinds, cmap=colours, vmin=0, vmax=CHOSEN, edgecolors="white", linewidth=0.2, antialiased=True)
    axes.grid(False)


def add_key(figure: Figure, entries: Iterable[tuple[str, str]]) -> None:
    """Colours and their meanings, in one line at the bottom."""
    patches = [Patch(facecolor=colour, edgecolor=INK, linewidth=0.5, label=label) for colour, label in entries]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(patches), handlelength=1.3, fontsize=9)
