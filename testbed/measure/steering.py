"""Probing a radio before a point begins: to reach its level by the transmit gain, or to hear that a burst is on."""

import logging
import math
import time

from testbed.campaign.plan import receivers
from testbed.campaign.transmission import burst_timing, format_for
from testbed.measure.marks import RETRIED, mark
from testbed.offline.decode_plan import Variant, survey_variant
from testbed.offline.quality import link_quality
from testbed.radios import Block
from testbed.results.frames import FrameResults
from testbed.results.repetitions import Summary
from testbed.transceiver.station import Station

logger = logging.getLogger(__name__)

_MOST_STEPS = 12
_CLOSE_DB = 0.15
_BLIND_STEP_DB = 10
PATIENCE_S = 10
_PROBES = 3  # captures for each reading near the target


def steer(station: Station, target_db: float, ceiling_db: float) -> None:
    """Leave the station at the gain that gives `target_db`, never above `ceiling_db`.

    The probes carry no fading of ours, so the gain does not follow a draw. They are not kept.
    """
    lowest_db = (station.radio.describe().tx_gain_range_db or (-math.inf, 0))[0]
    gain_db, reached_db = ceiling_db, None
    for _ in range(_MOST_STEPS):
        measured_db, clipped = _probe(station, _PROBES if reached_db is not None else 1)
        if clipped:
            step_db = min(-_BLIND_STEP_DB, target_db - (measured_db or target_db))
            ceiling_db = max(gain_db - 1, lowest_db)
        elif measured_db is None:
            break  # Too weak to be found: the last step, from a level that could be measured, stands.
        else:
            step_db = target_db - measured_db if math.isfinite(measured_db) else -3 * _BLIND_STEP_DB
        wanted_db = min(max(gain_db + step_db, lowest_db), ceiling_db)
        moved_db, gain_db = wanted_db - gain_db, wanted_db
        settled = reached_db is not None and abs(moved_db) < _CLOSE_DB
        reached_db = None if measured_db is None else measured_db + moved_db
        _set_gain_below(station, gain_db, ceiling_db)
        if settled:
            break
    if reached_db is None:
        logger.warning(f"No signal to steer by at a transmit gain of {gain_db:g} dB, so it stays there.")
    elif abs(reached_db - target_db) > 0.5:
        limit = "radio.tx_gain_db or clipping" if reached_db < target_db else "the radio's lowest gain"
        logger.warning(
            f"channel.{station.campaign.channel.level_name} = {target_db:g} is out of reach: {limit} holds it at "
            f"{reached_db:.1f} dB. The point is measured there."
        )


def await_transmitter(station: Station) -> None:
    """Wait a little for another computer's burst, so that its start is not counted as lost frames."""
    deadline = time.monotonic() + PATIENCE_S
    while not hears_frames(station) and time.monotonic() < deadline:
        pass


def hears_frames(station: Station) -> bool:
    if _probe(station, 1)[0] is not None:
        return True
    logger.warning(f"No frames yet. Waiting up to {PATIENCE_S} s for the transmitter, then recording anyway.")
    return False


def _set_gain_below(station: Station, gain_db: float, ceiling_db: float) -> None:
    """A device rounds to its own steps, which must not take it past the ceiling."""
    station.set_gain(gain_db)
    if gain_db < ceiling_db and (excess_db := (station.settings.tx_gain_db or 0) - ceiling_db) > 1e-6:
        station.set_gain(gain_db - 2 * max(excess_db, (station.settings.tx_gain_db or 0) - gain_db))


def _probe(station: Station, captures: int) -> tuple[float | None, bool]:
    """The Eb/N0 or SNR now, whichever the campaign sets, and whether the receiver clips."""
    blocks, clipped, flags = [], False, set[str]()
    for _ in range(captures + station.campaign.radio.retries):
        station.send(None, again=bool(flags & RETRIED))
        block = station.receive(burst_timing(station.campaign).rounds)
        flags = mark(block, simulated=False)[0]
        clipped |= "clipped" in flags
        blocks += [] if flags & RETRIED else [block]
        if len(blocks) == captures:
            break
    return _level_db(station, blocks or [block]), clipped


def _level_db(station: Station, blocks: list[Block]) -> float | None:
    campaign = station.campaign
    if campaign.frame.file:
        repetitions = [each for block in blocks for each in station.sound(block, burst_timing(campaign).rounds)]
        return Summary(campaign.radio.bandwidth_hz).add(repetitions).quality()["snr_db"]
    plan = station.decode_plan((Variant(receivers(campaign)),))
    plan = station.decode_plan((survey_variant(plan),))
    found = FrameResults.join([station.analyse(block, plan).found[0] for block in blocks])
    return link_quality(format_for(campaign), found)[campaign.channel.level_name]
