"""Calibrate a campaign's radios and write the profile.

The `procedure` sends probes through a `bench`, at the `levels` that it finds safe. The package `calibration` turns the
readings into a profile, and `figure` draws them.
"""

import json
import logging
import tempfile
from pathlib import Path

from calibration import Profile
from testbed.calibrating.figure import draw
from testbed.calibrating.procedure import Step, measure
from testbed.campaign import Campaign, load_campaign
from testbed.campaign.transmission import noise_power, signal_power
from testbed.errors import InputError
from testbed.radios import open_radio
from testbed.radios.from_campaign import radio_settings
from testbed.radios.loopback import Loopback, Scene

__all__ = ["calibrate", "figure_path"]

_log = logging.getLogger(__name__)


def calibrate(
    campaign: Campaign | str | Path | None,
    out: str | Path,
    *,
    overwrite: bool = False,
    on_step: Step | None = None,
) -> Profile:
    """Measure the radios at the campaign's settings, and write the profile to `out` with a figure beside it.

    `on_step` is told the steps done, the steps in all and the name of the one that begins.
    """
    if not isinstance(campaign, Campaign):
        campaign = load_campaign(campaign)
    out = Path(out).expanduser()
    if campaign.radio.tx_gain_db is None and not campaign.radio.is_loopback:
        raise InputError("radio.tx_gain_db is not set. Calibration transmits, and a transmitter has no default gain.")
    _check_free(out, overwrite)
    if swept := [key for key in campaign.sweep if key.startswith(("radio.", "impairments.", "frame.spacing_hz"))]:
        _log.warning("A profile is for one setting, so the sweep of %s is left out.", ", ".join(swept))

    with open_radio(*campaign.radio.uris) as radio:
        if isinstance(radio, Loopback):
            radio.stage(_cable(campaign))
        profile = measure(radio, campaign, on_step)
    _write(out, (json.dumps(profile.to_json(), indent=1, allow_nan=False) + "\n").encode())
    _write(figure_path(out), draw(profile.measured))
    return profile


def figure_path(out: Path) -> Path:
    """Where the figure of a profile goes."""
    return out.with_suffix(".png") if out.suffix.lower() == ".json" else out.with_name(out.name + ".png")


def _cable(campaign: Campaign) -> Scene:
    """The campaign's faults and noise without its fading, which is no part of a radio."""
    return Scene(
        impairments=campaign.impairments.faults(),
        signal_power=signal_power(campaign),
        noise_power=noise_power(campaign, radio_settings(campaign).sample_rate_hz),
        seed=(campaign.seed,),
    )


def _check_free(out: Path, overwrite: bool) -> None:
    """Find out before anything is sent whether the result can be kept."""
    if out.is_dir() or figure_path(out).is_dir():
        raise InputError(f"{out if out.is_dir() else figure_path(out)} is a folder. Name a file, such as profile.json.")
    for path in out, figure_path(out):
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Give another name, or --overwrite to replace it.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Name a file, such as profile.json.")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out.parent).close()
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from None


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, so that a full disk leaves the old profile."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
