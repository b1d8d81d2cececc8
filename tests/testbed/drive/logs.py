"""One made-up drive as each kind of logger writes it: due north from 33.9 S, 70.6 W at 90 km/h, across midnight."""

from datetime import UTC, datetime, timedelta, timezone
from functools import reduce

BEGAN = datetime(2026, 3, 4, 23, 59, 30, tzinfo=UTC)
BEGAN_S, KMH = BEGAN.timestamp(), 90.0
DEGREE_M = 110_920.6  # of latitude at 33.9 degrees, from the series for WGS 84
LONGITUDE = -70.6


def fixes(seconds=range(61), began=BEGAN):
    return [(began + timedelta(seconds=second), -33.9 + second * KMH / 3.6 / DEGREE_M) for second in seconds]


def gpx(points, inner="", version="1.1"):
    body = "".join(
        f'<trkpt lat="{lat:.8f}" lon="{LONGITUDE}"><time>{t:%Y-%m-%dT%H:%M:%S.%fZ}</time>{inner}</trkpt>\n'
        for t, lat in points
    )
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="{version}" creator="a logger" xmlns:x="urn:x" '
        f'xmlns="http://www.topografix.com/GPX/{version.replace(".", "/")}"><trk><trkseg>\n{body}</trkseg></trk></gpx>'
    )


def sentence(body):
    return f"${body}*{reduce(lambda total, letter: total ^ ord(letter), body, 0):02X}\r\n"


def minutes(lat):
    return f"{int(-lat):02d}{-lat % 1 * 60:08.5f},S,07036.00000,W"


def rmc(t, lat, status="A"):
    return sentence(f"GNRMC,{t:%H%M%S}.00,{status},{minutes(lat)},{KMH / 1.852:.3f},0.0,{t:%d%m%y},,,A")


def gga(t, lat):
    return sentence(f"GPGGA,{t:%H%M%S},{minutes(lat)},1,08,0.9,545.4,M,46.9,M,,")


def table(header, row):
    return "\n".join([header, *(row(t, lat) for t, lat in fixes())]) + "\n"


def local(t):
    return t.astimezone(timezone(timedelta(hours=-3)))


LOGS = {
    "gpx, positions alone": gpx(fixes()),
    "gpx 1.0": gpx(fixes(), "<speed>25</speed>", "1.0"),
    "gpx, an extension in km/h": gpx(fixes(), "<extensions><x:data><x:speed>90</x:speed></x:data></extensions>"),
    "gpx, cut short": gpx(fixes())[:-60],
    "nmea": "0,A*\r\n" + rmc(BEGAN, -1, "V") + "".join(gga(*fix) + rmc(*fix) for fix in fixes()),
    "nmea from a phone": "".join(f"NMEA,{rmc(*fix).strip()},1772668770000\n" for fix in fixes()),
    "nmea with a damaged line": "".join(rmc(*fix) for fix in fixes()).replace("000000.00,A,33", "000000.00,A,13"),
    "nmea with no date": "".join(gga(*fix) + sentence("GPVTG,0.0,T,,M,48.596,N,90.0,K,A") for fix in fixes()),
    "a bare speed in m/s": table(
        "time,lat,lon,accuracy,speed,provider", lambda t, lat: f"{t:%Y-%m-%dT%H:%M:%S}.000Z,{lat},-70.6,4,25,gps"
    ),
    "a bare speed in mph": table("Time,Latitude,Longitude,Speed", lambda t, lat: f"{t:%F %T},{lat},-70.6,55.923"),
    "nanoseconds": table(
        "time,seconds_elapsed,speedAccuracy,speed,longitude,latitude",
        lambda t, lat: f"{t.timestamp():.0f}000000000,1.5,0.3,-1,-70.6,{lat}",
    ),
    "a phone's own clock beside the fix's": table(
        "loggingTime(txt),locationTimestamp_since1970(s),locationLatitude(WGS84),locationLongitude(WGS84),locationSpeed(m/s)",
        lambda t, lat: f"{local(t) + timedelta(seconds=9):%F %T.000 %z},{t.timestamp()},{lat},-70.6,25",
    ),
    "packed, with letters": table(
        "INDEX,TAG,DATE,TIME,LATITUDE N/S,LONGITUDE E/W,HEIGHT,SPEED",
        lambda t, lat: f"1\0\0,T,{t:%y%m%d},{t:%H%M%S},{-lat:.7f}S,070.600000W,5\0,90",
    ),
    "local time beside UTC": table(
        "VALID,LOCAL DATE,LOCAL TIME,UTC DATE,UTC TIME,MS,LATITUDE,N/S,LONGITUDE,E/W,SPEED",
        lambda t, lat: f"FIXED,{local(t):%Y/%m/%d,%T},{t:%Y/%m/%d,%T},0,{-lat},S,70.6,W,90.0 km/h",
    ),
    "a German spreadsheet": table(
        "Fahrt 3\n\nZeit;Latitude (°);Longitude (°);Speed [km/h]",
        lambda t, lat: f"{t:%d.%m.%Y %T};{lat:.8f};-70,6;90,0".replace(f"{lat:.8f}", f"{lat:.8f}".replace(".", ",")),
    ),
    "an American one": table(
        "Timestamp\tLat\tLong", lambda t, lat: f"{local(t):%m/%d/%Y %I:%M:%S %p} UTC-3\t{lat}\t-70.6"
    ),
    "days of a spreadsheet": table("time,lat,lng", lambda t, lat: f"{t.timestamp() / 86400 + 25569:.10f},{lat},-70.6"),
    "minutes and seconds": table(
        "utc|lat|lon", lambda t, lat: f"{t:%a %b %d %T %Y}|33° {-lat % 1 * 60:.6f}' S|70°36'00\"W"
    ),
}
