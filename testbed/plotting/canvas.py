"""Figures at a journal's column width, which look the same whatever matplotlib's settings are."""

import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter
from numpy.typing import ArrayLike

COLUMN_IN = 3.5
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito

_DASHES = ("-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1.2)), (0, (3, 1, 1, 1, 1, 1)))
_MARKERS = "osDP*hd8p"  # Triangles and crosses have meanings of their own.
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LEFT_IN, _BOTTOM_IN, _TOP_IN, _LEGEND_LINE_IN = 0.58, 0.43, 0.08, 0.142
_LEGEND_CHARACTERS = 62
_NOTE_CHARACTERS, _NOTE_LINE_IN = 84, 0.108
_STYLE: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # Both come with matplotlib. The first is like Times.
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlepad": 3,
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.6,
    "lines.markeredgewidth": 0.8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "legend.labelspacing": 0.3,
    "legend.columnspacing": 1.2,
    "image.cmap": "viridis",
    "text.parse_math": False,  # A user's "$" is text.
    "pdf.fonttype": 42,  # Publishers refuse Type 3.
    "savefig.dpi": 300,
}


@contextmanager
def paper_style() -> Iterator[None]:
    """Drawing and saving both happen inside this; it also decorates. The caller's settings are put back."""
    defaults = {key: matplotlib.rcParamsDefault[key] for key in matplotlib.rcParamsDefault if key != "backend"}
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        matplotlib.rcParams.update(defaults | _STYLE)
        yield


def line_style(index: int) -> dict[str, Any]:
    """Neighbours differ in colour, dashes and marker, and so in grey too."""
    colour, dashes, marker = (options[index % len(options)] for options in (COLOURS, _DASHES, _MARKERS))
    return {"color": colour, "linestyle": dashes, "marker": marker}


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


def add_notes(figure: Figure, notes: Sequence[str]) -> None:
    """Sentences at the very bottom, below a legend if there is one. The figure grows to hold them."""
    if not notes:
        return
    text = "\n".join(textwrap.fill(note, _NOTE_CHARACTERS, max_lines=5, placeholder="…") for note in notes)
    room_in, old_in = (text.count("\n") + 1) * _NOTE_LINE_IN + 0.05, figure.get_figheight()
    add_room_below(figure, room_in)
    for legend in figure.legends:
        legend.set_bbox_to_anchor((0, room_in / (old_in + room_in), 1, old_in / (old_in + room_in)))
    place = (0.02, 0.03 / figure.get_figheight())
    figure.text(*place, text, fontsize=6.5, linespacing=1.2, color="0.2", verticalalignment="bottom")


def draw_intervals(axes: Axes, x: ArrayLike, lows: ArrayLike, highs: ArrayLike, colour: Any) -> None:
    """Vertical bars. An infinite end runs off the edge."""
    ends = np.stack([lows, highs, np.full(np.size(x), np.nan)], axis=1).ravel()
    axes.plot(np.repeat(x, 3), ends, color=colour, linewidth=0.5, marker="_", markeredgewidth=0.5)
    if np.isinf(ends).any():
        axes.add_artist(Line2D(np.repeat(x, 3), np.clip(ends, -1e3, 1e3), color=colour, linewidth=0.5))


def decades(axes: Axes, lowest: int, highest: int) -> None:
    """A logarithmic vertical axis between two powers of ten."""
    axes.set_yscale("log")
    powers = range(highest, lowest - 1, -1 if highest - lowest < 12 else -2)
    axes.set_yticks([10.0**power for power in powers])
    axes.yaxis.set_major_formatter(FuncFormatter(lambda _, at: f"10{str(powers[at or 0]).translate(_SUPERSCRIPTS)}"))
    axes.set_yticks([], minor=True)
    # As one collection: minor ticks would take longer to draw than all the rest.
    between = np.outer(10.0 ** np.arange(lowest, highest), range(2, 10)).ravel()
    axes.hlines(between, 0, 1, transform=axes.get_yaxis_transform(), color="0.94", linewidth=0.3, zorder=0)
    axes.set_ylim(10.0**lowest, 10.0**highest * 1.15)


@paper_style()
def rendered(figure: Figure, kind: str) -> bytes:
    """The figure as "png" or "pdf". The same figure gives the same bytes."""
    file = BytesIO()
    if kind == "pdf":
        figure.savefig(file, format=kind, metadata={"CreationDate": None})
    else:
        figure.savefig(file, format=kind, pil_kwargs={"compress_level": 3})
    return file.getvalue()
