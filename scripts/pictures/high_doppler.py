"""The figure of examples/high-doppler.toml."""

from pathlib import Path

import testbed


def draw(scratch: Path) -> bytes:
    results = testbed.simulate(Path(__file__).parents[2] / "examples" / "high-doppler.toml")
    return testbed.plot([results], scratch / "ber.png").figure.read_bytes()
