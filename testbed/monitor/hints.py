"""The one thing to mend first. Each hint follows from a stated bound, and names the key to change.

The first hint that applies is shown. Most are judged over the last 10 captures.

1. The input is dead: every sample is the same.
2. More than 0.01 % of the I and Q values are clipped.
3. The radio flagged an overflow or an underflow.
4. No frame was found, because there is no signal, another campaign's signal, or a carrier offset out of range.
5. The noise is less than 10 dB above the converter's rounding noise, and the gain can rise by 3 dB.
6. The link is outside the receiver's bounds in most captures.
7. Even the best waveform has more than 10 % frame errors.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist, fmean

from testbed.monitor.feed import Setup
from testbed.monitor.levels import Levels
from testbed.monitor.readings import Reading

TARGET_DBFS = -15.0
"""The mean level that gain advice aims at. The rail is then 8 standard deviations out, which leaves room for fading."""

_ROUNDING_MARGIN_DB = 10  # of the noise over the converter's rounding, which then costs less than 0.5 dB
_LEAST_RAISE_DB = 3
_MOST_LOWERING_DB = 40  # when nearly every value is on a rail, their share no longer tells the level
_MOST_FRAME_ERRORS = 0.1  # as in 802.11's test of a receiver's sensitivity


@dataclass(frozen=True)
class Seen:
    levels: Levels
    reading: Reading


def hint(setup: Setup, recent: Sequence[Seen]) -> str | None:
    """For the last of the `recent` captures. A fault that comes and goes with the fading is judged over them all."""
    now, heard = recent[-1], [each for each in recent if each.reading.found]
    if "dead" in now.levels.flags:
        return "dead input: every sample is the same; raise radio.rx_gain_db, or check the radio"
    if clipping := _clipping(setup, [each.levels for each in recent]):
        return clipping
    if dropping := _dropping(setup, frozenset().union(*(each.levels.flags for each in recent))):
        return dropping
    if not now.reading.found:
        return _nothing_found(setup, now.reading.diagnosis)
    caveats = [each.reading.caveat for each in heard if each.reading.caveat]
    return (
        _coarse(setup, heard)
        or (caveats[-1] if 2 * len(caveats) > len(heard) else None)
        or _failing(setup, [each.reading for each in heard])
    )


def _clipping(setup: Setup, levels: Sequence[Levels]) -> str | None:
    if not any("clipped" in each.flags for each in levels):
        return None
    # Our waveforms are close to Gaussian, so the share on the rails tells the level that clipping hides.
    rail = NormalDist().inv_cdf(1 - fmean(each.clipped for each in levels) / 2)  # in standard deviations of I or Q
    level_db = 10 * math.log10(2 / max(rail**2, 1e-12))
    excess_db = round(min(level_db - TARGET_DBFS, _MOST_LOWERING_DB))
    if (room_db := min(math.floor(_gain_room_db(setup)[0]), excess_db)) >= 1:
        return f"clipping: lower radio.rx_gain_db by {room_db} dB"
    return f"clipping: lower radio.tx_gain_db by {excess_db} dB, or add an attenuator"


def _dropping(setup: Setup, flags: frozenset[str]) -> str | None:
    key = "radio.oversampling" if setup.campaign.radio.oversampling > 1 else "radio.bandwidth_hz"
    if "overflow" in flags:
        return f"overflow: the receiver loses samples; lower {key}"
    if flags & {"underflow", "late"}:
        return f"underflow: the computer is too slow for the radio; lower {key}"
    return None


def _nothing_found(setup: Setup, diagnosis: str) -> str:
    if diagnosis.startswith("no signal"):
        if setup.sends:
            hardware = "" if setup.campaign.radio.is_loopback else "check the cable or the antennas, or "
            return f"no signal: {hardware}raise {_level_key(setup)}"
        return "no signal: check radio.carrier_hz and start the transmitter, or add --transmit"
    if diagnosis.startswith("a carrier offset"):
        return f"{diagnosis.removeprefix('a ')}: add it to the receiver's radio.carrier_hz"
    if diagnosis.startswith("another signal"):
        return "another signal: give both ends the same seed and [frame] table"
    return diagnosis


def _coarse(setup: Setup, heard: Sequence[Seen]) -> str | None:
    """The converter's rounding is much of the noise, and more gain would not clip."""
    noise = fmean(each.reading.noise_power or 0 for each in heard)
    rounding = heard[-1].levels.rounding_power * setup.campaign.radio.bandwidth_hz / setup.sample_rate_hz
    loudest_dbfs = max(each.levels.level_dbfs or 0 for each in heard)
    raise_db = math.floor(min(TARGET_DBFS - loudest_dbfs, _gain_room_db(setup)[1]))
    if noise < rounding * 10 ** (_ROUNDING_MARGIN_DB / 10) and raise_db >= _LEAST_RAISE_DB:
        return f"low level: raise radio.rx_gain_db by {raise_db} dB"
    return None


def _failing(setup: Setup, readings: Sequence[Reading]) -> str | None:
    """Even the best waveform fails, and no other hint explains it."""
    share = min(
        sum(each.frame_errors for each in own) / max(sum(each.frames for each in own), 1)
        for own in zip(*(reading.waveforms for reading in readings), strict=True)
    )
    if share <= _MOST_FRAME_ERRORS:
        return None
    simpler = "" if setup.campaign.frame.file else ", or use a simpler frame.modulation"
    return f"{share:.0%} of the frames fail: raise {_level_key(setup)}{simpler}"


def _level_key(setup: Setup) -> str:
    return f"channel.{setup.campaign.channel.level_name}" if setup.steered else "radio.tx_gain_db"


def _gain_room_db(setup: Setup) -> tuple[float, float]:
    """How far the receive gain can go down, and up."""
    if setup.rx_gain_db is None or setup.rx_gain_range_db is None:
        return 1000, 1000
    return setup.rx_gain_db - setup.rx_gain_range_db[0], setup.rx_gain_range_db[1] - setup.rx_gain_db
