"""`otfs doctor`."""

from dataclasses import asdict
from typing import Annotated

import typer

from testbed.cli.options import JsonOption
from testbed.cli.output import print_json, print_table, print_text


def doctor(
    find: Annotated[
        bool, typer.Option("--find", help="Also look for radios, on USB and by broadcast on the local network.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Say which libraries and driver modules load, and how to get the rest."""
    from testbed.doctor import diagnose

    diagnosis = diagnose(find)
    if as_json:
        print_json(asdict(diagnosis))
        return
    print_table(
        ("for", "library", "loads", "detail"),
        [(found.group, found.name, "yes" if found.ok else "NO", found.detail) for found in diagnosis.libraries],
    )
    for found in diagnosis.libraries:
        if not found.ok:
            print_text(f"\nIf you need {found.name}:\n  {found.fix}")
    if diagnosis.radios is None:
        print_text("\nNo radios were looked for; --find does that.")
    else:
        print_text("\n  ".join(["\nRadios:", *diagnosis.radios]) if diagnosis.radios else "\nNo radio was found.")
