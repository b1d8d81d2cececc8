"""`otfs import` and `otfs export`."""

import logging
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from testbed.cli.inspect import show_summary
from testbed.cli.options import (
    CampaignOption,
    FormatOption,
    JsonOption,
    OverwriteOption,
    SetOption,
    SkipDamagedOption,
    StoreArgument,
)
from testbed.cli.output import print_json, print_text, progress

_CLIPPED_ENOUGH = 1e-4  # To warn of. A run flags its own captures from the same share.


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, show_default=False, help=text)


def import_(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="SigMF, raw IQ, NumPy, MATLAB, WAV, CSV or an instrument's file.")
    ],
    out: Annotated[str, _option("--out", "STORE", "The store to make.")],
    datatype: FormatOption = None,
    sample_rate: Annotated[str | None, _option("--sample-rate", "HZ", 'As in 20e6 or "20 MHz".')] = None,
    carrier: Annotated[str | None, _option("--carrier", "HZ", "The recording's centre frequency.")] = None,
    offset: Annotated[str | None, _option("--offset", "HZ", "Where the signal lies from that centre.")] = None,
    swap_iq: Annotated[bool, typer.Option("--swap-iq", help="The file has Q before I.")] = False,
    channel: Annotated[int | None, _option("--channel", "N", "Which of several channels, from 0.")] = None,
    variable: Annotated[
        str | None, _option("--variable", "NAME", "Which array, column or archived recording; or two, as I,Q.")
    ] = None,
    captures: Annotated[
        str | None, _option("--captures", "rows|columns", "Each row, or each column, of a matrix is a capture.")
    ] = None,
    skip_bytes: Annotated[
        int | None, _option("--skip-bytes", "N", "Skip a header of N bytes, and read the rest as plain samples.")
    ] = None,
    campaign: CampaignOption = None,
    overrides: SetOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Make a store from another tool's recording."""
    from testbed.exchange import describe_store, import_recording

    with progress("Importing") as bar:
        import_recording(
            file,
            out,
            datatype=datatype,
            sample_rate_hz=sample_rate,
            carrier_hz=carrier,
            offset_hz=offset,
            swap_iq=swap_iq,
            channel=channel,
            variable=variable,
            captures=cast(Any, captures),
            skip_bytes=skip_bytes,
            campaign=campaign,
            overrides=overrides or (),
            overwrite=overwrite,
            progress=bar.update,
        )
    description = describe_store(out)
    clipped = description["events"][-1]["clipped"]
    if clipped > _CLIPPED_ENOUGH:
        logging.getLogger(__name__).warning(
            "%s: %.3g %% of the I and Q values are clipped, which adds errors that are not the channel's.",
            file,
            100 * clipped,
        )
    if as_json:
        print_json({**description, "clipped": clipped})
    else:
        show_summary(description)
        print_text(f"{'Clipped':<12} {100 * clipped:.3g} % of the I and Q values")


def export(
    store: StoreArgument,
    out: Annotated[
        Path,
        _option("--out", "FILE", "Its extension names the format: .sigmf-meta, .sigmf, .mat, .npy, .cf32, .csv, ..."),
    ],
    what: Annotated[
        str,
        _option(
            "--what",
            "WHAT",
            "samples (the default), rows, channels, cells (a data set), aligned, or a table: frames, packets, "
            "captures, units, points, stretches, track.",
        ),
    ] = "samples",
    datatype: FormatOption = None,
    capture: Annotated[int | None, _option("--capture", "N", "Only this capture, from 0.")] = None,
    decoding: Annotated[str | None, _option("--decoding", "NAME", "Which decoding. Default: the newest.")] = None,
    results: Annotated[
        str | None, _option("--results", "FOLDER", "Where the decodings are, if not in the store.")
    ] = None,
    overrides: SetOption = None,
    campaign: CampaignOption = None,
    skip_damaged: SkipDamagedOption = False,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write a store's samples, result rows, estimated channels or a data set of its frames to a file."""
    from testbed.exchange import export_store

    with progress("Exporting") as bar:
        files = export_store(
            store,
            out,
            what=what,
            datatype=datatype,
            capture=capture,
            decoding=decoding,
            results=results,
            overrides=overrides or (),
            campaign=campaign,
            skip_damaged=skip_damaged,
            overwrite=overwrite,
            progress=bar.update,
        )
    if as_json:
        print_json({"files": files})
    else:
        print_text(f"Wrote {' and '.join(map(str, files))}")
