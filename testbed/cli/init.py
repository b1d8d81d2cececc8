"""`otfs init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import JsonOption, OverwriteOption, SetOption
from testbed.cli.output import print_json, print_text
from testbed.errors import InputError


def init(
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="The file to write. Default: campaign.toml.")
    ] = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="The same as the argument.")] = None,
    overrides: SetOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write a commented campaign file."""
    from testbed.campaign import to_dict
    from testbed.campaign.template import write_template

    if file and out and file != out:
        raise InputError(f"Both {file} and --out {out} are given. Name one file.")
    path = file or out or Path("campaign.toml")
    campaign = write_template(path, overrides or (), overwrite=overwrite)
    if as_json:
        print_json({"path": path, "campaign": to_dict(campaign)})
    else:
        print_text(f"Wrote {path}. Edit it, then: otfs run {shlex.quote(str(path))} --out results/first.zarr")
