"""`otfs generate`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import CampaignArgument, FormatOption, JsonOption, OverwriteOption, SetOption
from testbed.cli.output import print_json, print_text


def generate(
    out: Annotated[
        Path,
        typer.Option(
            "--out", metavar="FILE", help="Its extension names the format: .sigmf-meta, .cf32, .npy, .mat, ..."
        ),
    ],
    campaign: CampaignArgument = None,
    datatype: FormatOption = None,
    overrides: SetOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write the transmit waveform to a file, for another program to repeat."""
    from testbed.measure import sending

    written = sending.generate(campaign, out, overrides or (), datatype=datatype, overwrite=overwrite)
    if as_json:
        print_json(written)
    else:
        print_text(
            f"Wrote {', '.join(map(str, written['files']))}: {written['frames']} frames in {written['samples']:,} "
            f"samples at {written['sample_rate_hz'] / 1e6:g} MS/s. Repeat it without a break."
        )
