"""Arguments and options that mean the same in every command.

A command gives the default: `overrides: SetOption = None`, `as_json: JsonOption = False`.
"""

from pathlib import Path
from typing import Annotated

import typer

CampaignArgument = Annotated[
    Path | None,
    typer.Argument(metavar="CAMPAIGN", show_default=False, help="A campaign file, such as `otfs init` writes."),
]
StoreArgument = Annotated[
    str, typer.Argument(metavar="STORE", show_default=False, help="A store: a folder, a zip file or an s3:// address.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        show_default=False,
        help="Override a campaign key, as in --set channel.ebn0_db=10. Repeatable.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Put one JSON object on standard output, and nothing else.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace the output if it exists.")]
WorkersOption = Annotated[
    int | None,
    typer.Option("--workers", min=1, max=1024, metavar="N", help="Processes to use. Default: one for each core."),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Do the work on this Dask scheduler, as in tcp://HOST:8786."),
]
CampaignOption = Annotated[
    Path | None,
    typer.Option("--campaign", metavar="FILE", help="The campaign whose waveform another tool's recording holds."),
]
FormatOption = Annotated[
    str | None,
    typer.Option("--format", metavar="TYPE", help="The samples' type: cf32_le, ci16_le, ci8, cu8 and so on."),
]
SkipDamagedOption = Annotated[
    bool, typer.Option("--skip-damaged", help="Leave out damaged captures, and go on with the whole ones.")
]
DryRunOption = Annotated[
    bool,
    typer.Option("--dry-run", help="Check the plan and show frequency, gain, duration and disk space. Send nothing."),
]
NoReportOption = Annotated[bool, typer.Option("--no-report", help="Write no HTML report. `otfs report` can, later.")]
