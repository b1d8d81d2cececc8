"""The transmitting half on its own: to a radio, or to a file for another program."""

import logging
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import calibration
from captures import write_samples
from testbed._once import warnings_once
from testbed.campaign import Campaign
from testbed.campaign.loading import CampaignSource
from testbed.campaign.overrides import Overrides
from testbed.campaign.plan import check, conditions
from testbed.campaign.timetable import Timetable
from testbed.campaign.transmission import burst_timing
from testbed.errors import InputError
from testbed.measure.preflight import check_radio, checked_plan
from testbed.measure.stepping import Stepper
from testbed.plugins.naming import named
from testbed.radios import open_radio
from testbed.radios.from_campaign import radio_settings
from testbed.radios.protocol import WatchedTransmitter
from testbed.transceiver.station import Station
from testbed.transceiver.waveform import transmit_waveform

logger = logging.getLogger(__name__)

_POLL_S = 0.2


@warnings_once()
def transmit(
    campaign: CampaignSource,
    overrides: Overrides = (),
    *,
    duration_s: float | None = None,
    started: Callable[[dict[str, Any]], None] | None = None,
) -> None:
    """Repeat the campaign's burst for `duration_s`, or until interrupted. `started` is told what was set.

    With `dwell_s`, it steps through the sweep by the clock, again and again.
    """
    campaign = named({} if campaign is None else campaign, overrides)
    planned = checked_plan(campaign, receives=False)
    profile = _profile(campaign)
    with open_radio(campaign.radio.uris[0], None) as radio:
        stepper = None
        if campaign.dwell_s is None:
            check_radio(radio, planned[:1])
            station = Station.tuned(radio, planned[0].campaign, profile)
            station.send((campaign.seed,))
        else:
            check_radio(radio, planned, tune=True)
            stepper = Stepper(radio, Timetable.of(campaign, planned), profile)
            station = stepper.station
        end, settings = time.monotonic() + (math.inf if duration_s is None else duration_s), station.settings
        if started:
            started({key: getattr(settings, key) for key in ("carrier_hz", "sample_rate_hz", "tx_gain_db")})
        while (left_s := end - time.monotonic()) > 0:
            time.sleep(min(left_s, _POLL_S, stepper.keep_up() if stepper else math.inf))
            for flag in radio.transmit_flags() if isinstance(radio, WatchedTransmitter) else ():
                logger.warning(
                    f"The transmitter reported {flag!r}: the recording may have gaps that are not the channel's."
                )


def generate(
    campaign: CampaignSource,
    out: str | Path,
    overrides: Overrides = (),
    *,
    datatype: str | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Write one period of what the transmitter would send, in the format that the extension of `out` names.

    On the loopback the channel lies after the transmitter, so only a radio's campaign has its fading in the file.
    """
    planned = conditions(named({} if campaign is None else campaign, overrides))
    check(planned)
    if swept := [key for key in planned[0].values if key.startswith(("seed", "frame.", "radio.bandwidth", "radio.o"))]:
        raise InputError(f"The sweep of {swept[0]} makes several waveforms. Choose one with --set {swept[0]}=VALUE.")
    first = planned[0].campaign
    settings, timing = radio_settings(first), burst_timing(first)
    fading = None if first.radio.is_loopback else (first.seed,)
    samples = transmit_waveform(first, settings.sample_rate_hz, _profile(first), fading)
    rates = {"sample_rate_hz": settings.sample_rate_hz, "carrier_hz": settings.carrier_hz}
    files = write_samples(out, samples, **rates, datatype=datatype, overwrite=overwrite)
    return {"files": files, "samples": len(samples), "frames": timing.rounds * timing.turns, **rates}


def _profile(campaign: Campaign) -> calibration.Profile | None:
    return calibration.load_profile(campaign.radio.profile) if campaign.radio.profile else None
