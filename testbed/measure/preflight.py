"""What is settled before anything is sent: the plan against the radio, and what it will cost."""

import logging
import math
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from testbed.campaign import Campaign
from testbed.campaign.plan import Condition, check, conditions, describe
from testbed.campaign.timetable import Timetable, swept_level, with_stepped_gains
from testbed.campaign.transmission import burst_timing
from testbed.errors import InputError, RadioError
from testbed.measure.disk_space import STORE_BYTES, channel_bytes, condition_bytes
from testbed.radios import Radio, open_radio
from testbed.radios.from_campaign import radio_settings
from testbed.transceiver.station import Station, capture_samples

logger = logging.getLogger(__name__)


def checked_plan(campaign: Campaign, *, sends: bool = True, receives: bool = True) -> list[Condition]:
    """The conditions, once all that needs no radio has been checked."""
    planned = conditions(campaign)
    check(planned)
    if campaign.radio.is_loopback:
        if not (sends and receives):
            raise InputError("The loopback has no two halves. Use `otfs run`, or name a radio in radio.uri.")
        return planned
    if sends and any(each.campaign.radio.tx_gain_db is None for each in planned):
        raise InputError(
            "radio.tx_gain_db is not set, and a transmitter has no default: the same number is silence on one radio "
            "and full power on another. Start low: a Pluto has -89.75 to 0 dB, a B210 0 to 89.75 dB."
        )
    return planned if sends and receives else _plan_of_a_half(campaign, planned, sends)


def _plan_of_a_half(campaign: Campaign, planned: list[Condition], sends: bool) -> list[Condition]:
    """For one of two computers, which hears nothing from the other."""
    swept = [key for key in planned[0].values if not key.startswith(("radio.rx_", "frames", "frame_errors"))]
    if swept and campaign.dwell_s is None:
        raise InputError(
            f"Two computers need a timetable to step through a sweep of {swept[0]} together. Set dwell_s = 5 on both, "
            "or fix the key with --set."
        )
    if campaign.dwell_s is not None:
        longest_s = max(
            capture_samples(own, burst_timing(own).rounds, 1) / own.radio.bandwidth_hz
            for own in (each.campaign for each in planned)
        )
        Timetable.of(campaign, planned).check(longest_s)
    if key := swept_level(planned):
        logger.warning(
            f"Between two computers nothing steers the gain to {key}. Its highest value is sent at radio.tx_gain_db, "
            "and each other as many dB lower as the sweep says. The rows show what was measured. For the exact values, "
            'set channel.ebn0_by = "noise".'
        )
    elif (channel := planned[0].campaign.channel).level_db not in (None, math.inf):
        logger.warning(
            f"channel.{channel.level_name} is not steered to between two computers; the gains stay as given."
        )
    return with_stepped_gains(planned) if sends else planned


def check_radio(radio: Radio, planned: list[Condition], *, tune: bool = False) -> None:
    """Every setting of the campaign against the device's ranges, and with `tune`, against what it really does."""
    tried = set()
    for settings, condition in {radio_settings(each.campaign): each for each in planned}.items():
        try:
            radio.check(settings)
            if tune and (tuning := replace(settings, tx_gain_db=None, rx_gain_db=None)) not in tried:
                tried.add(tuning)
                Station.tuned(radio, condition.campaign, None)
        except InputError as error:
            swept = {
                key: value for key, value in condition.values.items() if key.startswith(("radio.", "frame.spacing"))
            }
            raise InputError(f"At {describe(swept)}: {error}" if swept else str(error)) from None


def estimate(campaign: Campaign, planned: list[Condition]) -> dict[str, Any]:
    """The most that a campaign takes: an error-count stop makes it less, retries more."""
    captures, seconds, size = 0, 0.0, STORE_BYTES + channel_bytes(planned)
    for condition in planned:
        each, radio = condition.campaign, condition.campaign.radio
        timing = burst_timing(each)
        whole, rest = divmod(each.frames, timing.rounds)
        count = campaign.repetitions * (whole + bool(rest))
        full, last = (capture_samples(each, rounds, radio.oversampling) for rounds in (timing.rounds, rest))
        samples = campaign.repetitions * (whole * full + bool(rest) * last)
        size += condition_bytes(condition, campaign.repetitions)
        captures, seconds = captures + count, seconds + samples / (radio.bandwidth_hz * radio.oversampling)

    def values(key: str) -> list[Any]:
        return list(dict.fromkeys(getattr(radio_settings(each.campaign), key) for each in planned))

    return {
        "tx_uri": campaign.radio.uris[0],
        "rx_uri": campaign.radio.uris[1],
        **{key: values(key) for key in ("carrier_hz", "sample_rate_hz", "tx_gain_db", "rx_gain_db")},
        "points": sum(len(each.points) for each in planned),
        "captures": captures,
        "duration_s": seconds,
        "disk_bytes": size,
    }


def warn_of_disk(out: Path, needed: int) -> None:
    free = shutil.disk_usage(next(folder for folder in (out, *out.absolute().parents) if folder.exists())).free
    if needed > free:
        logger.warning(
            f"The campaign may need {needed / 1e9:.1f} GB and the disk has {free / 1e9:.1f} GB free. "
            "If it fills, make room and go on with --resume."
        )


def dry_run(campaign: Campaign, *, sends: bool = True, receives: bool = True) -> dict[str, Any]:
    """The estimate, after checking the plan against the radio if that answers. Nothing is sent or written."""
    planned, (tx_uri, rx_uri) = checked_plan(campaign, sends=sends, receives=receives), campaign.radio.uris
    try:
        with open_radio(tx_uri if sends else None, rx_uri if receives else None) as radio:
            check_radio(radio, planned)
    except RadioError as error:
        logger.warning(f"The plan was not checked against the radio. {error}")
        return estimate(campaign, planned) | {"checked_against_radio": False}
    return estimate(campaign, planned) | {"checked_against_radio": True}
