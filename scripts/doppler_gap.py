"""python scripts/doppler_gap.py [--frames N]. What estimation costs each waveform at 12 % Doppler, between two radios.

It fails if a waveform needs more than 1.5 dB (16-QAM, rate 1/2) or 2 dB (64-QAM, rate 3/4) over its own perfect
knowledge for a BER of 1e-3, or if OTFS has a floor above 1e-5.
"""

import argparse
import itertools
import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np

from testbed import simulate
from testbed.cli.output import print_table

_LINK = Path(__file__).parents[1] / "examples" / "high-doppler-link.toml"
_BER, _FLOOR, _FLOOR_DB = 1e-3, 1e-5, 35
# Modulation, code rate, the most that estimation may cost, and the SNRs around the crossings.
_CASES = (("16qam", "1/2", 1.5, [10, 11, 12, 13, 14]), ("64qam", "3/4", 2.0, [21, 22, 23, 24, 25, 26, 27]))


def crossings(keys: dict[str, Any], workers: int | None) -> dict[str, float]:
    """The SNR at which each waveform's last iteration reaches the BER, or NaN if no two points lie around it."""
    curves: dict[str, dict[float, float]] = {}
    for row in simulate(_LINK, keys, workers=workers).rows:
        curves.setdefault(row["waveform"], {})[row["snr_db"]] = np.log(max(row["ber"], 0.5 / row["bits"]) / _BER)

    def crossing(curve: dict[float, float]) -> float:
        pairs = itertools.pairwise(sorted(curve.items()))
        return max(
            (x + (later - x) * y / (y - lower) for (x, y), (later, lower) in pairs if y > 0 >= lower), default=np.nan
        )

    return {waveform: crossing(curve) for waveform, curve in curves.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description="Measure the cost of estimation at strong Doppler.")
    parser.add_argument("--frames", type=int, default=512, help="of each waveform at each point")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    lines, holds = [], True
    for modulation, rate, most_db, snrs_db in _CASES:
        keys = {"frames": options.frames, "frame.modulation": modulation, "frame.code_rate": rate}
        known, estimated = (
            crossings(keys | {"channel.snr_db": snrs_db, "receiver.csi": csi}, options.workers)
            for csi in ("perfect", "estimated")
        )
        floors = {
            row["waveform"]: row
            for row in simulate(_LINK, keys | {"channel.snr_db": _FLOOR_DB}, workers=options.workers).rows
        }
        for name, row in floors.items():
            gap_db, floor = estimated[name] - known[name], f"{row['bit_errors']} of {row['bits']:,}"
            lines.append(
                (f"{modulation} {rate}", name, *(f"{x:.2f}" for x in (known[name], estimated[name], gap_db)), floor)
            )
            holds &= gap_db <= most_db and (name == "ofdm" or row["ber"] <= _FLOOR)
    print_table(["link", "waveform", "perfect, dB", "estimated, dB", "gap, dB", f"errors at {_FLOOR_DB} dB"], lines)
    return not holds


if __name__ == "__main__":
    sys.exit(main())
