"""Figures at a journal's column width, which look the same whatever matplotlib's settings are."""

import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from testbed.plotting.formatting import rate
from testbed.plotting.looks import COLOURS as COLOURS
from testbed.plotting.looks import DASHES, MARKERS

COLUMN_IN = 3.5
CREATOR = "otfs-testbed"  # in every file, so that a later figure may replace it

_LEFT_IN, _BOTTOM_IN, _TOP_IN, _LEGEND_LINE_IN = 0.58, 0.43, 0.08, 0.142
_LEGEND_CHARACTERS = 62
_NOTE_CHARACTERS_AN_INCH, _NOTE_LINE_IN = 24, 0.108
_SCALED = ("size", "width", "pad")
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlepad": 3,
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.82",
    "grid.linewidth": 0.4,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.6,
    "lines.markeredgewidth": 0.8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
    "xtick.major.pad": 3,
    "ytick.major.pad": 2.5,
    "axes.labelpad": 3,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.fancybox": False,
    "legend.framealpha": 1,
    "legend.edgecolor": "0.3",
    "legend.handlelength": 3.2,
    "legend.labelspacing": 0.3,
    "legend.columnspacing": 1.2,
    "image.cmap": "viridis",
    "text.parse_math": False,  # A user's "$" is text.
    "pdf.fonttype": 42,  # Publishers refuse Type 3.
    "svg.hashsalt": CREATOR,
    "savefig.dpi": 300,
}


@dataclass(frozen=True)
class Style:
    """`scale` multiplies the size of all text and marks. The fonts come with matplotlib, and STIX is like Times."""

    width_in: float
    height_in: float  # without a legend or notes below the axes
    scale: float = 1
    families: tuple[str, ...] = ("STIXGeneral", "DejaVu Sans")
    mathematics: str = "stix"

    @property
    def margins_in(self) -> tuple[float, ...]:
        """Left, bottom, right and top."""
        return tuple(self.scale * each for each in (0.5 + 0.06 * (self.mathematics != "stix"), 0.36, 0.1, 0.08))

    @property
    def axes_in(self) -> tuple[float, float]:
        left, bottom, right, top = self.margins_in
        return self.width_in - left - right, self.height_in - bottom - top

    @property
    def has_room_beside(self) -> bool:
        return self.width_in > COLUMN_IN


COLUMN = Style(COLUMN_IN, 2.8)
STYLES = {"column": COLUMN, "double": Style(7.16, 3.3), "slide": Style(6.4, 3.6, 1.25, ("DejaVu Sans",), "dejavusans")}
"""IEEE's one and two columns, and 16:9."""


@contextmanager
def paper_style(style: Style = COLUMN) -> Iterator[None]:
    """Drawing and saving both happen inside this; it also decorates. The caller's settings are put back."""
    defaults = {key: matplotlib.rcParamsDefault[key] for key in matplotlib.rcParamsDefault if key != "backend"}
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        sizes = {key: value * style.scale for key, value in _STYLE.items() if key.endswith(_SCALED)}
        fonts: dict[Any, Any] = {"font.family": list(style.families), "mathtext.fontset": style.mathematics}
        matplotlib.rcParams.update(defaults | _STYLE | sizes | fonts)
        yield


def line_style(index: int) -> dict[str, Any]:
    """Neighbours differ in colour, dashes and marker, and so in grey too."""
    colour, dashes, marker = (options[index % len(options)] for options in (COLOURS, DASHES, MARKERS))
    return {"color": colour, "linestyle": (0, dashes) if dashes else "-", "marker": marker}


def panels(
    rows: int = 1, columns: int = 1, *, height_in: float = 2.1, gap_in: float = 0.1, right_in: float = 0.12
) -> tuple[Figure, list[Axes]]:
    """Panels `height_in` high that share their horizontal axis. Margins are fixed, so that figures line up."""
    total_in = rows * height_in + (rows - 1) * gap_in + _BOTTOM_IN + max(_TOP_IN, gap_in - 0.02)
    figure = Figure(figsize=(COLUMN_IN, total_in))
    margins = {
        "left": _LEFT_IN / COLUMN_IN,
        "right": 1 - right_in / COLUMN_IN,
        "bottom": _BOTTOM_IN / total_in,
        "top": 1 - max(_TOP_IN, gap_in - 0.02) / total_in,
        "hspace": gap_in / height_in,
        "wspace": 0.08,
    }
    return figure, list(figure.subplots(rows, columns, sharex=True, squeeze=False, gridspec_kw=margins).ravel())


