"""What a legend lists, and where it stands: in a corner that no mark reaches, or else outside the axes."""

import itertools
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from testbed.errors import InputError
from testbed.plotting.canvas import Style
from testbed.plotting.diagram import Diagram, Trace, data_shares, share_note
from testbed.plotting.looks import Look

KINDS = ("auto", "full", "key", "none")
CORNERS = ("lower left", "upper right", "lower right", "upper left")
FONT_PT, HANDLE, TEXT_PAD, LINE_PAD, BORDER, COLUMN_PAD = 7.5, 3.2, 0.5, 0.25, 0.4, 1.0
"""All but the first are in units of the font's size."""

_MOST_IN_FULL = 8
_CLEAR_IN = 0.09  # between the legend and a mark, with the legend's distance from the frame
_BLANK = Trace("curve", Look(dashes=None))


@dataclass(frozen=True)
class Legend:
    entries: list[Trace]  # column after column
    columns: int
    size_in: tuple[float, float]
    place: str = "below"  # or "right", or one of the CORNERS


def legend_entries(diagram: Diagram, kind: str) -> list[list[Trace]]:
    """One group with a line for each curve; or, as a key, one group of markers and one of dashes."""
    if kind not in KINDS:
        raise InputError(f"--legend is {kind!r}. Give one of {', '.join(KINDS)}.")
    key = _key(diagram) if kind == "key" or (kind == "auto" and len(diagram.entries) > _MOST_IN_FULL) else None
    if kind == "key" and key is None:
        raise InputError(
            "--legend key needs curves with their own labels, in which each marker and each kind of line means one "
            "thing. Use --legend full."
        )
    groups = key or [diagram.entries]
    return [] if kind == "none" or not diagram.entries else [*groups[:-1], groups[-1] + diagram.remarks]


def with_legend(diagram: Diagram, kind: str, style: Style, stretch: float = 1) -> tuple[Diagram, Legend | None]:
    """The diagram may gain a decade at its bottom, if that makes room for the legend.

    `stretch` allows for a font that is so much wider than the style's own.
    """
    if not (groups := legend_entries(diagram, kind)):
        return diagram, None
    single, *wider = inside = _arrangements(groups, style, stretch)
    if kind == "auto" and any(entry.look.thin for entry in diagram.entries) and _key(diagram):
        inside = [*inside, *_arrangements(legend_entries(diagram, "key"), style, stretch)]
    deeper = replace(diagram, y_limits=(diagram.y_limits[0] / 10, diagram.y_limits[1]))
    for own, legend, corner in itertools.product([diagram, *[deeper] * diagram.may_deepen], inside, CORNERS):
        if _is_free(own, corner, legend.size_in, style):
            return own, replace(legend, place=corner)
    if (
        style.has_room_beside
        and single.size_in[0] < 0.45 * style.width_in
        and single.size_in[1] < style.axes_in[1] + 0.3
    ):
        return diagram, replace(single, place="right")
    return diagram, next((each for each in reversed(wider) if each.size_in[0] <= style.width_in - 0.04), single)


def _arrangements(groups: list[list[Trace]], style: Style, stretch: float) -> list[Legend]:
    """In one column, and then in more."""
    longest = round(style.width_in * 15.5 / style.scale / stretch)
    groups = [[replace(each, label=_wrapped(each.label, longest)) for each in group] for group in groups]
    entries = [each for group in groups for each in group]
    heights = (math.ceil(len(entries) / columns) for columns in (2, 3))
    split = (
        [groups] if len(groups) > 1 else [[entries[at : at + n] for at in range(0, len(entries), n)] for n in heights]
    )
    return [_arranged(columns, style, stretch) for columns in ([entries], *split)]


