"""Measure a channel through the emulator, replay it, and compare its error rates with those of the channel's model.

Run it as `python scripts/replay_gap.py [FRAMES]`. It fails if a curve lies more than 0.5 dB from the model's.
"""

import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import testbed
from testbed.emulator import Emulator
from testbed.results.intervals import crossing

MOST_GAP_DB = 0.5
LEVELS_DB = {"exponential": (4, 6, 8, 10, 12), "tdl-a": (6, 9, 12, 15, 18)}  # Both are at 200 km/h.
_SOUNDING_DB = 30


def measure(channel: Mapping[str, Any], store: Path, frames: int) -> None:
    """Through a virtual Pluto, whose air has the channel at an Eb/N0 of 30 dB."""
    with Emulator(None, {**channel, "channel.ebn0_db": _SOUNDING_DB}, wide_pluto=True) as emulator:
        keys = {"radio.uri": emulator.pluto_uri, "radio.tx_gain_db": -10, "frames": frames}
        testbed.run({}, store, keys, decode=False)


def gaps_db(
    channel: Mapping[str, Any], file: Path, frames: int, levels_db: Sequence[float], bers: Sequence[float]
) -> Iterator[tuple[str, float, float]]:
    """For each waveform and BER, how much more Eb/N0 the replay needs than the model."""
    keys = {"frames": frames, "sweep.channel.ebn0_db": list(levels_db), "simulate.model": "cells"}
    curves = [testbed.simulate({}, {**own, **keys}, workers=1).rows for own in ({"channel.file": file}, channel)]
    for waveform in "otfs", "ofdm":
        last = [[row["ber"] for row in rows if (row["waveform"], row["iteration"]) == (waveform, 3)] for rows in curves]
        for ber in bers:
            replayed, true = (crossing(levels_db, rates, ber) for rates in last)
            if replayed is None or true is None:
                raise ValueError(f"{waveform} does not cross {ber:g} at these levels: {last}")
            yield waveform, ber, replayed - true


def main(frames: int = 3000) -> int:
    worst = 0.0
    for name, levels_db in LEVELS_DB.items():
        channel = {"channel.model": name}
        with tempfile.TemporaryDirectory() as folder:
            measure(channel, store := Path(folder) / "measured.zarr", frames)
            for waveform, ber, gap_db in gaps_db(channel, store, frames, levels_db, (1e-2, 1e-3)):
                print(f"{name}: {waveform} at BER {ber:g}: {gap_db:+.2f} dB", flush=True)
                worst = max(worst, abs(gap_db))
    return int(worst > MOST_GAP_DB)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
