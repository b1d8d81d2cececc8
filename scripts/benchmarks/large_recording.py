"""Peak memory and time of import, verify, decode and export, on a recording and on one ten times as long.

    python -m scripts.benchmarks.large_recording [--megabytes 400 4000] [--steps import verify decode] [--folder DIR]

The recording is the default burst, repeated, with noise, as ci16_le. Each step is the `otfs` command in a process of
its own, decoding with one worker. The folder needs room for twice the largest recording; the data is deleted.
The step "cells" exports a data set, which is seven times as large as the recording, so it runs only if it is named.
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from captures.disk import remove

from .commands import Cost, run_otfs

STEPS = ("import", "verify", "decode")
MEMORY_LIMIT_MB = 1000
_NOISE_COUNTS = 1000  # For I and for Q, beside a signal of 4,100: about 12 dB.


def write_recording(path: Path, burst: Path, megabytes: int) -> None:
    clean, rng = np.fromfile(burst, "<i2"), np.random.default_rng(0)
    noisy = [(clean + rng.normal(0, _NOISE_COUNTS, len(clean))).clip(-32768, 32767).astype("<i2") for _ in range(8)]
    with path.open("wb") as file:
        file.writelines(noisy[turn % len(noisy)].tobytes() for turn in range(round(megabytes * 1e6 / clean.nbytes)))


def measure(megabytes: int, steps: Sequence[str], parent: Path | None) -> Iterator[tuple[str, Cost]]:
    with tempfile.TemporaryDirectory(dir=parent) as scratch:
        campaign, burst, recording, store = (Path(scratch, name) for name in ("c.toml", "tx.cs16", "rx.cs16", "store"))
        campaign.write_text("seed = 1\n")
        run_otfs("generate", campaign, "--out", burst)
        write_recording(recording, burst, megabytes)
        yield "import", run_otfs("import", recording, "--out", store, "--sample-rate", "10e6", "--campaign", campaign)
        recording.unlink()
        if "verify" in steps:
            yield "verify", run_otfs("verify", store)
        if "decode" in steps:
            yield "decode", run_otfs("decode", store, "--workers", "1")
        for suffix in (".zarr", ".npz", ".mat") if "cells" in steps else ():
            out = Path(scratch, f"cells{suffix}")
            yield f"cells{suffix}", run_otfs("export", store, "--what", "cells", "--out", out)
            remove(out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--megabytes", type=int, nargs="+", default=[400, 4000])
    parser.add_argument("--steps", nargs="+", choices=(*STEPS, "cells"), default=STEPS)
    parser.add_argument("--folder", type=Path, help="where the data goes; default: the system's temporary folder")
    options = parser.parse_args()
    if {"decode", "cells"} & set(options.steps):
        list(measure(2, options.steps, options.folder))  # Compiles the kernels, which is no part of the figures.
    print("| Step | Recording (MB) | Wall (s) | Processor (s) | Times the first | Peak memory (MB) |")
    print("|---|---|---|---|---|---|")
    first: dict[str, Cost] = {}
    peak_mb = 0.0
    for megabytes in options.megabytes:
        for step, cost in measure(megabytes, options.steps, options.folder):
            ratio, peak_mb = cost.processor_s / first.setdefault(step, cost).processor_s, max(peak_mb, cost.peak_mb)
            times = f"{cost.wall_s:.1f} | {cost.processor_s:.1f} | {ratio:.1f}"
            print(f"| {step} | {megabytes:,} | {times} | {cost.peak_mb:.0f} |", flush=True)
    if peak_mb > MEMORY_LIMIT_MB:
        raise SystemExit(f"A step took {peak_mb:.0f} MB, and the limit is {MEMORY_LIMIT_MB} MB.")


if __name__ == "__main__":
    main()
