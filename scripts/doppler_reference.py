"""python scripts/doppler_reference.py [--share X]. Our error rates at strong Doppler, against those of others.

The figures of doppler-reference.csv come from the authors' own programs (Raviteja, Hong and Viterbo; Thaj and Viterbo),
from ports of them that make the same decisions, and from an independent simulation. It fails if a curve is more than
0.3 dB from its reference by more than chance explains. An iterative detector may be better, but not beat `bound`.
"""

import argparse
import csv
import itertools
import logging
import math
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from testbed import simulate
from testbed.cli.output import print_table

MOST_GAP_DB = 0.3
_ITERATIVE = ("ep", "mp", "mrc")
_SIGMAS = 3  # for some thirty comparisons
_SPACING_HZ = 15e3


class Point(NamedTuple):
    waveform: str
    detector: str
    subcarriers: int
    symbols: int
    prefix: int
    channel: str
    snr_db: float
    ber: float
    ber_stderr: float
    frames: int  # that we simulate


class Comparison(NamedTuple):
    point: Point
    ber: float
    gap_db: float  # positive where ours is the worse
    chance_db: float

    @property
    def holds(self) -> bool:
        gap_db = self.gap_db if self.point.detector in _ITERATIVE else abs(self.gap_db)
        return gap_db <= MOST_GAP_DB + self.chance_db


def reference() -> list[Point]:
    with Path(__file__).with_name("doppler-reference.csv").open() as file:
        return [
            Point(*(kind(row[name]) for name, kind in Point.__annotations__.items())) for row in csv.DictReader(file)
        ]


def campaign(point: Point, frames: int) -> dict[str, Any]:
    keys: dict[str, Any] = {
        "frames": frames,
        "frame.layout": "paper",
        "frame.waveforms": [point.waveform],
        "frame.code": "none",
        "frame.spacing_hz": _SPACING_HZ * 64 / point.subcarriers if point.channel == "eva" else _SPACING_HZ,
        "frame.burst_frames": min(max(2**16 // (point.symbols * point.subcarriers), 1), 512),
        "channel.snr_db": point.snr_db,
        "receiver.csi": "perfect",
        "receiver.detector": point.detector,
        "receiver.iterations": 8 if point.detector == "ep" else 1,
        **{f"frame.{name}": getattr(point, name) for name in ("subcarriers", "symbols", "prefix")},
    }
    if point.channel == "eva":
        return keys | {
            "channel.model": "eva",
            "channel.taps": "sampled",
            "channel.doppler_hz": 1853,
            "frame.max_doppler_hz": 1853,
        }
    sample_s, bin_hz = 1 / (_SPACING_HZ * point.subcarriers), _SPACING_HZ / point.symbols
    return keys | {"channel.paths": [{"delay_s": n * sample_s, "doppler_hz": n * bin_hz} for n in range(4)]}


def compare(point: Point, curve: list[Point], frames: int, workers: int | None = 1) -> Comparison:
    """The ratio of the error rates becomes decibels by the slope of the reference `curve` at that point."""
    row = simulate({}, campaign(point, frames), workers=workers).rows[-1]
    slopes = np.gradient(np.log([each.ber for each in curve]), [each.snr_db for each in curve])
    slope = -float(slopes[curve.index(point)])
    ours = (row["ber_high"] - row["ber_low"]) / 4 / max(row["ber"], 1e-12)
    chance = _SIGMAS * math.hypot(ours, point.ber_stderr / point.ber)
    return Comparison(point, row["ber"], math.log(max(row["ber"], 1e-12) / point.ber) / slope, chance / slope)


def curves() -> list[list[Point]]:
    return [list(points) for _, points in itertools.groupby(reference(), lambda point: point[:6])]


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare the error rates at strong Doppler with the references.")
    parser.add_argument("--share", type=float, default=1, help="of the usual count of frames")
    parser.add_argument("--only", default="", help="a waveform or a detector")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    results = [
        compare(point, curve, math.ceil(point.frames * options.share), options.workers)
        for curve in curves()
        for point in curve
        if options.only in ("", point.waveform, point.detector)
    ]
    print_table(
        ["waveform", "detector", "frame", "SNR", "reference", "ours", "gap, dB", "chance, dB", "holds"],
        [
            (
                *each.point[:2],
                f"{each.point.subcarriers} x {each.point.symbols}",
                each.point.snr_db,
                *(f"{ber:.3g}" for ber in (each.point.ber, each.ber)),
                f"{each.gap_db:+.2f}",
                f"{each.chance_db:.2f}",
                "yes" if each.holds else "NO",
            )
            for each in results
        ],
    )
    return not all(each.holds for each in results)


if __name__ == "__main__":
    sys.exit(main())
