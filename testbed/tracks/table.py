"""CSV, as loggers, phones and spreadsheets write it. The columns are known by the words in their names."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Real
from testbed.tracks.log import Log, Unreadable
from testbed.tracks.times import Times, read_times
from testbed.tracks.track import Fix

_HEADER_LINES = 100
_LATITUDE, _LONGITUDE = ("latitude", "lat"), ("longitude", "lon", "lng", "long")
_SPEED = ("speed", "velocity", "spd", "sog", "kmh", "kph")
_TIME = ("timestamp", "time", "datetime", "utc", "epoch", "unix", "ts", "t", "date", "zeit")
_OTHER_QUANTITIES = {"accuracy", "acc", "accel", "error", "err", "sigma", "vertical", "max", "avg", "wind", "engine"}
_UNITS = {
    "km/h": r"km\W?h|kph|km per h",
    "mph": r"mph|mi/h",
    "knots": r"knots?|\bkn\b|\bkts?\b",
    "m/s": r"\bm\W?s\b|mps|met(er|re)s per s",
}
_NO_FIX = {"0", "v", "false", "no", "none", "no fix", "nofix", "invalid", "network"}
_VALIDITY = (["valid"], ["fix"], ["fix", "mode"], ["fix", "type"], ["fix", "quality"], ["provider"])
_NUMBER = r"\d+(?:\.\d*)?(?:E[-+]?\d+)?|\.\d+"
_ANGLE = re.compile(
    rf"([NSEW]?) ?([-+]?)({_NUMBER})(?:[^\w.+-]+({_NUMBER}))?(?:[^\w.+-]+({_NUMBER}))?[^\w.+-]*([NSEW]?)"
)


@dataclass(frozen=True)
class _Columns:
    names: list[str]
    rows: list[list[str]]

    def words(self, column: int) -> list[str]:
        return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.names[column]).lower())

    def named(self, words: Sequence[str]) -> list[int]:
        """The columns with one of these words, those of earlier words first."""
        own = [(at, set(self.words(at))) for at in range(len(self.names))]
        return list(dict.fromkeys(at for w in words for at, has in own if w in has and not has & _OTHER_QUANTITIES))

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]


def read_table(text: str, near_s: float) -> Log:
    table = _columns(unicodedata.normalize("NFKC", text.replace("\N{MINUS SIGN}", "-").replace("º", "°")).split("\n"))
    times, absent = _times(table, near_s), np.full(len(table.rows), np.nan)
    latitudes, longitudes, speeds = (table.named(words)[:1] for words in (_LATITUDE, _LONGITUDE, _SPEED))
    latitude = longitude = absent
    placed = bool(latitudes and longitudes and any(table.cells(latitudes[0])))
    if placed:
        latitude, longitude = _angles(table, latitudes[0], 90), _angles(table, longitudes[0], 360)
    speed, unit = _speeds(table, speeds[0]) if speeds else (absent, None)
    valid = np.ones(len(table.rows), bool)
    for column in (at for at in range(len(table.names)) if table.words(at) in _VALIDITY):
        said = np.array([cell.lower() not in _NO_FIX for cell in table.cells(column)])
        valid &= said | (not said.any())
    log = Log([Fix(*fix) for fix in np.stack([times.seconds, latitude, longitude, speed], axis=1)[valid]], unit)
    if not times.dated:
        log.notes.append("has no dates, so it is taken to be of the captures' day.")
    if unread := np.count_nonzero(np.isfinite(times.seconds) != np.isfinite(latitude + longitude)) * placed:
        log.notes.append(f"has {unread:,} of {len(valid):,} rows with no time or no position. They are left out.")
    return log


def _columns(lines: list[str]) -> _Columns:
    """Below the first line that names a time, and a position or a speed."""
    for number, line in enumerate(lines[:_HEADER_LINES]):
        delimiter = max(",;\t|", key=line.count) if re.search("[,;\t|]", line) else " "
        header = _Columns(next(_rows([line.lstrip("#% ")], delimiter), []), [])
        places = [header.named(words)[:1] for words in (_LATITUDE, _LONGITUDE)]
        if header.named(_TIME) and ((all(places) and places[0] != places[1]) or header.named(_SPEED)):
            rows = [row for row in _rows(lines[number + 1 :], delimiter) if _is_data(row)]
            if rows and 2 * len(rows[len(rows) // 2]) > len(header.names):  # A title may have those words too.
                return _Columns(header.names, rows)
    raise Unreadable(
        "is not GPX or NMEA, nor CSV with rows under a header such as time,latitude,longitude,speed_kmh. "
        "Name its columns so."
    )


def _rows(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    """Line by line, so that a stray quote spoils only its own."""
    for line in lines:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            continue
        yield [re.sub(r"^=?[\"']|(?<=\d\d\d)[\"']$|(?<=[A-Za-z])[\"']$", "", cell.strip()) for cell in cells]


def _is_data(row: list[str]) -> bool:
    """Not empty, a comment, a line of units or the header again."""
    return sum(bool(re.match(r"\W*[A-Za-z]{0,9}\W*\d", cell)) for cell in row) > 1 and not row[0].startswith("#")


def _times(table: _Columns, near_s: float) -> Times:
    """From the first column that has whole times, with its date's column if it has one. UTC and the fix's own first."""

    def rank(column: int) -> tuple[bool, bool]:
        words = set(table.words(column))
        return "local" in words, not words & {"utc", "gps", "location", "unix", "epoch"}

    undated = None
    dates = [at for at in table.named(["date", "datum"]) if "time" not in table.words(at)]
    for column in sorted(table.named(_TIME), key=rank):
        cells, beside = table.cells(column), min(dates, key=lambda at: abs(at - column + 0.5), default=None)
        times = read_times(cells, near_s)
        if beside is not None and not (times and times.dated) and column not in dates:
            clocks = (re.sub(r"^\d{1,5}(?=$|[.,])", lambda found: found[0].zfill(6), cell) for cell in cells)
            times = read_times([f"{d} {c}" for d, c in zip(table.cells(beside), clocks, strict=True)], near_s) or times
        if times and times.dated:
            return times._replace(seconds=times.seconds + _milliseconds(table, times.seconds))
        undated = undated or times
    if undated:
        return undated
    first = table.named(_TIME)[0]
    raise Unreadable(
        f"has the time {table.cells(first)[0][:40]!r} under {table.names[first][:40]!r}, which does not say the second "
        "of the day. Write times as 2026-05-04T10:20:30Z, or as seconds since 1970."
    )


def _milliseconds(table: _Columns, seconds: Real) -> Real | float:
    """Some loggers keep them in a column of their own."""
    columns = [at for at in range(len(table.names)) if table.words(at) in (["ms"], ["millisecond"], ["milliseconds"])]
    if not columns or np.any(seconds % 1 > 0):
        return 0.0
    values = np.array([_number(cell) for cell in table.cells(columns[0])])
    return np.nan_to_num(values) / 1000 if not np.any(values > 999) else 0.0


def _angles(table: _Columns, column: int, limit: float) -> Real:
    """Degrees, perhaps with minutes and seconds, and with a sign, or a letter there or in the next column."""
    following = table.cells(column + 1)
    letters = [cell.upper() if cell.upper() in ("N", "S", "E", "W") else "" for cell in following]
    angles = np.array([_angle(cell, letter) for cell, letter in zip(table.cells(column), letters, strict=True)])
    if np.count_nonzero(np.abs(angles) <= limit) <= np.count_nonzero(np.abs(angles) > limit):
        shown = next(filter(None, table.cells(column)), "")
        raise Unreadable(f"has {shown[:40]!r} under {table.names[column][:40]!r}. Give degrees, such as 48.2082.")
    return angles


def _angle(cell: str, letter: str) -> float:
    if not (found := _ANGLE.fullmatch(cell[:60].upper().replace(",", "."))):
        return math.nan
    degrees = sum(float(part or 0) / 60**power for power, part in enumerate(found.group(3, 4, 5)))
    return -degrees if found[2] == "-" or (found[1] or found[6] or letter) in ("S", "W") else degrees


def _speeds(table: _Columns, column: int) -> tuple[Real, str | None]:
    cells = table.cells(column)
    said = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", f"{table.names[column]} {next(filter(None, cells), '')}").lower()
    unit = next((unit for unit, pattern in _UNITS.items() if re.search(pattern, said)), None)
    return np.array([_number(cell) for cell in cells]), unit


def _number(cell: str) -> float:
    found = re.match(rf"[-+]?(?:{_NUMBER})", cell.upper().replace(",", "."))
    return float(found[0]) if found else math.nan
