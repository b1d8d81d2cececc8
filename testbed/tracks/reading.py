"""From a file of any of the formats to a track."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from captures.formats.encoding import as_text
from dsp.arrays import Real
from testbed.errors import InputError
from testbed.tracks.gpx import read_gpx
from testbed.tracks.log import KMH_IN, Log, Unreadable
from testbed.tracks.nmea import SENTENCE, read_nmea
from testbed.tracks.table import read_table
from testbed.tracks.track import Track

logger = logging.getLogger(__name__)

MAX_BYTES = 2**28
_MOVING_KMH = 5.0
_UNIT_TOLERANCE = 0.065  # Knots and miles an hour are 15 % apart.


def read_track(path: str | Path, near_s: float) -> Track:
    """The content decides the format. `near_s`, a time of the drive, settles a date that is missing or ambiguous."""
    try:
        text = _text_of(Path(path).expanduser())
        if re.match(r"\s*<", text):
            log = read_gpx(text)
        else:
            log = read_nmea(text, near_s) if SENTENCE.search(text) else read_table(text, near_s)
        track = _tidied(log)
        track = replace(track, speed_kmh=_speeds_kmh(track, log))
    except Unreadable as error:
        raise InputError(f"--track {path} {error}") from None
    for note in log.notes:
        logger.warning(f"{path} {note}")
    return track


def _text_of(path: Path) -> str:
    try:
        if not path.is_file():
            raise Unreadable("is not a file. Give a GPX, NMEA or CSV log.")
        if path.stat().st_size > MAX_BYTES:
            raise Unreadable(f"is larger than {MAX_BYTES // 2**20} MiB, which is the limit. Cut it to the drive.")
        with path.open("rb") as file:
            if file.read(4).startswith((b"PK\x03\x04", b"\x1f\x8b")):
                raise Unreadable("is an archive or a workbook. Unpack it, or save it as CSV.")
            file.seek(0)
            return re.sub("[\0\x1a\ufeff\u200b]", "", as_text(file).read())  # Some loggers pad with zero bytes.
    except OSError as error:
        raise Unreadable(f"cannot be read: {error.strerror}.") from None


def _tidied(log: Log) -> Track:
    """In order of time, one fix for each. A receiver with no fix writes 0, 0, and a phone a speed of -1."""
    table = np.array(log.fixes, float).reshape(-1, 4)
    latitude, longitude = table[:, 1], table[:, 2]
    if np.isfinite(latitude).any():
        table = table[(np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & ((latitude != 0) | (longitude != 0))]
    table = table[np.isfinite(table[:, 0])]
    table = table[np.unique(table[:, 0], return_index=True)[1]]
    if len(table) < 2:
        raise Unreadable("has fewer than two fixes with a time of their own and a valid position.")
    table[~(np.isfinite(table[:, 3]) & (table[:, 3] >= 0)), 3] = np.nan
    return Track(*np.ascontiguousarray(table.T))


def _speeds_kmh(track: Track, log: Log) -> Real:
    """Where the file names no unit, it is the one that agrees with the positions."""
    moved = track.moved_kmh(track.time_s, 2.0)
    compared = (moved > _MOVING_KMH) & np.isfinite(track.speed_kmh)
    logged = float(np.median(track.speed_kmh[compared] / moved[compared])) if compared.any() else None
    if logged == 0 and not np.nanmax(track.speed_kmh):  # The logger only fills the column.
        return np.full(len(moved), np.nan)
    fitting = (unit for unit, kmh in KMH_IN.items() if logged and abs(logged * kmh - 1) < _UNIT_TOLERANCE)
    if unit := log.unit or next(fitting, log.usual_unit):
        return track.speed_kmh * KMH_IN[unit]
    advice = "Name the column speed_kmh, or speed (m/s)."
    if not track.has_positions:
        raise Unreadable(f"does not say the unit of its speed. {advice}")
    if np.any(track.speed_kmh > _MOVING_KMH):
        log.notes.append(f"has a speed in no unit that fits its positions, so it is taken from those. {advice}")
    return np.full(len(moved), np.nan)
