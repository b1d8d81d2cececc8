"""Use an installed copy as a new user would: the loopback, then a campaign through each door of the emulator."""

import json
import os
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

work, otfs = Path(sys.argv[1]), str(Path(sys.executable).with_name("otfs"))
work.mkdir()
os.chdir(work)
os.environ["XDG_CACHE_HOME"] = str(work / "cache")


def run(store: str, *settings: str) -> None:
    options = [word for setting in ("frames=16", "channel.ebn0_db=20", *settings) for word in ("--set", setting)]
    result = json.loads(
        subprocess.run([otfs, "run", "--out", store, "--json", *options], stdout=subprocess.PIPE, check=True).stdout
    )
    assert {(row["frames"], row["frame_errors"]) for row in result["rows"] if row["iteration"] == 3} == {(16, 0)}, (
        result
    )
    assert Path(result["report"]).is_file()


assert all(files(package).joinpath("py.typed").is_file() for package in ("calibration", "captures", "dsp", "testbed"))
run("loopback.zarr")
with subprocess.Popen([otfs, "emulate", "--json"], stdout=subprocess.PIPE) as emulator:
    try:
        assert emulator.stdout is not None
        ready = json.loads(emulator.stdout.readline())
        os.environ.update(ready["env"])
        for door, gain_db in ("pluto", -10), ("soapy", 60):
            run(
                f"{door}.zarr",
                f"radio.uri={ready[door + '_uri']}",
                "radio.carrier_hz=2.4e9",
                f"radio.tx_gain_db={gain_db}",
            )
    finally:
        emulator.terminate()
assert emulator.returncode == 0
print(f"{work.stem} install on Python {sys.version.split()[0]}: run and emulate work")
