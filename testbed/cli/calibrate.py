"""otfs calibrate"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli.options import CampaignArgument, JsonOption, OverwriteOption, SetOption
from testbed.cli.output import print_json, print_table, print_text, progress

_ROWS = {
    "image_dbc": ("Image (dBc)", 1),
    "dc_dbc": ("Receiver DC (dBc)", 1),
    "leakage_dbc": ("LO leakage (dBc)", 1),
    "flatness_db": ("Response, top to bottom (dB)", 2),
}


def calibrate(
    out: Annotated[Path, typer.Option("--out", metavar="PROFILE", help="The JSON profile to write.")],
    campaign: CampaignArgument = None,
    overrides: SetOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure the radios' offsets, images, DC, response, noise and compression, and write a profile."""
    from testbed.calibrating import calibrate as run
    from testbed.calibrating import figure_path
    from testbed.campaign import load_campaign

    loaded = load_campaign(campaign, overrides or ())
    with progress("Calibrating") as bar:
        profile = run(loaded, out, overwrite=overwrite, on_step=bar.update)
    figure = figure_path(out)
    if as_json:
        print_json({**profile.measured, **dict(profile.conditions), "profile": out, "figure": figure})
    else:
        _show(profile.measured)
        print_text(f"\nProfile: {out} (set radio.profile to use it)\nFigure:  {figure}")


def _show(found: Mapping[str, Any]) -> None:
    print_text(f"Carrier offset {found['cfo_hz']:,.1f} Hz, clock offset {found['clock_ppm']:.2f} ppm.")
    print_text(f"The probe arrived at {found['level_dbfs']:.1f} dBFS, with an SNR of {found['snr_db']:.1f} dB.")
    if found["loop_delay_s"] is not None:
        print_text(f"Loop delay {found['loop_delay_s'] * 1e6:.3f} us.")
    for side, key in ("Transmitter", "tx_iq"), ("Receiver", "iq"):
        if found[f"{key}_gain_db"] is not None:
            print_text(
                f"{side} IQ imbalance {found[f'{key}_gain_db']:.2f} dB, {found[f'{key}_phase_deg']:.2f} degrees."
            )
    print_text()
    print_table(
        ("", "Before", "After"),
        [
            (label, *(f"{found[f'{name}_{stage}']:.{digits}f}" for stage in ("before", "after")))
            for name, (label, digits) in _ROWS.items()
        ],
    )
    advice = found["recommended"]
    print_text(
        f"\nRecommended: frame.backoff_db = {advice['backoff_db']:g}, radio.tx_gain_db = {advice['tx_gain_db']:g}, "
        f"radio.rx_gain_db = {advice['rx_gain_db']:g}.\n"
        f"At the present transmit gain, keep frame.backoff_db at {advice['least_backoff_db']:g} or more."
    )
