"""`otfs monitor` on the virtual Pluto, while a user tries some gains."""

import json
import subprocess
import sys
from pathlib import Path

from testbed.emulator import Emulator

from .browser import browser_tab

_PATHS: list[dict[str, object]] = [
    {"delay_s": 0, "power_db": 0, "doppler_hz": 0},
    {"delay_s": 0.6e-6, "power_db": -5, "doppler_hz": 1000},
    {"delay_s": 1.2e-6, "power_db": -9, "doppler_hz": -1000},
]
_AIR = {
    "channel": {"model": "paths", "paths": [path | {"k_factor_db": "inf"} for path in _PATHS], "ebn0_db": 22},
    "impairments": {"cfo_hz": 12e3},
}
_CAMPAIGN = """
[frame]
symbols = 96
burst_frames = 4
[radio]
uri = "{uri}"
carrier_hz = 2.4e9
oversampling = 2
tx_gain_db = {tx_gain_db}
rx_gain_db = {rx_gain_db}
"""
_GAINS_DB = [(-10, 34), (-18, 34), (-14, 34), (-10, 42), (-10, 55)]  # as a user tries them; the last ones clip
_STEP_MS = 8000


def draw(scratch: Path) -> bytes:
    with Emulator(_AIR) as emulator, browser_tab(1280, 800) as tab:
        file = scratch / "campaign.toml"
        texts = [_CAMPAIGN.format(uri=emulator.pluto_uri, tx_gain_db=tx, rx_gain_db=rx) for tx, rx in _GAINS_DB]
        file.write_text(texts[0])
        command = [sys.executable, "-m", "testbed", "monitor", str(file), "--transmit", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as monitor:
            try:
                assert monitor.stdout is not None
                tab.goto(json.loads(monitor.stdout.readline())["url"])
                monitor.stdout.readline()
                for text in texts:
                    file.write_text(text)
                    tab.wait_for_timeout(_STEP_MS)
                return tab.screenshot(full_page=True)
            finally:
                monitor.terminate()
