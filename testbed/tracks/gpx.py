"""GPX 1.0 and 1.1, through gpxpy."""

import math
import re
from contextlib import suppress
from datetime import UTC

import gpxpy
import gpxpy.gpx

from testbed.tracks.log import Log, Unreadable
from testbed.tracks.track import Fix

_Point = gpxpy.gpx.GPXTrackPoint | gpxpy.gpx.GPXRoutePoint | gpxpy.gpx.GPXWaypoint


def read_gpx(text: str) -> Log:
    if not re.search(r"<gpx[\s>]", text):
        raise Unreadable("is XML, but not GPX. Export the track as GPX, NMEA or CSV.")
    if "<!ENTITY" in text:
        raise Unreadable("defines XML entities, which no GPS logger does. Remove its DOCTYPE.")
    log = Log([], None, "m/s")
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", text)  # It names an encoding that has been undone.
    text = re.sub(r"<time>\s*([^<\s]+(?: [^<\s]+)?)\s*</time>", r"<time>\1</time>", text)
    if "</gpx" not in text and "</trkpt>" in text:
        text = text.rpartition("</trkpt>")[0] + "</trkpt></trkseg></trk></gpx>"
        log.notes.append("is cut short, as when a logger loses power. It is read up to its last whole point.")
    try:
        gpx = gpxpy.parse(text)
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise Unreadable(f"is not valid GPX. {str(error)[:200]}.") from None
    points: list[_Point] = [point for track in gpx.tracks for segment in track.segments for point in segment.points]
    for point in points or [*(point for route in gpx.routes for point in route.points), *gpx.waypoints]:
        if point.time and point.type_of_gpx_fix != "none":
            time = point.time if point.time.tzinfo else point.time.replace(tzinfo=UTC)
            log.fixes.append(Fix(time.timestamp(), point.latitude, point.longitude, _speed(point)))
    if not log.fixes:
        raise Unreadable("has no points with a time. Export the recorded track, not a planned route.")
    return log


def _speed(point: _Point) -> float:
    """GPX 1.1 dropped the element, so each maker has put it in an extension of its own."""
    if (speed := getattr(point, "speed", None)) is not None:
        return speed
    for element in (each for extension in point.extensions for each in extension.iter()):
        if str(element.tag).rpartition("}")[2].lower() == "speed":
            with suppress(ValueError):
                return float(element.text or "")
    return math.nan
