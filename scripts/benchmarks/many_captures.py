"""Time and peak memory of opening, resuming, decoding and reporting a store of many small captures.

    python -m scripts.benchmarks.many_captures [--captures 200 20000] [--folder DIR]

The campaign has ten points and one small frame of each waveform in a capture. To save time, only its first repetition
is really captured, and the others are copies of that. The last is left for `--resume` to take. Each step is the `otfs`
command in a process of its own, with one worker. 20,000 captures need 1 GB of disk; the data is deleted.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import testbed
from captures import Store, StoreWriter

from .commands import Cost, run_otfs

POINTS = 10
KEYS = {
    "frames": 1,
    "frame.symbols": 8,
    "frame.subcarriers": 32,
    "frame.prefix": 4,
    "frame.burst_frames": 1,
    "channel.model": "epa",
    "channel.max_delay_s": 4e-7,
    "channel.ebn0_db": list(range(10, 10 + POINTS)),
    "impairments.adc_bits": 12,
}


def write_store(path: Path, captures: int) -> None:
    """A campaign of so many captures, stopped before its last repetition."""
    repetitions = captures // POINTS
    with tempfile.TemporaryDirectory() as scratch:
        testbed.run({}, scratch, KEYS, decode=False)
        first = Store.open(scratch)
        models = [(each, first.read_raw(each), first.extras(each)) for each in first.captures()]
        metadata = first.metadata | {"campaign": first.metadata["campaign"] | {"repetitions": repetitions}}
        with StoreWriter.create(path, metadata) as writer, mock.patch("captures.store.writer.sync_tree"):
            for model, _, _ in models:
                writer.add_sent(*first.sent(model.metadata["sent"]))
            for repetition in range(repetitions - 1):
                for model, iq, truth in models:
                    writer.add_capture(
                        iq,
                        scale=model.scale,
                        sample_rate_hz=model.sample_rate_hz,
                        carrier_hz=model.carrier_hz,
                        metadata=model.metadata | {"repetition": repetition},
                        extras=truth,
                    )


def measure(captures: int, parent: Path | None) -> Iterator[tuple[str, Cost]]:
    with tempfile.TemporaryDirectory(dir=parent) as scratch:
        store = Path(scratch, "store")
        write_store(store, captures)
        yield "info", run_otfs("info", store)
        yield "run --resume", run_otfs("run", "--out", store, "--resume", "--no-decode")
        if (count := Store.open(store).capture_count) != captures:
            raise SystemExit(f"The resumed store has {count} captures, not {captures}.")
        yield "verify", run_otfs("verify", store)
        yield "decode", run_otfs("decode", store, "--workers", "1")
        yield "report", run_otfs("report", store, "--workers", "1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--captures", type=int, nargs="+", default=[200, 20_000], help=f"multiples of {POINTS}")
    parser.add_argument("--folder", type=Path, help="where the data goes; default: the system's temporary folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        testbed.run({}, scratch, KEYS, workers=1)  # Compiles the kernels, which is no part of the figures.
    print("| Step | Captures | Wall (s) | Processor (s) | Peak memory (MB) |")
    print("|---|---|---|---|---|")
    for captures in options.captures:
        for step, cost in measure(captures, options.folder):
            print(
                f"| {step} | {captures:,} | {cost.wall_s:.1f} | {cost.processor_s:.1f} | {cost.peak_mb:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
