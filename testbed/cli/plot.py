"""`otfs plot`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import JsonOption, OverwriteOption
from testbed.cli.output import print_json, print_text

_Texts = list[str] | None
_Limits = tuple[float, float] | None


def plot(
    results: Annotated[
        list[str], typer.Argument(metavar="RESULTS", show_default=False, help="Stores, and folders of `otfs simulate`.")
    ],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="A .pdf, .svg or .png, or a .tex for pgfplots.")],
    x: Annotated[
        str | None, typer.Option("--x", metavar="KEY", help="ebn0, snr or a swept key. Default: what was swept.")
    ] = None,
    y: Annotated[str, typer.Option("--y", metavar="WHAT", help="ber, fer or throughput.")] = "ber",
    curves: Annotated[
        _Texts,
        typer.Option(
            "--curve", metavar="WORDS", help="Draw these, as in otfs,ep or speed_kmh=200,iteration=1. Repeatable."
        ),
    ] = None,
    labels: Annotated[
        _Texts, typer.Option("--label", metavar="TEXT", help="Your own label. Give one for each curve, in order.")
    ] = None,
    xlim: Annotated[_Limits, typer.Option("--xlim", metavar="LOW HIGH", help="In the key's own unit.")] = None,
    ylim: Annotated[_Limits, typer.Option("--ylim", metavar="LOW HIGH", help="Error rates, or bit/s.")] = None,
    style: Annotated[
        str, typer.Option("--style", metavar="NAME", help="column or double, for IEEE's one and two columns; or slide.")
    ] = "column",
    legend: Annotated[
        str,
        typer.Option("--legend", metavar="KIND", help="full: a line for each curve. key: markers and dashes. Or none."),
    ] = "auto",
    no_intervals: Annotated[bool, typer.Option("--no-intervals", help="Leave out the confidence intervals.")] = False,
    no_bounds: Annotated[bool, typer.Option("--no-bounds", help="Leave out points with no errors.")] = False,
    no_warnings: Annotated[bool, typer.Option("--no-warnings", help="Give warnings in the caption only.")] = False,
    decodings: Annotated[
        _Texts, typer.Option("--decoding", metavar="NAME", help="Draw this decoding. Repeatable. Default: the newest.")
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Draw stores and simulations in one figure for a paper, and suggest its caption."""
    from testbed import reporting

    made = reporting.plot(
        results,
        out,
        x=x,
        y=y,
        curves=curves or (),
        labels=labels or (),
        xlim=xlim,
        ylim=ylim,
        style=style,
        legend=legend,
        intervals=not no_intervals,
        bounds=not no_bounds,
        warnings=not no_warnings,
        decodings=decodings or (),
        overwrite=overwrite,
    )
    if as_json:
        print_json(vars(made))
        return
    listed = "\n".join(f"  {label}" for label in made.curves)
    listed += "".join(f"\nDecoding: {name}" for name in made.decodings)
    print_text(f"Curves:\n{listed}\n\nSuggested caption: {made.caption}\n\nFigure: {made.figure}")
