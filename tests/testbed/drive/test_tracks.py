import numpy as np
import pytest

from testbed import InputError
from testbed.tracks.reading import read_track
from tests.testbed.drive.logs import BEGAN_S, DEGREE_M, KMH, LOGS, LONGITUDE, fixes, gpx, rmc, table


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "log.txt").write_bytes(text.encode(encoding))
        return read_track(tmp_path / "log.txt", BEGAN_S + 4000)

    return run


@pytest.mark.parametrize("name", LOGS)
def test_every_logger_gives_the_same_drive(read, name):
    elapsed_s = np.array([0.2, 17.5, 30, 58.9])
    for encoding in "utf-8", "utf-16", "cp1252":
        track = read(LOGS[name], encoding)
        latitude, longitude = track.place(BEGAN_S + elapsed_s)
        assert (latitude + 33.9) * DEGREE_M == pytest.approx(25 * elapsed_s, abs=0.1)
        assert longitude == pytest.approx([LONGITUDE] * 4)
        assert track.mean_speed_kmh(BEGAN_S + elapsed_s, 1) == pytest.approx([KMH] * 4, abs=0.2)
        assert track.mean_distance_m(BEGAN_S + 30, 1, (-33.9, LONGITUDE)) == pytest.approx(750, abs=0.2)


def test_nothing_is_made_up_in_a_gap_or_beyond_the_ends(read):
    track = read(gpx(fixes([*range(10), *range(13, 20), *range(50, 60)])[::-1]))
    speeds = track.mean_speed_kmh(BEGAN_S + np.array([-3, 11, 19, 35, 50, 63]), 4)
    assert speeds == pytest.approx([np.nan, KMH, KMH, np.nan, KMH, np.nan], abs=0.1, nan_ok=True)


def test_a_logged_speed_is_preferred_and_one_of_no_known_unit_is_not(read, caplog):
    for name, kmh in ("speed_kmh", 70), ("speed", KMH):
        track = read(table(f"time,lat,lon,{name}", lambda t, lat: f"{t.isoformat()},{lat},-70.6,70"))
        assert track.mean_speed_kmh(BEGAN_S + 9, 1) == pytest.approx(kmh, abs=0.1)
    assert "no unit that fits" in caplog.text


def test_a_track_may_cross_the_date_line(read):
    track = read(f"time,lat,lon\n{BEGAN_S},0,179.9995\n{BEGAN_S + 4},0,-179.9995\n")
    assert track.mean_speed_kmh(BEGAN_S + 2, 1) == pytest.approx(111.32 / 4 * 3.6, abs=0.1)
    assert abs(track.place(BEGAN_S + 2)[1]) == pytest.approx(180)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is not GPX or NMEA"),
        ("<kml></kml>", "not GPX"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx ></gpx>', "entities"),
        ('<gpx version="1.1"><rte><rtept lat="1" lon="2"/></rte></gpx>', "no points with a time"),
        ('<gpx version="1.1"><trk></gpx>', "not valid GPX"),
        ("".join(rmc(*fix, "V") for fix in fixes()), "valid fix"),
        ("Time (s),Latitude,Longitude\n0.5,48,16\n1.5,48,16\n", "'0.5' under 'Time"),
        ("time,lat,lon\n2026-03-04 23:59,48,16\n2026-03-05 00:00,48,16\n", "does not say the second"),
        (table("time,lat,lon", lambda t, _: f"{t},4812.5,1622.1"), "Give degrees"),
        (table("time,speed", lambda t, _: f"{t},12"), "unit of its speed"),
        (table("time,lat,lon", lambda t, _: f"{t},0,0"), "fewer than two fixes"),
    ],
)
def test_a_log_that_cannot_be_used_names_the_cause(read, text, words):
    with pytest.raises(InputError, match=words.replace("(", r"\(")):
        read(text)
