"""The SoapySDR module as other programs see it, its server, its build, and `otfs emulate`."""

import json
import os
import signal
import socket
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from testbed.cli.emulate import _FAULT_HELP
from testbed.device_api.soapy.build import built_module
from testbed.emulator import Emulator
from testbed.emulator.faults import FAULTS
from testbed.emulator.soapy.wire import message, read_message
from testbed.errors import OtfsError
from testbed.radios import open_radio
from tests.testbed.radios.routes import need_program, need_soapy, route_to

pytestmark = pytest.mark.isolated

# For Debian's own binding and interpreter, which may have no NumPy.
STRANGER = """
import array, json, SoapySDR
from SoapySDR import SOAPY_SDR_END_BURST as END, SOAPY_SDR_HAS_TIME as TIME, SOAPY_SDR_RX as RX, SOAPY_SDR_TX as TX

class Samples:
    def __init__(self, values):
        self.values = array.array("f", values)
        self.__array_interface__ = {"data": (self.values.buffer_info()[0], False)}

def opened(arguments, tx_gain, rx_gain):
    device = SoapySDR.Device("driver=otfs_emulator," + arguments)
    for direction, gain in (TX, tx_gain), (RX, rx_gain):
        device.setSampleRate(direction, 0, 10e6)
        device.setGain(direction, 0, gain)
    return device, device.setupStream(TX, "CF32"), device.setupStream(RX, "CF32")

seen, sent, got = {}, Samples([0.5, 0] * 1000), Samples([0] * 6000)
device, tx, rx = opened("habits=b210", 60, 38)
device.setHardwareTime(5 * 10**9)
start = 6 * 10**9
device.activateStream(tx)
seen["written"] = device.writeStream(tx, [sent], 1000, TIME | END, start + 100_000).ret
device.activateStream(rx, TIME | END, start, 3000)
result = device.readStream(rx, [got], 3000, timeoutUs=10**7)
seen["read"] = [result.ret, result.flags, result.timeNs - start]
loud = [n for n, value in enumerate(got.values[::2]) if value > 0.1]
seen["burst"] = [loud[0], len(loud)]
seen["acknowledged"] = device.readStreamStatus(tx).flags & END
seen["late"] = [device.writeStream(tx, [sent], 1000, TIME | END, start).ret, device.readStreamStatus(tx).ret]
device.setGain(RX, 0, 200)
device.setFrequency(RX, 0, 9e9)
device.setMasterClockRate(32e6)
seen["clamped"] = [device.getGain(RX, 0), device.getFrequency(RX, 0), round(device.getSampleRate(RX, 0))]

pluto, tx, rx = opened("habits=pluto", 79, 36)
seen["pluto"] = [pluto.hasHardwareTime(), pluto.activateStream(rx, TIME, 1), pluto.readStreamStatus(tx).ret]
for flags in 0, END:
    pluto.writeStream(tx, [sent], 1000, flags)
    pluto.activateStream(rx)
    pluto.readStream(rx, [got], 3000, timeoutUs=10**7)
    seen["pluto"].append(sum(value > 0.1 for value in got.values))
print(json.dumps(seen))
"""


@pytest.fixture(scope="module")
def emulator():
    need_soapy()
    with Emulator() as running:
        yield running


