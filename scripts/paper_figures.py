"""The three figures of Zemen, Hofer and Loeschenbrand, their gains, and a check against independent curves."""

import argparse
import csv
import itertools
import sys
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testbed import Results, simulate
from testbed.cli.output import print_table, print_text, progress
from testbed.plotting.canvas import rendered
from testbed.plotting.curves import Curve
from testbed.plotting.error_rates import curve_figure
from testbed.reporting import write_csv
from testbed.results.intervals import Counts, crossing, gain_at

SPEEDS_KMH = (0, 200)
EBN0_DB = list(range(4, 14))
TOLERANCES_DB = {1e-3: 0.25, 1e-4: 0.4}
PAPER = {
    "frame.layout": "paper",
    "receiver.csi": "perfect",
    "simulate.model": "cells",
    "channel.speed_kmh": SPEEDS_KMH,
    "channel.ebn0_db": EBN0_DB,
}
OTFS = {"frame.waveforms": ["otfs"]}
# The seed alone sets the fading and the noise, so all of these meet the same draws.
RUNS: dict[str, dict[str, Any]] = {
    "tf posterior": {"receiver.detector": "tf", "receiver.iterations": 6},
    "tf extrinsic": {"receiver.detector": "tf", "receiver.feedback": "extrinsic", "receiver.ofdm_llrs": "unweighted"},
    "ep": OTFS | {"receiver.detector": ["ep", "bound"]},
    "dd": OTFS | {"receiver.detector": "dd", "receiver.iterations": 2},
}
DD_SHARE = 4  # The convolution is slow, so "dd" gets this share of the frames.

Name = tuple[int, str, int]
"""Speed, receiver and iteration, as in the reference file."""


@dataclass(frozen=True)
class Simulated:
    rows: list[dict[str, Any]]
    units: list[Counts]

    def reaches(self, ber: float) -> float | None:
        return crossing(EBN0_DB, [row["ber"] for row in self.rows], ber)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/reproduce-paper", description=__doc__)
    parser.add_argument("--frames", type=int, default=16_000, help="at each point")
    parser.add_argument("--out", type=Path, default=Path("results/paper"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    curves: dict[Name, Simulated] = {}
    for run, keys in RUNS.items():
        frames = max(options.frames // DD_SHARE, 1) if run == "dd" else options.frames
        with progress(run) as bar:
            curves |= split(run, simulate({}, PAPER | keys | {"frames": frames}, progress=bar.update))
    write_csv(
        [{"receiver": name[1], **row} for name, each in curves.items() for row in each.rows], options.out / "curves.csv"
    )
    draw(curves, options.out)
    print_gains(curves)
    misses = compare_with_reference(curves)
    print_text(f"\nFigures and curves.csv: {options.out}")
    return 1 if misses else 0


def split(run: str, results: Results) -> dict[Name, Simulated]:
    curves: dict[Name, Simulated] = defaultdict(lambda: Simulated([], []))
    units = results._units
    for index, row in enumerate(results.rows):
        receiver, own = run if row["detector"] == "tf" else row["detector"], units["result"] == index
        curve = curves[round(row["point"]["channel.speed_kmh"]), receiver, row["iteration"]]
        curve.rows.append(row)
        curve.units.append((units["bit_errors"][own], units["bits"][own]))
    return curves | {(speed, "mmse", 1): curves[speed, run, 1] for speed in SPEEDS_KMH if run == "tf posterior"}


def draw(curves: Mapping[Name, Simulated], folder: Path) -> None:
    def by_speed(receiver: str) -> dict[str, Name]:
        return {f"{speed} km/h, iteration {step}": (speed, receiver, step) for speed in SPEEDS_KMH for step in (1, 2)}

    figures = {
        "figure-1-tf": by_speed("tf posterior"),
        "figure-2-dd": by_speed("dd"),
        "figure-3-otfs-ofdm": {f"OFDM, {name} LLRs": (200, name, 1) for name in ("unweighted", "weighted")}
        | {f"OTFS, TF-PIC, iteration {step}": (200, "tf posterior", step) for step in (1, 2, 3, 6)}
        | {"OTFS, EP, iteration 3": (200, "ep", 3), "OTFS, matched-filter bound": (200, "bound", 1)},
    }
    for stem, chosen in figures.items():
        figure = curve_figure([Curve(label, well_measured(curves[name].rows)) for label, name in chosen.items()])
        for kind in ("png", "pdf"):
            (folder / f"{stem}.{kind}").write_bytes(rendered(figure, kind))


def well_measured(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The points before the first that has too few bad frames to be worth drawing. The CSV has them all."""
    return list(itertools.takewhile(lambda row: row["frame_errors"] >= 10, rows))


def print_gains(curves: Mapping[Name, Simulated]) -> None:
    def gain(better: Name, worse: Name) -> str:
        found = gain_at(EBN0_DB, curves[worse].units, curves[better].units, 1e-4)
        return "not reached" if found is None else f"{found.value_db:.2f} ({found.low_db:.2f} to {found.high_db:.2f})"

    receivers = [("mmse", 1), ("tf extrinsic", 3), ("tf posterior", 2), ("tf posterior", 3), ("ep", 3), ("bound", 1)]
    baselines = [(200, "weighted", 1), (200, "unweighted", 1), (200, "mmse", 1)]
    print_table(
        ["OTFS receiver", "iteration", "over weighted OFDM", "over unweighted OFDM", "over iteration 1"],
        [
            (*name, *(gain((200, *name), worse) if (200, *name) != worse else None for worse in baselines))
            for name in receivers
        ],
        title="Gains in dB at a BER of 1e-4 and 200 km/h, with 95 % intervals",
    )
    print_text(f"\nThe bound is {gain((200, 'bound', 1), (200, 'ep', 3))} dB ahead of ep.\n")


def compare_with_reference(curves: Mapping[Name, Simulated]) -> int:
    """Print where each curve and its reference reach the two error rates, and count those that lie too far apart."""
    reference: dict[Name, list[tuple[float, float]]] = defaultdict(list)
    with Path(__file__).with_name("reference-curves.csv").open() as file:
        for row in csv.DictReader(file):
            name = (int(row["speed_kmh"]), row["receiver"], int(row["iteration"]))
            reference[name].append((float(row["ebn0_db"]), float(row["ber"])))
    lines, misses = [], 0
    for name, points in reference.items():
        line: list[object] = [*name]
        for ber, tolerance_db in TOLERANCES_DB.items():
            ours, theirs = curves[name].reaches(ber), crossing([x for x, _ in points], [y for _, y in points], ber)
            missed = theirs is not None and (ours is None or abs(ours - theirs) > tolerance_db)
            apart = None if ours is None or theirs is None else f"{ours - theirs:+.2f}"
            line += [None if ours is None else f"{ours:.2f}", f"{apart} MISSED" if missed else apart]
            misses += missed
        lines.append(line)
    headers = ["km/h", "receiver", "iteration", "1e-3 at (dB)", "from reference", "1e-4 at (dB)", "from reference"]
    print_table(headers, lines, title="Against the reference curves; 0.25 dB is allowed at 1e-3, and 0.4 dB at 1e-4")
    return misses


if __name__ == "__main__":
    sys.exit(main())
