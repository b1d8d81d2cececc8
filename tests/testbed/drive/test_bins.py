"""Binned decodings of a recording whose time, level and fading the test sets."""

import csv
import shlex
from collections import Counter
from datetime import timedelta

import numpy as np
import pytest

import testbed
from captures import StoreWriter, read_decoding
from dsp.arrays import complex_noise
from testbed import InputError
from testbed.campaign import to_dict
from testbed.campaign.transmission import burst_for, noise_power
from testbed.cli import main
from testbed.offline.sent import sent_record
from tests.campaigns import SMALL
from tests.testbed.drive.logs import BEGAN, BEGAN_S, LONGITUDE, fixes, gpx

LINK = SMALL | {"channel.model": "none", "receiver.iterations": 1, "frame.burst_frames": 16, "channel.snr_db": 0}
CAMPAIGN = testbed.load_campaign(None, LINK)
ROUNDS = 16


def write_drive(path, levels_db, fading=lambda rng: np.ones(ROUNDS), apart_s=0.1):
    """A capture for each level. `fading` gives its rounds' amplitudes."""
    rng, noise = np.random.default_rng(3), noise_power(CAMPAIGN, 10e6)
    burst = burst_for(CAMPAIGN).samples.reshape(ROUNDS, -1)
    with StoreWriter.create(path, {"kind": "campaign", "command": "record", "campaign": to_dict(CAMPAIGN)}) as writer:
        sent = writer.add_sent(*sent_record(CAMPAIGN, 0))
        for number, level_db in enumerate(levels_db):
            faded = (burst * fading(rng)[:, None]).ravel() * 10 ** (level_db / 20)
            samples = np.concatenate([faded[-300:], faded, faded[: burst.shape[1]]])
            samples = (samples + complex_noise(rng, samples.shape, noise)).astype(np.complex64) / 20
            time = BEGAN + timedelta(seconds=2 + number * apart_s)
            facts = {"point": 0, "use": "counted", "frames": ROUNDS, "sent": sent, "payload_set": 0}
            iq = samples.view(np.float32).reshape(-1, 2)
            writer.add_capture(iq, scale=1, sample_rate_hz=10e6, metadata=facts, time_utc=time.isoformat())
    return path


def frames_by(rows, key, name="frames"):
    return {row["point"][key]: row[name] for row in rows if row["waveform"] == "otfs"}


@pytest.fixture(scope="module")
def road(tmp_path_factory):
    """Ten captures 4 s apart, so 100 m apart from 50 m on. Two are out of range."""
    folder = tmp_path_factory.mktemp("road")
    (folder / "log.gpx").write_text(gpx(fixes()))
    return write_drive(folder / "s.zarr", [12, 12, 6, 6, -40, -40, 6, 3, 3, 12], apart_s=4), folder / "log.gpx"


def test_each_capture_lands_in_the_bin_of_its_snr_and_lost_frames_in_the_lowest(road):
    rows = testbed.decode(road[0], by="snr_db", bin_width=3, workers=1).rows
    assert frames_by(rows, "snr_db") == {-9: 32, 3: 32, 6: 48, 12: 48}
    assert frames_by(rows, "snr_db", "frames_lost") == {-9: 32, 3: 0, 6: 0, 12: 0}
    assert frames_by(rows, "snr_db", "snr_measured_db") == pytest.approx({-9: None, 3: 3, 6: 6, 12: 12}, abs=0.3)
    whole = testbed.decode(road[0], workers=1).rows
    assert sum(row["bit_errors"] for row in rows) == sum(row["bit_errors"] for row in whole)


def test_fading_stays_inside_a_bin_and_lost_frames_do_not_move_its_mean(tmp_path):
    def fading(rng):
        """Most rounds are too weak to find, and yet hold a fifth of the energy. The mean power is 1."""
        return np.sqrt(rng.permutation([0.2 * 16 / 14] * 14 + [0.8 * 16 / 2] * 2))

    results = testbed.decode(write_drive(tmp_path / "s", [-4] * 12, fading, 0.01), by="snr_db", workers=1)
    (row, _) = results.rows
    assert row["frames_lost"] > row["frames"] / 2
    assert (row["point"], row["frames"], row["warnings"]) == ({"snr_db": -4}, 12 * ROUNDS, [])
    assert row["snr_measured_db"] == pytest.approx(-4, abs=0.3)  # With no energy for the lost ones it is -4.8.


def test_a_capture_in_a_fade_stays_with_its_neighbours_and_intervals_resample_captures(tmp_path):
    store = write_drive(tmp_path / "s", [12] * 4 + [-40] + [12] * 5, apart_s=0.05)
    (row, _) = testbed.decode(store, by="snr_db", bin_width=4, workers=1).rows
    assert (row["point"], row["frames_lost"], row["fer"]) == ({"snr_db": 12}, ROUNDS, 0.1)
    assert row["fer_high"] > 0.35  # One capture in ten. For 16 independent frames in 160 it would be 0.16.
    rows = testbed.decode(store, by="snr_db", bin_width=4, window_s=0.01, workers=1).rows
    assert frames_by(rows, "snr_db") == {-8: ROUNDS, 12: 9 * ROUNDS}


def test_distance_and_speed_come_from_the_track(road, tmp_path, caplog):
    store, log = road
    rows = testbed.decode(store, track=log, by="distance_m", origin=f"-33.9, {LONGITUDE}", workers=1).rows
    assert frames_by(rows, "distance_m", "frames_lost") == {50 + 100 * k: 16 * (k in (4, 5)) for k in range(10)}
    (tmp_path / "gap.gpx").write_text(gpx(fixes([*range(12), *range(29, 61)])))
    rows = testbed.decode(store, track=tmp_path / "gap.gpx", by="speed_kmh", workers=1).rows
    assert frames_by(rows, "speed_kmh") == {90: 6 * ROUNDS}
    assert "covers only 60 %" in caplog.text
    assert "64 frames of each waveform are in no bin" in caplog.text