def output_of(command, emulator):
    done = subprocess.run(command, env=os.environ | emulator.env, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_soapysdrutil_probes_a_b210(emulator):
    need_program("SoapySDRUtil", "soapysdr-tools")
    probe = output_of(["SoapySDRUtil", f"--probe={emulator.soapy_uri.removeprefix('soapy:')}"], emulator)
    for fact in "Timestamps: YES", "[0, 89.75, 0.25] dB", "[0, 76, 1] dB", "[70, 6000] MHz", "TX/RX, RX2", "lo_locked":
        assert fact in probe


def test_debians_own_binding_meets_the_habits_of_both_drivers(emulator):
    need_program("/usr/bin/python3", "python3-soapysdr")
    if subprocess.run(["/usr/bin/python3", "-c", "import SoapySDR"], capture_output=True).returncode:
        pytest.skip("/usr/bin/python3 has no SoapySDR: install python3-soapysdr")
    assert json.loads(output_of(["/usr/bin/python3", "-c", STRANGER], emulator)) == {
        "written": 1000,
        "read": [3000, 2 | 4, 0],
        "burst": [1000, 1000],  # 100 us after the capture began
        "acknowledged": 2,
        "late": [1000, -6],  # the write succeeds, and only the status tells
        "clamped": [76, 6e9, 10_666_667],
        "pluto": [False, -5, -5, 0, 2000],  # a short write is held until the burst ends
    }


def connected(emulator):
    host, port = emulator.env["OTFS_EMULATOR"].split(":")
    assert host == "127.0.0.1"
    return socket.create_connection((host, int(port)), timeout=20)


def test_a_malformed_request_gets_an_error_and_the_session_goes_on(emulator):
    wrong = [
        ["fly"],
        [""],
        ["get", 2, 0, "gain"],
        ["get", 0, -1, "gain"],
        ["get", 0, 0, "colour"],
        ["set", 0, 0, "gain", "nan"],
        ["set", 0, 0, "rate", "fast"],
        ["set", 0, 0, "time", "9" * 400],
        ["tune", 1, 0, "1e999", 0],
        ["setup", 0, 0, "CU4"],
        ["read", 10**9, 0],
        ["read", 10, 10**12],
        ["activate", 1, 4, "9" * 400, 0],
        ["activate", 1, 4, 2**61, 0],
        ["status", 7, 0],
    ]
    with connected(emulator) as connection, connection.makefile("rb") as replies:

        def ask(fields, samples=b""):
            connection.sendall(message(fields, samples))
            return read_message(replies)[0]

        assert [ask(fields)[0] for fields in (["get", 0, 0, "gain"], ["join", "x"], ["open", "x999", 1])] == [
            "error"
        ] * 3
        for fields in ["open", "b210", "odd"], ["setup", 0, 0, "CF32"], ["setup", 1, 0, "CF32"]:
            assert ask(fields)[0] == "ok"
        assert [fields for fields in wrong if ask(fields)[0] != "error"] == []
        assert ask(["write", 0, 0, 0], b"12345")[0] == "error"
        assert ask(["get", 1, 0, "antenna"]) == ["ok", "RX2"]


@pytest.mark.parametrize("junk", [b"GET / HTTP/1.1\r\n\r\n", struct.pack(">II", 4, 2**31) + b"open"])
def test_what_is_no_message_or_too_large_ends_its_connection_only(emulator, junk):
    with connected(emulator) as connection:
        connection.sendall(junk)
        assert connection.recv(1) == b""
    with open_radio(None, emulator.soapy_uri) as radio:
        assert radio.describe().kind == "emulated"


def test_a_port_that_is_taken_is_a_clear_error(emulator):
    port = int(emulator.env["OTFS_EMULATOR"].split(":")[1])
    with pytest.raises(OtfsError, match=f"cannot listen on port {port}"), Emulator(soapy_port=port):
        pass


def test_two_builds_at_once_leave_one_whole_module(emulator, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a cache"))
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(lambda _: built_module(), range(2))
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [first] == [second]
    assert first.read_bytes().startswith(b"\x7fELF")


@pytest.mark.parametrize(
    ("variable", "value", "advice"),
    [("CXX", "no-such-compiler", "apt install"), ("CXXFLAGS", "-nostdinc", "libsoapysdr-dev")],
)
def test_with_no_compiler_or_headers_the_pluto_is_still_served(variable, value, advice, tmp_path, monkeypatch, caplog):
    need_soapy()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv(variable, value)
    with Emulator() as emulator, open_radio(None, route_to(emulator, "pluto").uri) as radio:
        assert (emulator.soapy_uri, emulator.env, radio.describe().kind) == (None, {}, "emulated")
    assert advice in caplog.text


def test_a_channel_that_outlasts_the_prefix_draws_a_warning(caplog):
    Emulator({"channel": {"model": "exponential"}})
    assert not caplog.text
    Emulator({"channel": {"model": "etu"}})
    assert "lasts 5 us, longer than the cyclic prefix of 1.6 us" in caplog.text


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_command_prints_one_line_and_serves_until_a_signal(emulator, number):
    command = [sys.executable, "-m", "testbed", "emulate", "--json", "--fault", "late", "--set", "channel.ebn0_db=10"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as served:
        try:
            ready = json.loads(served.stdout.readline())
            assert ready["pluto_uri"].startswith("pluto:ip:127.0.0.1:")
            assert ready["env"].keys() == {"SOAPY_SDR_PLUGIN_PATH", "OTFS_EMULATOR"}
            with open_radio(None, ready["soapy_uri"]) as radio:
                radio.configure(route_to(emulator, "soapy").settings())
                assert radio.receive(100).flags == {"late"}
                served.send_signal(number)
                assert (*served.communicate(timeout=30), served.returncode) == ("", "", 0)
        finally:
            served.kill()


def test_the_help_names_every_fault():
    assert all(name in _FAULT_HELP for name in FAULTS)
