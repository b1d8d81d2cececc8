"""Time this package beside its peers in one run, check that their error rates agree, and print the ratios."""

import argparse
import math
import platform
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import testbed
from testbed.cli.output import note, print_table, print_text

from . import pipeline, strong_doppler
from .commands import first_and_second_run, run_otfs
from .decoders import ITPP_MAX_LOG, DisagreementError, compare_decoders
from .dot11 import time_dot11
from .ldpc import SIONNA, compare_ldpc
from .sionna_link import time_sionna_link
from .stages import stage_shares
from .timing import Absent, Timing, one_core

Line = tuple[str, str, str, str, str]
Compared = tuple[Timing | Absent, str]  # with the name of the timing that it is held against

ONE_CORE = ["On one core", "Frames/s", "BER", "Ratio", "To"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("--scale", action="store_true", help="also time two workers and ten times the captures (5 GB)")
    parser.add_argument("--rounds", type=int, default=3, help="of the timings; each line shows its best")
    parser.add_argument("--only", choices=PARTS, help="time this alone")
    options = parser.parse_args()
    print_text(f"{processor()}, Python {platform.python_version()}, otfs-testbed {testbed.__version__}\n")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if options.only:
            return PARTS[options.only](folder, options.rounds)
        store = pipeline.make_store(folder / "small", 25_600)
        best = best_timings(lambda: measure(store), options.rounds)
        air = Timing("the air at 10 MS/s", pipeline.AIR_FRAMES_PER_S, math.nan)
        print_table(ONE_CORE, [*lines(best), line(best[pipeline.DECODE][0], air)])
        rate = pipeline.store_samples_per_s(folder / "written")
        print_text(f"\nThe store writes {rate / 1e6:.0f} MS/s, {rate / 20e6:.1f} times 20 MS/s.\n")
        with one_core():
            shares = stage_shares(lambda: testbed.decode(store, workers=1))
        print_table(["Stage of decode", "Share"], [(stage, f"{share:.0%}") for stage, share in shares.items()])
        print_text()
        print_doppler(folder)
        print_text()
        print_dot11()
        print_text()
        print_first_run(folder, options.rounds)
        if options.scale:
            print_text()
            print_table(["Frame", "BER", "Time a cell", "Memory a cell"], list(strong_doppler.against_the_size(folder)))
            print_decode_scaling(folder, store)
            print_simulate_scaling(folder)


def best_timings(measure: Callable[[], Iterator[Compared]], rounds: int) -> dict[str, Compared]:
    """Each line's best of several rounds, since a shared machine's speed changes from one minute to the next."""
    best: dict[str, Compared] = {}
    for number in range(rounds):
        note(f"Round {number + 1} of {rounds}")
        for timing, peer in measure():
            kept = best.get(timing.name, (None,))[0]
            if not isinstance(kept, Timing) or (isinstance(timing, Timing) and timing.frames_per_s > kept.frames_per_s):
                best[timing.name] = timing, peer
    return best


def lines(best: dict[str, Compared]) -> list[Line]:
    return [line(timing, best[peer][0]) for timing, peer in best.values()]


def measure(store: Path) -> Iterator[Compared]:
    for code in ("133,171", "5,7"):
        for timing in compare_decoders(code):
            yield replace(timing, name=f"({code}) {timing.name}"), f"({code}) {ITPP_MAX_LOG}"
    yield from ((timing, SIONNA) for timing in compare_ldpc())
    yield pipeline.time_decode(store), f"(5,7) {ITPP_MAX_LOG}"
    yield from measure_simulation()
    yield pipeline.time_loopback(), pipeline.DECODE
    yield pipeline.time_emulator("virtual Pluto, with libiio and the driver", "pluto", -10), pipeline.DECODE
    yield pipeline.time_emulator("SoapySDR emulator, with the driver", "soapy", 60), pipeline.DECODE


def measure_simulation() -> Iterator[Compared]:
    ofdm, sionna = pipeline.time_simulate("ofdm", 1), time_sionna_link()
    if isinstance(sionna, Timing) and not 0.7 < sionna.ber / ofdm.ber < 1.4:
        raise DisagreementError(f"Sionna's link has BER {sionna.ber:.3g}, and ours {ofdm.ber:.3g}")
    yield from ((timing, sionna.name) for timing in (sionna, ofdm, pipeline.time_simulate("otfs", 3)))


def line(timing: Timing | Absent, peer: Timing | Absent) -> Line:
    if isinstance(timing, Absent):
        return timing.name, "-", "-", "-", timing.reason
    ratio = "-" if isinstance(peer, Absent) else f"{timing.frames_per_s / peer.frames_per_s:.2f}"
    ber = "-" if math.isnan(timing.ber) else f"{timing.ber:.2e}"
    return timing.name, f"{timing.frames_per_s:,.0f}", ber, ratio, peer.name


def print_doppler(folder: Path) -> None:
    print_table(["At 12 % Doppler", "Frames/s", "BER", "To the air"], list(strong_doppler.against_the_air(folder)))


def print_dot11() -> None:
    print_table(["Dense 802.11 traffic", "ms a packet", "To the air"], [time_dot11(most) for most in (200, 1500)])


def print_first_run(folder: Path, rounds: int) -> None:
    note("Timing a first run")
    runs = [first_and_second_run(folder) for _ in range(rounds)]
    first, second = (min(cost.wall_s for cost in costs) for costs in zip(*runs, strict=True))
    print_text(f"A first `otfs run` takes {first:.1f} s, {first / second:.2f} times the second's {second:.1f} s.")


def print_decode_scaling(folder: Path, small: Path, rounds: int = 2) -> None:
    large = pipeline.make_store(folder / "large", 256_000)
    commands: dict[str, Sequence[object]] = {
        "decode, 400 captures, 1 worker": ("decode", small, "--workers", 1),
        "decode, 4,000 captures, 1 worker": ("decode", large, "--workers", 1),
        "decode, 4,000 captures, 2 workers": ("decode", large, "--workers", 2),
    }
    few, many, shared = print_costs(commands, rounds)
    print_text(f"Ten times the captures take {many / few:.1f} times as long.")
    print_text(f"Two workers decode {many / shared:.2f} times as fast as one.")


def print_simulate_scaling(folder: Path, rounds: int = 2) -> None:
    command = ("simulate", "--out", folder / "simulated", "--overwrite", "--set")
    run_otfs(*command, "frames=2")  # It compiles what the report needs.
    command_for_a_minute = (*command, f"frames={pipeline.frames_in_a_minute()}")
    commands: dict[str, Sequence[object]] = {
        "simulate, 1 worker": (*command_for_a_minute, "--workers", 1),
        "simulate, 2 workers": (*command_for_a_minute, "--workers", 2),
    }
    alone, together = print_costs(commands, rounds)
    print_text(f"Two workers simulate {alone / together:.2f} times as fast as one.")


def print_costs(commands: dict[str, Sequence[object]], rounds: int) -> list[float]:
    """Returns each command's best time."""
    note("Timing the commands")
    runs = [{name: run_otfs(*command) for name, command in commands.items()} for _ in range(rounds)]
    costs = {name: min((run[name] for run in runs), key=lambda cost: cost.wall_s) for name in commands}
    print_text()
    print_table(
        ["Command", "Seconds", "Processor seconds", "Peak MB"],
        [(name, f"{c.wall_s:.1f}", f"{c.processor_s:.1f}", round(c.peak_mb)) for name, c in costs.items()],
    )
    print_text()
    return [cost.wall_s for cost in costs.values()]


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())


PARTS: dict[str, Callable[[Path, int], None]] = {
    "simulate": lambda _, rounds: print_table(ONE_CORE, lines(best_timings(measure_simulation, rounds))),
    "doppler": lambda folder, _: print_doppler(folder),
    "dot11": lambda *_: print_dot11(),
    "first-run": print_first_run,
    "simulate-workers": print_simulate_scaling,
    "decode-workers": lambda folder, rounds: print_decode_scaling(
        folder, pipeline.make_store(folder / "small", 25_600), rounds
    ),
}

main()
