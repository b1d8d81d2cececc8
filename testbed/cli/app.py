"""The table of commands, and running one."""

from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from testbed._version import VERSION
from testbed.cli.failures import reported
from testbed.cli.output import warnings_shown

# Command: "module:function" under testbed.cli, in the order of `otfs --help`.
COMMANDS: dict[str, str] = {
    "run": "measure:run",
    "decode": "decode:decode",
    "report": "report:report",
    "plot": "plot:plot",
    "simulate": "simulate:simulate",
    "init": "init:init",
    "generate": "generate:generate",
    "transmit": "measure:transmit",
    "record": "measure:record",
    "monitor": "monitor:monitor",
    "calibrate": "calibrate:calibrate",
    "emulate": "emulate:emulate",
    "doctor": "doctor:doctor",
    "import": "exchange:import_",
    "export": "exchange:export",
    "info": "inspect:info",
    "verify": "inspect:verify",
}


def run_command(arguments: Sequence[str]) -> None:
    words = list(arguments)
    with warnings_shown(), reported():
        _application(words[:1] if words and words[0] in COMMANDS else list(COMMANDS))(words, prog_name="otfs")


def _application(names: Sequence[str]) -> typer.Typer:
    application = typer.Typer(
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # Help texts name tables such as [sweep], which markup would swallow.
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )
    application.callback()(_root)
    for name in names:
        module, function = COMMANDS[name].split(":")
        command = getattr(import_module(f"testbed.cli.{module}"), function)
        summary = (command.__doc__ or "").partition("\n")[0]
        # Wrapped here too, because typer would answer Ctrl-C and EOFError in its own way.
        application.command(name, short_help=summary)(reported()(command))
    return application


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"otfs {VERSION}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Measure OTFS against OFDM, on a simulated link or through real radios.

    Start with: otfs run --out results/demo.zarr
    """
