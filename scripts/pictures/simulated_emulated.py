"""One example campaign, simulated and through the emulator's SoapySDR device, as `otfs plot` draws them."""

from pathlib import Path

import testbed
from testbed.emulator import Emulator

_EXAMPLES = Path(__file__).parents[2] / "examples"


def draw(scratch: Path) -> bytes:
    campaign = _EXAMPLES / "emulated-radio.toml"
    simulated = testbed.simulate(campaign, {"frames": 1500})
    with Emulator(_EXAMPLES / "emulator.toml") as emulator:
        measured = testbed.run(campaign, scratch / "emulated.zarr", {"radio.uri": emulator.soapy_uri})
    return testbed.plot([simulated, measured], scratch / "ber.png", curves=["otfs,ep", "ofdm"]).figure.read_bytes()