def test_a_track_of_another_time_gets_both_spans_and_a_guess(road, tmp_path):
    for name, hours in ("local", 2), ("other", 0.4):
        (tmp_path / name).write_text(gpx(fixes(began=BEGAN + timedelta(hours=hours))))
    spans = "from 2026-03-05 01:59:30 to 2026-03-05 02:00:30 UTC.*from 2026-03-04 23:59:32 to 2026-03-05 00:00:08 UTC"
    with pytest.raises(InputError, match=f"{spans}.*2 hours ahead.*--track-offset=-7200"):
        testbed.decode(road[0], track=tmp_path / "local", by="speed_kmh")
    with pytest.raises(InputError, match=r"does not overlap.*00:00:08 UTC\.$"):
        testbed.decode(road[0], track=tmp_path / "other")
    rows = testbed.decode(road[0], track=tmp_path / "local", by="speed_kmh", track_offset_s=-7200, workers=1).rows
    assert frames_by(rows, "speed_kmh") == {90: 10 * ROUNDS}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "speed"}, "one of snr_db, speed_kmh, distance_m"),
        ({"by": "speed_kmh"}, "needs --track"),
        ({"by": "snr_db", "bin_width": 0}, "--bin must be"),
        ({"by": "snr_db", "window_s": float("nan")}, "--window must be"),
        ({"by": "snr_db", "waveform": "dot11"}, "our own frames"),
        ({"track": "none.gpx", "origin": "95,0"}, "--from is"),
        ({"track": "none.gpx"}, "is not a file"),
    ],
)
def test_options_that_cannot_work_are_refused(road, options, words):
    with pytest.raises(InputError, match=words):
        testbed.decode(road[0], **options)


def test_swept_points_stay_apart_unless_they_are_pooled(tmp_path):
    testbed.run({}, tmp_path / "s", LINK | {"frames": 16, "channel.snr_db": [5.5, 6.5, 12]}, decode=False)
    rows = testbed.decode(tmp_path / "s", by="snr_db", bin_width=3, workers=1).rows
    assert [tuple(row["point"].values()) for row in rows[::2]] == [(5.5, 6), (6.5, 6), (12, 12)]
    rows = testbed.decode(tmp_path / "s", by="snr_db", bin_width=3, pool=True, workers=1).rows
    assert [(row["point"], row["frames"]) for row in rows[::2]] == [({"snr_db": 6}, 32), ({"snr_db": 12}, 16)]


def test_a_long_recording_is_binned_burst_by_burst(tmp_path):
    burst, rng = burst_for(CAMPAIGN).samples, np.random.default_rng(1)
    samples = np.concatenate([burst * 10 ** (level_db / 20) for level_db in (12, 12, 6, 6, 6)])
    np.save(tmp_path / "r.npy", (samples + complex_noise(rng, samples.shape, noise_power(CAMPAIGN, 10e6))) / 20)
    testbed.import_recording(tmp_path / "r.npy", tmp_path / "s", sample_rate_hz=10e6, overrides=LINK)
    rows = testbed.decode(tmp_path / "s", by="snr_db", bin_width=6, window_s=1e-3, workers=1).rows
    assert frames_by(rows, "snr_db") == {6: 48, 12: 32}
    with pytest.raises(InputError, match="does not say when it was made"):
        testbed.decode(tmp_path / "s", track=__file__)


def test_the_report_draws_the_drive_and_its_command_bins_it_again(road, tmp_path, monkeypatch):
    store, log = road
    results = testbed.decode(store, track=log, by="distance_m", bin_width=200, out=tmp_path / "r", workers=1)
    page = testbed.report(tmp_path / "r", tmp_path / "page.html")
    assert "bins of 200 m of distance" in page.read_text()
    with (tmp_path / "page-files" / "route.csv").open() as file:
        route = [row for row in csv.DictReader(file) if row["waveform"] == "ofdm"]
    assert [float(row["time_s"]) - BEGAN_S for row in route] == pytest.approx(range(2, 40, 4), abs=0.01)
    assert Counter(row["frames_lost"] for row in route) == {"0": 8, "16": 2}
    assert (tmp_path / "page-files" / "spreads.pdf").is_file()

    monkeypatch.chdir(tmp_path)
    line = next(line for line in page.read_text().splitlines() if "otfs decode" in line and "--by" in line)
    with pytest.raises(SystemExit, match="0"):
        main([*shlex.split(line[line.index("otfs decode") :].partition("<")[0])[1:], "--workers=1"])
    testbed.export_store(store, "again.csv", what="rows", results="decoded-again")
    with open("again.csv") as file:  # noqa: PTH123
        again = [(float(row["point.distance_m"]), int(row["bit_errors"])) for row in csv.DictReader(file)]
    assert again == [(row["point"]["distance_m"], row["bit_errors"]) for row in results.rows]


def test_the_spreads_are_those_of_the_channel(tmp_path):
    paths = [{"delay_s": 0, "doppler_hz": -600}, {"delay_s": 8e-7, "doppler_hz": 1000}]  # Equal, so half as far apart.
    keys = {"frames": 32, "channel.paths": paths, "channel.snr_db": 25, "receiver.iterations": 1}
    testbed.run({}, tmp_path / "s", keys, decode=False)
    name = testbed.decode(tmp_path / "s", by="snr_db", workers=1).decoding
    table = read_decoding(tmp_path / "s", name).table("stretches")
    assert (table["delay_spread_s"][0], table["doppler_spread_hz"][0]) == pytest.approx((4e-7, 800), rel=0.1)
