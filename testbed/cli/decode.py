"""`otfs decode`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli.compiling import compiling_on_two_cores
from testbed.cli.options import (
    CampaignOption,
    JsonOption,
    SchedulerOption,
    SetOption,
    SkipDamagedOption,
    StoreArgument,
    WorkersOption,
)
from testbed.cli.output import progress
from testbed.cli.results import beside, optional, show
from testbed.errors import InputError


def decode(
    store: StoreArgument,
    overrides: SetOption = None,
    campaign: CampaignOption = None,
    profile: Annotated[
        Path | None, typer.Option("--profile", metavar="FILE", help="Use this calibration profile, not the store's.")
    ] = None,
    no_profile: Annotated[bool, typer.Option("--no-profile", help="Use no calibration profile.")] = False,
    waveform: Annotated[
        str | None, typer.Option("--waveform", metavar="dot11", help="Decode 802.11a/g/p packets.")
    ] = None,
    against: Annotated[
        Path | None, typer.Option("--against", metavar="FILE", help="Find each repetition of the samples in this file.")
    ] = None,
    bandwidth: Annotated[
        str | None,
        typer.Option("--bandwidth", metavar="HZ", help="Of the 802.11 channel, or the sample rate of --against."),
    ] = None,
    offset: Annotated[
        str | None,
        typer.Option("--offset", metavar="HZ", help="Of that channel or waveform, from the recording's centre."),
    ] = None,
    by: Annotated[
        str | None, typer.Option("--by", metavar="KEY", help="Bin the rows by snr_db, speed_kmh or distance_m.")
    ] = None,
    bin_width: Annotated[
        float | None, typer.Option("--bin", metavar="WIDTH", help="Of a bin. Default: 1 dB, 10 km/h or 50 m.")
    ] = None,
    window: Annotated[
        float | None, typer.Option("--window", metavar="SECONDS", help="Of the local mean that is binned. Default: 1.")
    ] = None,
    pool: Annotated[bool, typer.Option("--pool", help="With --by snr_db: join the points of a swept gain.")] = False,
    track: Annotated[
        Path | None, typer.Option("--track", metavar="FILE", help="A GPS log of the drive: GPX, NMEA or CSV.")
    ] = None,
    track_offset: Annotated[
        float, typer.Option("--track-offset", metavar="SECONDS", help="Added to the track's times.")
    ] = 0,
    origin: Annotated[
        str | None,
        typer.Option("--from", metavar="LAT,LON", help="Where distances run from. Default: the track's start."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FOLDER", help="Keep the decoding here, not in the store.")
    ] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Of the decoding. Default: one made from its settings.")
    ] = None,
    skip_damaged: SkipDamagedOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Decode a store again, offline. An interrupted decoding goes on where it stopped."""
    from testbed.workers import starting_early

    with starting_early(workers, scheduler, "testbed.offline.decoding"):
        from captures.formats.importing import MAX_HERTZ
        from testbed.campaign import parse_overrides
        from testbed.exchange.importing import read_hertz
        from testbed.offline import decoding

        if profile and no_profile:
            raise InputError("Give --profile or --no-profile, not both.")
        bandwidth_hz, offset_hz = read_hertz("--bandwidth", bandwidth, 1), read_hertz("--offset", offset, -MAX_HERTZ)
        keys = parse_overrides(overrides or ())
        if waveform or against:  # A script that knows only the campaign's keys names the channel by them.
            bandwidth_hz = _from_key(keys, "radio.bandwidth_hz", bandwidth_hz, 1)
            offset_hz = _from_key(keys, "radio.offset_hz", offset_hz, -MAX_HERTZ)
        with compiling_on_two_cores(workers), progress("Decoding") as bar:
            results = decoding.decode(
                store,
                keys if waveform or against else overrides or (),
                campaign=campaign,
                profile=profile or not no_profile,
                waveform=waveform,
                against=against,
                bandwidth_hz=bandwidth_hz,
                offset_hz=offset_hz,
                by=by,
                bin_width=bin_width,
                window_s=window,
                pool=pool,
                track=track,
                track_offset_s=track_offset,
                origin=origin,
                out=out,
                name=name,
                skip_damaged=skip_damaged,
                workers=workers,
                scheduler=scheduler,
                progress=bar.update,
            )
    files = {}
    if results.rows and results.location:
        from testbed.reporting import write_ber_figure

        with optional("The figure"):
            files["figure"] = write_ber_figure(results, beside(results.location, f"{results.decoding}.png"))
    show(results, files, as_json)


def _from_key(keys: dict[str, Any], key: str, option: float | None, lowest: float) -> float | None:
    """Take a frequency out of the overrides, unless its option has given it."""
    from testbed.exchange.importing import read_hertz

    if key not in keys:
        return option
    if option is not None:
        raise InputError(f"--set {key} and its own option say the same thing. Give one of them.")
    return read_hertz(f"--set {key}", str(keys.pop(key)), lowest)
