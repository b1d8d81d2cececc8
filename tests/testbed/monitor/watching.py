"""What the monitor's tests share."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

from testbed.monitor.board import Board
from testbed.monitor.radio_feed import radio_feed

WIRE = {"frame.burst_frames": 4, "channel.model": "none", "channel.ebn0_db": 20}
AIR = {"frame.burst_frames": 4}


def on(pluto, **radio):
    """The keys for a virtual Pluto."""
    radio = {"uri": pluto.uri, "carrier_hz": 2.4e9, "tx_gain_db": -10} | radio
    return AIR | {f"radio.{key}": value for key, value in radio.items()}


def options(keys):
    return [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]


def look(keys, captures=1, *, transmit=False):
    """The summary and the view after some captures, with no server and no waiting."""
    board = Board()
    with radio_feed(None, keys, transmit=transmit) as feed:
        return [board.add(feed.newest(4)) for _ in range(captures)][-1]


@contextmanager
def monitor(*arguments, **streams):
    def as_a_background_job():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    command = [sys.executable, "-m", "testbed", "monitor", "--port", "0", *map(str, arguments)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    environment = {name: value for name, value in os.environ.items() if name != "COLUMNS"}
    with subprocess.Popen(command, text=True, preexec_fn=as_a_background_job, env=environment, **streams) as process:
        try:
            yield process
        finally:
            process.kill()