def _key(diagram: Diagram) -> list[list[Trace]] | None:
    """Possible where each part of the labels goes with the marker, with the dashes or with the filling."""
    if any(curve.is_named_by_user for curve in diagram.curves):
        return None
    looks = [entry.look for entry in diagram.entries]
    parts = [
        (
            w.waveform,
            w.receiver,
            w.variant,
            w.source,
            "noise added" * c.noise_added,
            "simulated" * c.simulated,
            share_note(share),
            marks,
        )
        for c, share, marks in zip(
            diagram.curves, data_shares(diagram.curves), map(diagram.notes.marks, diagram.curves), strict=True
        )
        if (w := c.words)
    ]
    mixed = len({look.hollow for look in looks}) > 1
    by_dashes = len({(look.dashes, look.hollow) for look in looks}) == len({look.dashes for look in looks})
    channels = (
        [Look(look.colour, look.marker, None, look.hollow and not mixed) for look in looks],
        [
            replace(look, colour=Look().colour, marker="o") if mixed and by_dashes else Look(dashes=look.dashes)
            for look in looks
        ],
        [Look(marker="o", dashes=None, hollow=look.hollow) for look in looks],
    )
    groups, left = [], list(range(len(parts[0]))) if parts else []
    for handles in channels:
        told = [
            at for at in left if len({(h, own[at]) for h, own in zip(handles, parts, strict=True)}) == len(set(handles))
        ]
        left = [at for at in left if at not in told]
        texts = {h: _joined([own[at] for at in told]) for h, own in zip(handles, parts, strict=True)}
        groups.append([Trace("curve", handle, label=text) for handle, text in texts.items() if text])
    return [groups[0], groups[1] + groups[2]] if not left and groups[0] and groups[1] + groups[2] else None


def _joined(parts: Sequence[str]) -> str:
    return "".join(part if part.startswith(" ") else f", {part}" for part in parts if part).removeprefix(",").strip()


def _wrapped(label: str, longest: int) -> str:
    return textwrap.fill(label, longest, max_lines=3, placeholder="…") if len(label) > longest else label


def _arranged(columns: Sequence[list[Trace]], style: Style, stretch: float) -> Legend:
    size_pt, rows = FONT_PT * style.scale, max(map(len, columns))
    font = FontProperties(family=style.families, size=size_pt)

    def width(label: str) -> float:
        return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in label.split("\n"))

    across = sum(
        stretch * max(width(each.label) for each in column) / size_pt + HANDLE + TEXT_PAD + COLUMN_PAD
        for column in columns
    )
    lines = max(sum(1.2 * each.label.count("\n") + 1 + LINE_PAD for each in column) for column in columns)
    size_in = (across - COLUMN_PAD + 2 * BORDER) * size_pt / 72, (lines - LINE_PAD + 2 * BORDER) * size_pt / 72
    return Legend(
        [each for column in columns for each in column + [_BLANK] * (rows - len(column))], len(columns), size_in
    )


def _is_free(diagram: Diagram, corner: str, size_in: tuple[float, float], style: Style) -> bool:
    reach = np.array(size_in) + _CLEAR_IN * style.scale
    if (reach > style.axes_in).any():
        return False
    ends = np.array([diagram.axis.limits, diagram.y_limits]).T
    for trace in diagram.traces:
        places = np.vstack([ends, trace.places])
        places[:, 1] = np.log10(places[:, 1]) if diagram.logarithmic else places[:, 1]
        places = (places[2:] - places[0]) / (places[1] - places[0]) * style.axes_in
        if trace.kind == "bounds":
            places = np.vstack([places, places - (0, 0.12 * style.scale)])
        elif trace.kind in ("curve", "intervals"):
            places[:, 1] = places[:, 1].clip(-1 if trace.kind == "intervals" else None, None)
            places = np.vstack([places, np.linspace(places[:-1], places[1:], 40).reshape(-1, 2)])
        from_corner = np.where(["right" in corner, "upper" in corner], style.axes_in - places, places)
        if ((from_corner > -0.01) & (from_corner < reach)).all(axis=1).any():
            return False
    return True
