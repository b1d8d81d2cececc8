"""NMEA 0183 sentences, through pynmeagps. Whatever else a log holds between them is passed over."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from typing import Any

import pynmeagps

from testbed.tracks.log import Log, Unreadable
from testbed.tracks.times import on_nearest_day
from testbed.tracks.track import Fix

SENTENCE = re.compile(r"\$(?!P)([A-Z]{2}(?:RMC|GGA|GLL|VTG|ZDA),[-+,.\w]*)(?:\*([0-9A-Fa-f]{2}))?", re.ASCII)
_FAULTS = (pynmeagps.NMEAParseError, pynmeagps.NMEAMessageError, pynmeagps.NMEATypeError, ValueError)


def read_nmea(text: str, near_s: float) -> Log:
    """RMC has all that is needed. Without it, positions come from GGA or GLL, speeds from VTG and the day from ZDA."""
    log = Log([], "knots")
    undated: list[Fix] = []  # with the seconds of their day
    day_s = None
    for message in _messages(text, log):
        clock, day = getattr(message, "time", None), getattr(message, "date", None)
        if message.msgID == "VTG" and undated:
            undated[-1] = undated[-1]._replace(speed_kmh=_number(message, "sogn"))
        if not isinstance(clock, time):
            continue
        if message.msgID == "ZDA":
            day_s = day_s or _time_of(message, clock)
        elif getattr(message, "status", "A") == "A" and getattr(message, "quality", 1) not in (0, ""):
            dated = datetime.combine(day if isinstance(day, date) else date(1970, 1, 1), clock, UTC)
            fix = Fix(dated.timestamp(), *(_number(message, name) for name in ("lat", "lon", "spd")))
            (log.fixes if isinstance(day, date) else undated).append(fix)
    if not log.fixes and undated:
        times_s = on_nearest_day([fix.time_s for fix in undated], day_s or near_s)
        log.fixes = [fix._replace(time_s=time_s) for fix, time_s in zip(undated, times_s, strict=True)]
        log.notes += ["has no dates, so it is taken to be of the captures' day."] * (day_s is None)
    if not log.fixes:
        raise Unreadable("has no RMC, GGA or GLL sentence with a valid fix. Did the receiver see the sky?")
    return log


def _messages(text: str, log: Log) -> Iterator[Any]:
    """Where a log has checksums, a sentence without one was cut short."""
    sentences, spoilt = SENTENCE.findall(text), 0
    checked = any(checksum for _, checksum in sentences)
    for content, checksum in sentences:
        try:
            message = pynmeagps.NMEAReader.parse(f"${content}*{checksum}\r\n".encode(), validate=int(checked))
        except _FAULTS:
            message = None
        spoilt += message is None
        yield from [] if message is None else [message]
    if spoilt:
        log.notes.append(f"has {spoilt:,} of {len(sentences):,} sentences that are damaged. They are left out.")


def _number(message: Any, name: str) -> float:
    value = getattr(message, name, None)
    return float(value) if isinstance(value, int | float) else math.nan


def _time_of(message: Any, clock: time) -> float | None:
    try:
        return datetime.combine(date(message.year, message.month, message.day), clock, UTC).timestamp()
    except (AttributeError, TypeError, ValueError, OverflowError):
        return None
