"""`otfs report`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import JsonOption, WorkersOption
from testbed.cli.output import print_json, print_text, progress


def report(
    stores: Annotated[
        list[str],
        typer.Argument(metavar="STORE", show_default=False, help="Stores or results folders. Several are overlaid."),
    ],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="The HTML file. Default: beside the first store.")
    ] = None,
    decodings: Annotated[
        list[str] | None,
        typer.Option(
            "--decoding", metavar="NAME", help="Show this decoding. Repeatable. Default: each store's newest."
        ),
    ] = None,
    target_ber: Annotated[
        float | None,
        typer.Option(
            "--target-ber", metavar="BER", help="Where gains are taken. Default: 1e-4, 1e-3 or 1e-2, the first reached."
        ),
    ] = None,
    simulated: Annotated[bool, typer.Option("--simulated", help="Add simulated curves for the same settings.")] = False,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write one HTML page, with its figures as PDF and PNG and their numbers as CSV."""
    from testbed import reporting
    from testbed.reporting.files import folder_of

    with progress("Simulating" if simulated else "Reporting") as bar:
        page = reporting.report(
            stores,
            out,
            decodings=decodings or (),
            target_ber=target_ber,
            simulated=simulated,
            workers=workers,
            progress=bar.update,
        )
    if as_json:
        print_json({"report": page, "folder": folder_of(page)})
    else:
        print_text(f"Report: {page}\nFigures and numbers: {folder_of(page)}")
