"""How much later OTFS reaches a BER of 1e-4 with everything estimated than with perfect knowledge and no offsets."""

import sys
from typing import Any

from testbed import simulate
from testbed.cli.output import print_table, progress
from testbed.results.intervals import crossing

LINK = {
    "frame.waveforms": ["otfs"],
    "simulate.model": "samples",
    "frames": int(sys.argv[1]) if sys.argv[1:] else 60_000,
}
TWO_PLUTOS = {"impairments.cfo_hz": 295e3, "impairments.clock_ppm": 50, "impairments.dc_dbc": -25}
CASES: dict[str, tuple[dict[str, Any], list[float]]] = {
    "perfect": ({"receiver.csi": "perfect"}, [7, 7.5]),
    "estimated": (TWO_PLUTOS, [7.5, 8]),
    "pilots": (TWO_PLUTOS | {"receiver.csi": "pilots"}, [8, 8.75]),
}

lines = []
for name, (keys, ebn0_db) in CASES.items():
    with progress(name) as bar:
        rows = simulate({}, LINK | keys | {"channel.ebn0_db": ebn0_db}, progress=bar.update).rows[2::3]
    reached = crossing(ebn0_db, [row["ber"] for row in rows], 1e-4)
    lines.append((name, None if reached is None else round(reached, 2), sum(row["frames_lost"] for row in rows)))
print_table(["csi", "Eb/N0 for 1e-4 (dB)", "frames lost"], lines)
