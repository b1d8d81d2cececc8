"""Time this package beside its peers in one run, check that their error rates agree, and print the ratios."""

import argparse
import platform
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import testbed
from testbed.cli.output import note, print_table, print_text

from . import pipeline
from .decoders import ITPP_MAX_LOG, DisagreementError, compare_decoders
from .scaling import cost
from .sionna_link import time_sionna_link
from .stages import stage_shares
from .timing import Absent, Timing, one_core

Line = tuple[str, str, str, str]


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("--scale", action="store_true", help="also time two workers and ten times the captures (3 GB)")
    scale = parser.parse_args().scale
    print_text(f"{processor()}, Python {platform.python_version()}, otfs-testbed {testbed.__version__}\n")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        store = pipeline.make_store(folder / "small", 25_600)
        print_table(["On one core", "Frames/s", "BER", "Ratio"], list(one_core_lines(store)))
        rate = pipeline.store_samples_per_s(folder / "written")
        print_text(f"\nThe store writes {rate / 1e6:.0f} MS/s, {rate / 20e6:.1f} times 20 MS/s.\n")
        with one_core():
            shares = stage_shares(lambda: testbed.decode(store, workers=1))
        print_table(["Stage of decode", "Share"], [(stage, f"{share:.0%}") for stage, share in shares.items()])
        if scale:
            print_scaling(folder, store)


def one_core_lines(store: Path) -> Iterator[Line]:
    yardsticks = {}
    for code in ("133,171", "5,7"):
        note(f"Timing the ({code}) decoders")
        timings = compare_decoders(code)
        yardsticks[code] = next(timing for timing in timings if timing.name == ITPP_MAX_LOG)
        yield from (line(timing, yardsticks[code], "IT++ max-log", f"({code}) ") for timing in timings)

    note("Timing the whole paths")
    decode = pipeline.time_decode(store)
    yield line(decode, yardsticks["5,7"], "IT++ max-log")
    yield "", "", "", f"{decode.frames_per_s / pipeline.AIR_FRAMES_PER_S:.2f} x the air at 10 MS/s"
    sionna, ofdm = time_sionna_link(), pipeline.time_simulate("ofdm", 1)
    if isinstance(sionna, Timing) and not 0.7 < sionna.ber / ofdm.ber < 1.4:
        raise DisagreementError(f"Sionna's link has BER {sionna.ber:.3g}, and ours {ofdm.ber:.3g}")
    yield from (line(timing, sionna, "Sionna") for timing in (sionna, ofdm, pipeline.time_simulate("otfs", 3)))

    radios = {
        "loopback": pipeline.loopback_frames_per_s(),
        "virtual Pluto, with libiio and the driver": pipeline.emulator_frames_per_s("pluto", -10),
        "SoapySDR emulator, with the driver": pipeline.emulator_frames_per_s("soapy", 60),
    }
    for name, rate in radios.items():
        if isinstance(rate, Absent):
            yield name, "-", "-", rate.reason
        else:
            yield name, f"{rate:,.0f}", "-", f"{rate / decode.frames_per_s:.2f} x decode"


def line(timing: Timing | Absent, peer: Timing | Absent, peer_name: str, prefix: str = "") -> Line:
    if isinstance(timing, Absent):
        return prefix + timing.name, "-", "-", timing.reason
    ratio = "-" if isinstance(peer, Absent) else f"{timing.frames_per_s / peer.frames_per_s:.2f} x {peer_name}"
    return prefix + timing.name, f"{timing.frames_per_s:,.0f}", f"{timing.ber:.2e}", ratio


def print_scaling(folder: Path, small: Path) -> None:
    note("Timing the commands")
    large = pipeline.make_store(folder / "large", 256_000)
    simulation: Sequence[object] = ["simulate", "--out", folder, "--set", "frames=20000"]
    costs = {
        "decode, 400 captures, 1 worker": cost("decode", small, "--workers", 1),
        "decode, 4,000 captures, 1 worker": cost("decode", large, "--workers", 1),
        "decode, 4,000 captures, 2 workers": cost("decode", large, "--workers", 2),
        "simulate, 1 worker": cost(*simulation, "--workers", 1),
        "simulate, 2 workers": cost(*simulation, "--workers", 2),
    }
    print_text()
    print_table(
        ["Command", "Seconds", "Peak MB"], [(name, f"{c.seconds:.1f}", round(c.peak_mb)) for name, c in costs.items()]
    )
    few, many, shared, alone, together = (each.seconds for each in costs.values())
    print_text(
        f"\nTen times the captures take {many / few:.1f} times as long. "
        f"Two workers decode {many / shared:.2f} and simulate {alone / together:.2f} times as fast as one."
    )


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())


main()
