"""python -m scripts.links [--inside N] [--outside N] [--first SEED]. It fails if a line of its table does not hold."""

import argparse
import sys

from testbed.cli.output import print_table, progress
from testbed.workers import ordered_map

from .judging import Verdict, judge

MOST_WARNED = 0.02  # of the links inside the bounds


def main() -> int:
    parser = argparse.ArgumentParser(description="Judge the receiver on seeded random links.")
    parser.add_argument("--inside", type=int, default=600, help="links inside the bounds")
    parser.add_argument("--outside", type=int, default=300, help="links outside them")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    links = [(options.first + n, True) for n in range(options.inside)]
    links += [(options.first + n, False) for n in range(options.outside)]
    verdicts: list[Verdict] = []
    with progress("links") as bar:
        for _, verdict in ordered_map(judge, links, options.workers):
            verdicts.append(verdict)
            bar.update(len(verdicts), len(links), "")

    inside = [each for each in verdicts if each.kind is None]
    floors = [each for each in verdicts if each.kind is not None and each.has_floor]
    lines = [
        ("Inside, with a floor", [each for each in inside if each.has_floor], len(inside), 0),
        ("Inside, with a warning", [each for each in inside if each.keys], len(inside), int(MOST_WARNED * len(inside))),
        ("Outside floors with no warning", [each for each in floors if not each.keys], len(floors), 0),
        ("Outside floors with another key", [e for e in floors if e.keys and not e.names_the_cause], len(floors), None),
    ]
    print_table(
        ["links", "count", "of", "allowed", "seeds"],
        [(name, len(bad), total, most, " ".join(str(each.seed) for each in bad)) for name, bad, total, most in lines],
    )
    if inside:
        worst = max(inside, key=lambda each: each.excess)
        print(
            f"The worst link inside the bounds, seed {worst.seed}, has {worst.excess:.2f} of the BER that is allowed."
        )
    return any(most is not None and len(bad) > most for _, bad, _, most in lines)


if __name__ == "__main__":
    sys.exit(main())
