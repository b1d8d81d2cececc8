"""The monitor on the virtual Pluto: when it transmits, and that it stops."""

import json
import os
import pty
import signal
import sys
import termios
import threading

import pytest

from testbed import InputError, RadioError, load_campaign
from testbed.cli import main
from testbed.monitor import watch
from testbed.monitor.board import Board
from testbed.monitor.radio_feed import radio_feed
from testbed.radios import open_radio
from testbed.transceiver.station import Station
from tests.testbed.monitor.watching import AIR, monitor, on, options
from tests.testbed.plutos import virtual_plutos
from tests.testbed.radios.routes import eventually

pytestmark = pytest.mark.isolated


@pytest.fixture
def bench():
    with virtual_plutos(2, AIR) as made:
        yield made


def test_it_only_listens_and_counts_frames_once_another_radio_has_sent_some(bench):
    (air, ours, theirs), board = bench, Board()
    with radio_feed(None, on(ours), transmit=False) as feed:
        summary, view = board.add(feed.newest(4))
        assert not air.transmitting
        assert "no signal" in summary["hint"] and "--transmit" in summary["hint"]
        assert (summary["snr_db"], summary["waveforms"]["otfs"]["frames"]) == (None, 0)
        assert summary["level_dbfs"] < -50 and len(view["spectrum_db"]) == 512

        with open_radio(theirs.uri, None) as radio:
            Station.tuned(radio, load_campaign(None, on(theirs)), None).send(None, payload_set=12345)
            summary = board.add(feed.newest(4))[0]
        assert (summary["hint"], summary["waveforms"]["ofdm"]["frame_errors"]) == (None, 0)
        counted = board.add(feed.newest(4))[0]["waveforms"]["ofdm"]
        assert (counted["frames"], counted["frames_lost"], counted["recent_fer"]) == (8, 4, 0.5)


def test_a_saved_file_never_raises_the_power_above_where_it_began(bench, tmp_path):
    (_, pluto, _), file, levels = bench, tmp_path / "c.toml", []
    keys = {key: value for key, value in on(pluto).items() if key != "radio.tx_gain_db"}
    file.write_text("")
    with pytest.raises(InputError, match="tx_gain_db is not set"):
        watch(file, keys, transmit=True, port=0)
    file.write_text("radio.tx_gain_db = -15")
    with radio_feed(file, keys, transmit=True) as feed:
        for gain_db in "-15", "-2", "-20.0", "-15":
            file.write_text(f"radio.tx_gain_db = {gain_db}")
            levels.append(Board().add(feed.newest(2))[0]["level_dbfs"])
    assert [round(level - levels[0]) for level in levels] == [0, 0, -5, 0]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda number: number.name)
def test_a_signal_silences_the_transmitter(bench, number, capsys):
    air, pluto, _ = bench
    sender = threading.Thread(target=lambda: eventually(lambda: air.transmitting) and os.kill(os.getpid(), number))
    sender.start()
    before = signal.signal(number, signal.SIG_DFL)
    try:
        with pytest.raises(SystemExit) as ended:
            main(["monitor", "--transmit", "--port", "0", *options(on(pluto))])
    finally:
        sender.join()
        signal.signal(number, before)
    assert (ended.value.code, air.transmitting) == (0, False)
    assert "The transmitter is off." in capsys.readouterr().err


def test_a_radio_that_disappears_ends_the_monitor_with_its_transmitter_off(bench):
    air, pluto, _ = bench
    with pytest.raises(RadioError, match="Check its cable"):
        watch(None, on(pluto), transmit=True, port=0, shown=lambda _: air.faults.inject("disconnect"))
    assert not air.transmitting


def test_a_closed_output_silences_the_transmitter(bench, monkeypatch):
    (air, pluto, _), (reading, writing), heard = bench, os.pipe(), []

    def head():
        with os.fdopen(reading) as lines:
            heard.extend([json.loads(next(lines)), json.loads(next(lines)), air.transmitting])

    threading.Thread(target=head, daemon=True).start()
    with os.fdopen(writing, "w") as output, pytest.raises(SystemExit) as ended:
        monkeypatch.setattr(sys, "stdout", output)
        main(["monitor", "--transmit", "--json", "--port", "0", *options(on(pluto))])
    assert (ended.value.code, air.transmitting) == (1, False)
    assert (list(heard[0]), heard[1]["capture"], heard[2]) == (["url"], 0, True)


def test_a_terminal_gets_one_line_and_its_hang_up_silences_the_transmitter(bench):
    (air, pluto, _), (ours, terminal), text = bench, pty.openpty(), ""
    termios.tcsetwinsize(terminal, (24, 80))
    with monitor("--transmit", *options(on(pluto, rx_gain_db=58)), stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        while text.count("\r\x1b[K") < 3:
            text += os.read(ours, 4096).decode()
        assert air.transmitting
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        assert process.wait(30) in (0, 1)  # by which it meets first, the signal or the lost terminal
    assert not air.transmitting
    first, line, *_ = text.split("\r\x1b[K")
    assert first.startswith("Open http://127.0.0.1:") and text.count("\n") == 1
    assert len(line) < 80 and "dBFS, SNR" in line and "| clipping: lower radio.rx_gain_db by" in line
