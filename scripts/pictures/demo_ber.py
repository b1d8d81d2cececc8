"""The figure that `scripts/demo` leaves."""

from pathlib import Path

import testbed
from testbed.reporting import write_ber_figure


def draw(scratch: Path) -> bytes:
    return write_ber_figure(testbed.run(None, scratch / "demo.zarr"), scratch / "demo-ber.png").read_bytes()
