"""`otfs emulate`."""

import shlex
import signal
import time
from contextlib import suppress
from typing import Annotated

import typer

from testbed.cli.options import CampaignArgument, JsonOption, SetOption
from testbed.cli.output import print_json, print_text

_FAULT_HELP = (
    "Inject a fault: carrier, junk, late-burst, overflow, drop, stall, late, underflow, busy, slow-start, tone, echo, "
    "disconnect, unlocked, no-pps, no-gps or no-driver. WHEN is 3 (at its third occasion), 3+ (from then on) or "
    "always. Repeatable."
)
Port = Annotated[int, typer.Option(min=0, max=65535, metavar="PORT", show_default=False, help="Default: a free one.")]


def emulate(
    campaign: CampaignArgument = None,
    overrides: SetOption = None,
    faults: Annotated[
        list[str] | None, typer.Option("--fault", metavar="NAME[:WHEN]", show_default=False, help=_FAULT_HELP)
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Whoever can reach it can use the radios.")
    ] = "127.0.0.1",
    pluto_port: Port = 0,
    soapy_port: Port = 0,
    wide_pluto: Annotated[bool, typer.Option("--wide-pluto", help="Let the Pluto tune from 70 MHz to 6 GHz.")] = False,
    swing_db: Annotated[
        float, typer.Option(metavar="DB", help="The path loss rises by this much, and falls again.")
    ] = 0,
    swing_period: Annotated[float, typer.Option(metavar="SECONDS", help="The time for one rise and fall.")] = 60,
    as_json: JsonOption = False,
) -> None:
    """Serve the channel emulator as a SoapySDR device and as a virtual Pluto, until interrupted."""
    from testbed.emulator import Emulator

    emulator = Emulator(
        campaign,
        overrides or (),
        faults=faults or (),
        host=host,
        pluto_port=pluto_port,
        soapy_port=soapy_port,
        wide_pluto=wide_pluto,
        swing_db=swing_db,
        swing_period_s=swing_period,
    )
    for number in signal.SIGINT, signal.SIGTERM:  # a shell starts background jobs with SIGINT ignored
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), emulator:
        if as_json:
            print_json({"pluto_uri": emulator.pluto_uri, "soapy_uri": emulator.soapy_uri, "env": emulator.env})
        else:
            print_text(f"Virtual Pluto:    {emulator.pluto_uri}\nSoapySDR device:  {emulator.soapy_uri or 'none'}")
            if emulator.env:
                exports = (f"  export {name}={shlex.quote(value)}" for name, value in emulator.env.items())
                print_text("\n".join(["Other SoapySDR programs need:", *exports]))
            print_text("Serving until Ctrl-C.")
        while True:
            time.sleep(0.25)  # a signal that another thread takes does not end a sleep