def add_room_below(figure: Figure, room_in: float) -> None:
    old_in = figure.get_figheight()
    figure.set_figheight(old_in + room_in)
    for axes in figure.axes:
        left, bottom, width, height = axes.get_position().bounds
        total_in = old_in + room_in
        axes.set_position((left, (bottom * old_in + room_in) / total_in, width, height * old_in / total_in))


def add_legend(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """Below the panels, where it hides nothing. The figure grows to hold it."""
    if not entries:
        return
    labels = [textwrap.fill(label, _LEGEND_CHARACTERS - 8, max_lines=3, placeholder="…") for _, label in entries]
    columns = max(min(_LEGEND_CHARACTERS // (max(map(len, labels)) + 8), len(labels), 3), 1)
    lines = -(-sum(label.count("\n") + 1 for label in labels) // columns)
    add_room_below(figure, lines * _LEGEND_LINE_IN + 0.05)
    figure.legend([handle for handle, _ in entries], labels, loc="lower center", ncols=columns, borderaxespad=0.1)


def add_notes(figure: Figure, notes: Sequence[str], style: Style = COLUMN) -> None:
    """Sentences at the very bottom, below a legend if there is one. The figure grows to hold them."""
    if not notes:
        return
    across = round(
        _NOTE_CHARACTERS_AN_INCH * style.width_in / style.scale * (1 if style.mathematics == "stix" else 0.8)
    )
    text = "\n".join(textwrap.fill(note, across, max_lines=5, placeholder="…") for note in notes)
    room_in, old_in = (text.count("\n") + 1) * _NOTE_LINE_IN * style.scale + 0.05, figure.get_figheight()
    add_room_below(figure, room_in)
    for legend in figure.legends:
        if legend.get_bbox_to_anchor() is figure.bbox:  # Others move with their axes.
            legend.set_bbox_to_anchor((0, room_in / (old_in + room_in), 1, old_in / (old_in + room_in)))
    place = (0.02, 0.03 / figure.get_figheight())
    figure.text(*place, text, fontsize=6.5 * style.scale, linespacing=1.2, color="0.2", verticalalignment="bottom")


def draw_intervals(axes: Axes, x: ArrayLike, lows: ArrayLike, highs: ArrayLike, colour: Any) -> None:
    """Vertical bars. An infinite end runs off the edge."""
    ends = np.stack([lows, highs, np.full(np.size(x), np.nan)], axis=1).ravel()
    axes.plot(np.repeat(x, 3), ends, color=colour, linewidth=0.5, marker="_", markeredgewidth=0.5)
    if np.isinf(ends).any():
        axes.add_artist(Line2D(np.repeat(x, 3), np.clip(ends, -1e3, 1e3), color=colour, linewidth=0.5))


def decades(axes: Axes, lowest: float, highest: float) -> None:
    """A logarithmic vertical axis between two powers of ten."""
    axes.set_yscale("log")
    powers = range(math.floor(highest + 1e-9), math.ceil(lowest - 1e-9) - 1, -1 - int((highest - lowest) // 12))
    ticks = {10.0**power: f"$10^{{{power}}}$" for power in powers}
    between = np.outer(10.0 ** np.arange(math.floor(lowest), highest), range(2, 10)).ravel()
    if len(ticks) < 2:
        inside = [each for each in between.tolist() if lowest <= math.log10(each) <= highest]
        ticks = {
            each: f"{each:.3g}" if each >= 1e-3 else rate(each)
            for each in [*ticks, *inside[:: 1 + len(inside) // 5], 10**lowest, 10**highest]
        }
    axes.set_yticks(list(ticks), list(ticks.values()), parse_math=True)
    axes.set_yticks([], minor=True)
    # As one collection: minor ticks would take longer to draw than all the rest.
    axes.hlines(between, 0, 1, transform=axes.get_yaxis_transform(), color="0.92", linewidth=0.3, zorder=0)
    axes.set_ylim(10.0**lowest, 10.0**highest)


def rendered(figure: Figure, kind: str, *, style: Style = COLUMN, caption: str = "") -> bytes:
    """The figure as "png", "pdf" or "svg", with the caption in its metadata. The same figure gives the same bytes."""
    options: dict[str, dict[str, Any]] = {
        "pdf": {"metadata": {"Creator": CREATOR, "Subject": caption, "CreationDate": None}},
        "svg": {"metadata": {"Creator": CREATOR, "Description": caption, "Date": None}},
        "png": {"metadata": {"Software": CREATOR, "Description": caption}, "pil_kwargs": {"compress_level": 3}},
    }
    file = BytesIO()
    with paper_style(style):
        figure.savefig(file, format=kind, **options.get(kind, {}))
    return file.getvalue()
