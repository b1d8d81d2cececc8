"""Calibrate a campaign's radios and write the profile.

The `procedure` sends probes through a `bench`, at the `levels` that it finds safe. The package `calibration` turns the
readings into a profile, and `figure` draws them.

The probe fills 0.84 of the bandwidth. With `radio.offset_hz`, it also fills the mirror of that band and the gap between
them. It has a tone at either +f or -f, so each tone's image stands alone.

`--json` and the profile's `measured` have these keys. Each `_after` is measured by sending again with the profile, and
a warning names any that is above -55 dBc, or a response that is not flat to 0.2 dB.

- `cfo_hz`, `clock_ppm` and both sides' IQ imbalance have the names and signs of a campaign's impairments.
- `images_apart_by` says how the two sides' images were separated. "probe" uses a carrier offset, or the new loop phase
  after a retuning. "noise" reads the receiver's image from its own noise, at a raised gain. With "none", the imbalances
  are null, and the whole image is corrected at the receiver. That holds only while offset and phase stay the same.
- `image_dbc`, `dc_dbc`, `leakage_dbc`, `flatness_db` and `response_db` each end in `_before` or `_after`. The response
  is given at `response_hz`.
- `loop_delay_s` runs from the transmitter's clock to the receiver's, up to 32,768 samples. It is null without
  timestamps.
- `level_dbfs` and `snr_db` describe the received probe.
- `noise_floor` has `noise_dbfs` at receive gains from 40 dB below the campaign's to 30 dB above it.
- `compression` has `gain_db`, `sinr_db` and `distortion_dbc` for back-offs from 27 to 9 dB.
- `recommended` has a `backoff_db`, `tx_gain_db` and `rx_gain_db` that keep distortion under -35 dBc, and receive a
  frame at -15 dBFS. `least_backoff_db` holds for the present transmit gain.

The response is measured with echoes up to 20 samples from the strongest path, and no notch is raised by more than 15
dB. It is corrected at the receiver, so the correction shapes the noise too, and moves with the carrier offset.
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
