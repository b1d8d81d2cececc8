"""A column of times, however they are written. One with no zone is taken as UTC."""

import functools
import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import dateutil.parser
import numpy as np

from dsp.arrays import Mask, Real

_DAY_S = 86_400
_EARLIEST_S, _LATEST_S = 946_684_800, 4_102_444_800  # The years 2000 and 2100.
_SPREADSHEET_DAYS = 25_569  # from its day 0 to 1970
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,2}):(?P<minute>\d{1,2}):(?P<second>\d{1,2}(?:[.,]\d+)?)"
    r"|(?:^|(?<=[T _])|(?<=^\d{8}))(?P<packed>\d{6}(?:[.,]\d+)?)(?=Z|[-+]|$)",
    re.ASCII,
)
_AFTER = re.compile(
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?\s*(?:Z\b|UTC?|GMT|[A-Z]{1,3}[SD]?T\b)?"
    r"\s*(?:(?P<sign>[-+])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?(?!\d))?",
    re.ASCII | re.IGNORECASE,
)
_ORDERS = ((False, True), (True, False), (False, False))  # Whether the day or the year stands first.


class Times(NamedTuple):
    seconds: Real  # since 1970; NaN for a cell that is no time
    dated: bool


def read_times(cells: Sequence[str], near_s: float) -> Times | None:
    """None unless most cells are times of a day. Of the readings of 01/02/03, the one nearest to `near_s` is taken."""
    numbers = np.array([_number(cell) for cell in cells])
    for seconds in (*(numbers / 1000**power for power in range(4)), _from_spreadsheet(numbers)):
        if _mostly(plausible := (seconds >= _EARLIEST_S) & (seconds < _LATEST_S)):
            return Times(np.where(plausible, seconds, np.nan), True)
    days, clocks = zip(*map(_split, cells), strict=True)
    of_day = np.array(clocks)
    if not _mostly(known := np.isfinite(of_day)):
        return None
    if not _mostly(np.array([bool(day) for day in days])):
        of_day[known] = on_nearest_day(of_day[known].tolist(), near_s)
        return Times(of_day, False)
    readings = (np.array([_midnight(day, *order) for day in days]) + of_day for order in _ORDERS)
    whole = [seconds for seconds in readings if _mostly(np.isfinite(seconds))]
    return Times(min(whole, key=lambda each: float(np.nanmean(np.abs(each - near_s)))), True) if whole else None


def on_nearest_day(seconds_of_day: Sequence[float], near_s: float) -> list[float]:
    """Times in the order of a log, which may pass midnight."""
    seconds = np.unwrap(seconds_of_day, period=_DAY_S)
    return (seconds + _DAY_S * round((near_s - np.median(seconds)) / _DAY_S)).tolist()


def _mostly(good: Mask) -> bool:
    return 2 * int(good.sum()) > len(good)


def _number(cell: str) -> float:
    """Marks between thousands go, and a decimal comma becomes a point."""
    grouped = re.fullmatch(r"(\d{1,3}([ ,.'\u2019\u202f])\d{3}(?:\2\d{3})+)([.,]\d+)?", cell)
    try:
        return float((grouped[1].replace(grouped[2], "") + (grouped[3] or "") if grouped else cell).replace(",", "."))
    except ValueError:
        return math.nan


def _from_spreadsheet(days: Real) -> Real:
    """A drive lasts less than two days, which tells these from a count of seconds."""
    finite = days[np.isfinite(days)]
    short = len(finite) and np.ptp(finite) < 2 and np.any(finite % 1)
    return np.round((days - _SPREADSHEET_DAYS) * _DAY_S, 3) if short else days * np.nan


def _split(cell: str) -> tuple[str, float]:
    """The date's text, and the seconds from that date's midnight in UTC."""
    found = next(reversed(list(_CLOCK.finditer(cell[:80]))), None)
    if found is None:
        return "", math.nan
    packed = found["packed"]
    parts = (packed[:2], packed[2:4], packed[4:]) if packed else found.group("hour", "minute", "second")
    hour, minute, second = (float(part.replace(",", ".")) for part in parts)
    if hour > 24 or minute > 59 or second >= 61:
        return "", math.nan
    after = _AFTER.match(cell, found.end())
    assert after
    if after["half"]:
        hour = hour % 12 + 12 * (after["half"].lower() == "p")
    zone_s = 3600 * int(after["hours"] or 0) + 60 * int(after["minutes"] or 0)
    day = re.sub(r"(?<=\d)[Tt_]$", "", cell[: found.start()].strip()) + " " + cell[after.end() :]
    return day.strip(" ,"), 3600 * hour + 60 * minute + second - (-zone_s if after["sign"] == "-" else zone_s)


@functools.lru_cache(maxsize=256)
def _midnight(day: str, day_first: bool, year_first: bool) -> float:
    day = re.sub(r"^(\d{4}):(\d\d):", r"\1-\2-", re.sub(r"[(\[].*", "", day))
    if re.match(r"\d{4}(\D|\d{4}$)", day):
        day_first, year_first = False, True
    try:  # Two defaults give one date only if the text has all of it.
        one, other = (
            dateutil.parser.parse(day, default=default, dayfirst=day_first, yearfirst=year_first, ignoretz=True)
            for default in (datetime(2001, 1, 1), datetime(2003, 3, 3))
        )
    except (ValueError, OverflowError):
        return math.nan
    return one.replace(tzinfo=UTC).timestamp() if one == other else math.nan
