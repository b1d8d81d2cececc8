"""A drive test on the emulator, checked against the loopback: python scripts/emulated_drive.py FOLDER

`otfs transmit` and `otfs record` run as two processes whose clocks are 1 s apart, while the path loss swings by 20 dB.
The exit status is 1 unless the curves binned by SNR lie within 0.5 dB of the same link swept on the loopback.
"""

import math
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import gpxpy.gpx

import testbed
from testbed.emulator import Emulator
from testbed.measure.clock import OFFSET_VARIABLE
from testbed.plotting.curves import curves_of
from testbed.results.intervals import crossing
from testbed.results.rows import Row

CAMPAIGN = Path(__file__).parents[1] / "examples" / "drive.toml"
AIR = {"channel.model": "exponential", "channel.doppler_hz": 1093, "channel.snr_db": 17}
SWING_DB, PERIOD_S = 20, 110
# Each repetition of a point takes a step of its own. So even a fast computer records through a whole swing, and leaves
# no wide range of SNR without frames.
PACE = ("frames=512", "repetitions=8")
TOLERANCE_DB = 0.5
TARGETS = (3e-2, 1e-2, 3e-3, 1e-3)
ROADSIDE = (48.2, 16.4)
_DEGREE_M = 111_200


def drive(store: Path, air: Mapping[str, Any], keys: Sequence[str] = (), period_s: float = PERIOD_S) -> None:
    """Record the example's campaign, with these `--set` texts, from a transmitter whose clock is 1 s ahead."""
    with Emulator(None, air, swing_db=SWING_DB, swing_period_s=period_s) as emulator:
        keys = [*keys, f"radio.tx_uri={emulator.pluto_uri}", f"radio.rx_uri={emulator.soapy_uri or emulator.pluto_uri}"]
        otfs, given = [sys.executable, "-m", "testbed"], [str(CAMPAIGN), *(f"--set={key}" for key in keys)]
        ahead = os.environ | {OFFSET_VARIABLE: "1"}
        with subprocess.Popen([*otfs, "transmit", *given, "--json"], env=ahead, stdout=subprocess.PIPE) as sender:
            try:
                if not (sender.stdout and sender.stdout.readline()):
                    raise SystemExit("The transmitter did not start.")
                subprocess.run([*otfs, "record", *given, "--out", str(store), "--overwrite", "--no-decode"], check=True)
            finally:
                sender.terminate()


def write_track(path: Path, from_s: float, to_s: float) -> None:
    """A made-up logger's: round an oval, nearest to the transmitter when the loss is least."""
    segment = gpxpy.gpx.GPXTrackSegment()
    for second in range(math.floor(from_s), math.ceil(to_s) + 1):
        turn = 2 * math.pi * (second / PERIOD_S % 1)
        east_m, north_m = 1100 - 1000 * math.cos(turn), 450 * math.sin(turn)
        place = (
            ROADSIDE[0] + north_m / _DEGREE_M,
            ROADSIDE[1] + east_m / _DEGREE_M / math.cos(math.radians(ROADSIDE[0])),
        )
        segment.points.append(gpxpy.gpx.GPXTrackPoint(*place, time=datetime.fromtimestamp(second, UTC)))
    gpx = gpxpy.gpx.GPX()
    gpx.tracks.append(gpxpy.gpx.GPXTrack())
    gpx.tracks[0].segments.append(segment)
    path.write_text(gpx.to_xml())


def needed_db(rows: Sequence[Row], target: float) -> dict[str, float | None]:
    """The SNR at which each waveform's last iteration reaches this BER."""
    return {
        curve.label: crossing([curve.place(row) for row in curve.rows], [row["ber"] for row in curve.rows], target)
        for curve in curves_of(rows)
    }


def main(folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    store, track, began_s = folder / "drive.zarr", folder / "drive.gpx", time.time()
    drive(store, AIR, PACE)
    write_track(track, began_s, time.time())
    binned = testbed.decode(store, by="snr_db", pool=True, track=track, origin=ROADSIDE, workers=1).rows
    sweep = AIR | {"channel.snr_db": list(range(2, 13)), "frames": 1500, "radio.carrier_hz": 2.4e9}
    swept = testbed.run({}, folder / "loopback.zarr", sweep, overwrite=True, workers=1).rows
    print(f"Report: {testbed.report([store, folder / 'loopback.zarr'], folder / 'drive.html')}")
    print(f"{'Curve':<16}{'BER':>8}{'drive':>8}{'loopback':>10}{'apart':>8}  (SNR in dB)")
    agrees = True
    for target in TARGETS:
        on_the_road, on_the_bench = needed_db(binned, target), needed_db(swept, target)
        for label in on_the_bench:
            road_db, bench_db = (
                math.nan if (db := each[label]) is None else db for each in (on_the_road, on_the_bench)
            )
            print(f"{label:<16}{target:>8.0e}{road_db:>8.2f}{bench_db:>10.2f}{road_db - bench_db:>+8.2f}")
            agrees &= abs(road_db - bench_db) <= TOLERANCE_DB
    return int(not agrees)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    raise SystemExit(main(Path(sys.argv[1])))
