"""The route in the report of an emulated drive, which takes some minutes."""

import subprocess
import sys
from pathlib import Path


def draw(scratch: Path) -> bytes:
    subprocess.run([sys.executable, Path(__file__).parents[1] / "emulated_drive.py", scratch], check=True)
    return (scratch / "drive-files" / "1-route.png").read_bytes()
