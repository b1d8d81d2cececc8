"""`otfs run`, and its two halves `otfs transmit` and `otfs record`."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli.compiling import compiling_on_two_cores
from testbed.cli.options import (
    CampaignArgument,
    DryRunOption,
    JsonOption,
    NoReportOption,
    OverwriteOption,
    SchedulerOption,
    SetOption,
    SkipDamagedOption,
    WorkersOption,
)
from testbed.cli.output import note, print_json, print_text, progress
from testbed.cli.results import beside, optional, show, write_figures
from testbed.errors import InputError

OutOption = Annotated[
    str | None, typer.Option("--out", metavar="STORE", help="The store to write. Required, but for --dry-run.")
]
ResumeOption = Annotated[bool, typer.Option("--resume", help="Go on from wherever the store stands.")]
NoDecodeOption = Annotated[bool, typer.Option("--no-decode", help="Only capture.")]


def _capturing(summary: str, *, sends: bool) -> Callable[..., None]:
    """`run` and `record` are one command, with and without a transmitter of its own."""

    def command(
        campaign: CampaignArgument = None,
        out: OutOption = None,
        overrides: SetOption = None,
        resume: ResumeOption = False,
        overwrite: OverwriteOption = False,
        no_decode: NoDecodeOption = False,
        no_report: NoReportOption = False,
        dry_run: DryRunOption = False,
        skip_damaged: SkipDamagedOption = False,
        workers: WorkersOption = None,
        scheduler: SchedulerOption = None,
        as_json: JsonOption = False,
    ) -> None:
        from testbed.measure import preflight, running, session
        from testbed.offline.decoding import decode
        from testbed.results.rows import Results

        loaded = running.campaign_to_run(campaign, overrides or (), out if resume else None)
        if dry_run:
            _show_plan(preflight.dry_run(loaded, sends=sends), as_json)
            return
        if out is None:
            raise InputError("Give the store to write with --out, as in --out results/first.zarr.")
        with compiling_on_two_cores(workers), progress("Capturing") as bar:
            session.capture(
                loaded, out, resume=resume, overwrite=overwrite, sends=sends, decodes=not no_decode, progress=bar.update
            )
        results, files = Results([], location=out), dict[str, Path]()
        if not no_decode:
            from testbed.reporting import report

            with progress("Decoding") as bar:
                results = decode(
                    out,
                    campaign=running.to_decode(loaded, out),
                    skip_damaged=skip_damaged,
                    workers=workers,
                    scheduler=scheduler,
                    progress=bar.update,
                )
            with optional("The figure or the report"):
                if results.rows:
                    write_figures(results, beside(out, "ber.png"), files, overwrite=False)
                if not no_report:
                    files["report"] = report([out], beside(out, "report.html"), decodings=[results.decoding or ""])
        show(results, files, as_json)

    command.__doc__ = summary
    return command


run = _capturing("Capture, decode and report. With no campaign: a demonstration on the loopback.", sends=True)
record = _capturing("The receiving half of `run`, while another computer runs `transmit`.", sends=False)


def transmit(
    campaign: CampaignArgument = None,
    overrides: SetOption = None,
    duration: Annotated[
        float | None,
        typer.Option("--duration", min=0, metavar="SECONDS", help="Stop after this long. Default: at Ctrl-C."),
    ] = None,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """The sending half of `run`: repeat the burst, or step through the sweep by dwell_s, until stopped."""
    from testbed.measure import preflight, sending
    from testbed.plugins.naming import named

    def started(settings: Mapping[str, Any]) -> None:
        if as_json:
            print_json(settings)
        note(
            f"Transmitting at {settings['carrier_hz'] / 1e6:g} MHz with a gain of {settings['tx_gain_db']:g} dB. "
            "Ctrl-C stops it."
        )

    loaded = named(campaign or {}, overrides or ())
    if dry_run:
        plan = preflight.dry_run(loaded, receives=False)
        _show_plan(plan | {"captures": 0, "duration_s": duration, "disk_bytes": 0}, as_json)
        return
    with suppress(KeyboardInterrupt):
        sending.transmit(loaded, duration_s=duration, started=started)
    note("The transmitter is off.")


def _show_plan(plan: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(plan)
        return

    def listed(key: str, unit: str, scale: float = 1) -> str:
        return ", ".join("the default" if value is None else f"{value / scale:g} {unit}" for value in plan[key])

    duration = "until stopped" if plan["duration_s"] is None else f"{plan['duration_s']:.3g} s"
    print_text(
        f"Transmitter:    {plan['tx_uri']}\n"
        f"Receiver:       {plan['rx_uri']}\n"
        f"Frequency:      {listed('carrier_hz', 'MHz', 1e6)}, at {listed('sample_rate_hz', 'MS/s', 1e6)}\n"
        f"Transmit gain:  {listed('tx_gain_db', 'dB')}\n"
        f"Receive gain:   {listed('rx_gain_db', 'dB')}\n"
        f"Duration:       {duration} of signal, plus the time to move {plan['captures']} captures\n"
        f"Disk space:     up to {plan['disk_bytes'] / 1e6:,.0f} MB\n"
        "Nothing was sent."
    )
