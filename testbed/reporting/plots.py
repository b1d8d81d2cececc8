"""Figures of curves as files: `plot`, and the one that `run`, `decode` and `simulate` leave."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from captures.formats.output import new_file
from testbed.errors import InputError
from testbed.plotting.axis import Limits
from testbed.plotting.canvas import STYLES, rendered
from testbed.plotting.caption import caption_of
from testbed.plotting.choice import chosen_curves, refuse_too_many, relabelled, told_apart
from testbed.plotting.curves import curves_of
from testbed.plotting.diagram import diagram_of, measure_named
from testbed.plotting.error_rates import diagram_figure
from testbed.plotting.pgfplots import pgfplots_text
from testbed.reporting.files import check_figure_place
from testbed.reporting.inputs.reading import read_all
from testbed.results.rows import Results, warnings_of

_KINDS = ("pdf", "svg", "png", "tex")


@dataclass(frozen=True)
class Plot:
    """What `plot` wrote. `curves` are their labels, in the order that `labels` takes."""

    figure: Path
    caption: str
    curves: list[str]
    decodings: list[str]  # of the stores that were drawn


def plot(
    results: Sequence[Results | str | Path] | Results | str | Path,
    out: str | Path,
    *,
    x: str | None = None,
    y: str = "ber",
    curves: Sequence[str] = (),
    labels: Sequence[str] = (),
    xlim: Limits = None,
    ylim: Limits = None,
    style: str = "column",
    legend: str = "auto",
    intervals: bool = True,
    bounds: bool = True,
    warnings: bool = True,
    decodings: Sequence[str] = (),
    overwrite: bool = False,
) -> Plot:
    """Draw any mix of `Results`, stores and simulations' folders in one figure: a .pdf, .svg, .png or pgfplots .tex.

    `x` is "ebn0", "snr" or a swept key, and `y` is "ber", "fer" or "throughput". Each of `curves` picks some, as
    "otfs,ep" or "speed_kmh=200,iteration=1" do. `style` is "column", "double" or "slide", and `legend` is "auto",
    "full", "key" or "none". An earlier figure is replaced, and another file only with `overwrite`.
    """
    path, measure = Path(out), measure_named(y)
    if (kind := path.suffix[1:].lower()) not in _KINDS:
        raise InputError(f"--out is {path}. Its name must end in .pdf, .svg, .png, or .tex for pgfplots.")
    if style not in STYLES:
        raise InputError(f"--style is {style!r}. Give one of {', '.join(STYLES)}.")
    check_figure_place(path, overwrite)
    every = read_all([results] if isinstance(results, Results | str | Path) else results, decodings)
    chosen = chosen_curves([(each.rows, each._origin) for each in every], x, curves)
    refuse_too_many(chosen)
    chosen = relabelled(told_apart(chosen), labels)
    diagram = diagram_of(chosen, measure, xlim=xlim, ylim=ylim, intervals=intervals, bounds=bounds, warnings=warnings)
    caption, notes = caption_of(diagram), diagram.notes.lines(models=False)
    if kind == "tex":
        content = pgfplots_text(diagram, STYLES[style], legend, notes, caption).encode()
    else:
        figure = diagram_figure(diagram, STYLES[style], legend, notes)
        content = rendered(figure, kind, style=STYLES[style], caption=caption)
    with new_file(path, overwrite=True) as file:
        file.write(content)
    for text in warnings_of(row for curve in chosen for row in curve.rows):
        logging.getLogger(__name__).warning(text)
    drawn = [
        f"{each.decoding} of {each._origin.name}"
        for each in every
        if each.decoding and each._origin.kind != "simulation"
    ]
    return Plot(path, caption, [entry.label for entry in diagram.entries], drawn)


def write_ber_figure(results: Results, path: Path) -> Path:
    """Draw each curve's last iteration, with intervals and upper bounds, as a PNG file, or as PDF if it is named so."""
    diagram = diagram_of(curves_of(results.rows, origin=results._origin))
    figure = diagram_figure(diagram, STYLES["column"], "auto", diagram.notes.lines())
    content = rendered(figure, "pdf" if path.suffix.lower() == ".pdf" else "png", caption=caption_of(diagram))
    with new_file(path, overwrite=True) as file:
        file.write(content)
    return path
