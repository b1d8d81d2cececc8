"""Take the manual's picture of `otfs monitor`, on the virtual Pluto. It needs Playwright and Chromium.

python scripts/monitor_screenshot.py [FILE]
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from testbed.emulator import Emulator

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


def main(out: Path) -> None:
    with Emulator(_AIR) as emulator, tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        file = Path(folder) / "campaign.toml"
        texts = [_CAMPAIGN.format(uri=emulator.pluto_uri, tx_gain_db=tx, rx_gain_db=rx) for tx, rx in _GAINS_DB]
        file.write_text(texts[0])
        command = [sys.executable, "-m", "testbed", "monitor", str(file), "--transmit", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as monitor:
            try:
                assert monitor.stdout is not None
                browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
                tab = browser.new_page(viewport={"width": 1280, "height": 800})
                tab.goto(json.loads(monitor.stdout.readline())["url"])
                monitor.stdout.readline()
                for text in texts:
                    file.write_text(text)
                    tab.wait_for_timeout(_STEP_MS)
                tab.screenshot(path=out, full_page=True)
            finally:
                monitor.terminate()


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "figures" / "monitor.png")
