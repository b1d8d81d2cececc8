"""What the soapy: driver does beyond the radio suite."""

import os
import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from testbed.device_api.soapy.constants import RX
from testbed.emulator import Emulator
from testbed.errors import InputError, RadioError
from testbed.radios import open_radio
from testbed.radios.soapy import SoapyRadio, diagnose, discover
from testbed.radios.soapy.device import Device
from testbed.radios.soapy.models import UNKNOWN, model_named
from testbed.radios.soapy.modules import module_fix
from testbed.radios.soapy.stream import Stream
from tests.testbed.radios.routes import eventually, level_db, match, need_soapy, noise_burst, open_route, route_to

pytestmark = pytest.mark.isolated

BURST = noise_burst(1)
SENDER = """
import sys, time, numpy
from testbed.radios import RadioSettings, open_radio
with open_radio(sys.argv[1], None) as radio:
    radio.configure(RadioSettings(2.4e9, 10e6, float(sys.argv[2])))
    radio.transmit(numpy.load(sys.argv[3]))
    print("on the air", flush=True)
    time.sleep(100)
"""


@pytest.fixture(scope="module")
def emulator():
    with Emulator() as running:
        yield running


@pytest.mark.parametrize("name", ["soapy", "uhd"])
def test_ports_sources_and_the_lo_offset_are_set_and_read_back(emulator, name):
    route = route_to(emulator, name)
    asked = route.settings(
        tx_gain_db=59.9,
        rx_antenna="TX/RX",
        tx_channel=1,
        rx_channel=1,
        clock_source="external",
        time_source="external",
        lo_offset_hz=6e6,
    )
    with open_radio(route.uri, route.uri) as radio:
        actual = radio.configure(asked)
        radio.transmit(BURST)
        assert match(radio.receive(10_000).samples, BURST)[1].min() > 0.8
    assert actual.tx_gain_db == 59.75  # a B210's step, and never above what was asked
    assert (actual.rx_antenna, actual.clock_source, actual.time_source) == ("TX/RX", "external", "external")
    assert (actual.carrier_hz, actual.lo_offset_hz, actual.analog_bandwidth_hz) == (2.4e9, 6e6, 22e6)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("soapy", {"carrier_hz": 6.1e9}, "70 MHz to 6 GHz"),
        ("soapy", {"carrier_hz": 6e9, "lo_offset_hz": 1e6}, "lo_offset_hz"),
        ("soapy", {"sample_rate_hz": 100e6}, "61.44 MS/s"),
        ("soapy", {"analog_bandwidth_hz": 80e6}, "analog_bandwidth_hz"),
        ("soapy", {"rx_antenna": "RX3"}, "'TX/RX', 'RX2'"),
        ("soapy", {"tx_channel": 2}, "tx_channel = 2"),
        ("soapy", {"clock_source": "atomic"}, "'internal', 'external'"),
        ("soapy-pluto", {"lo_offset_hz": 1e6}, "radio.offset_hz"),
        ("soapy-pluto", {"carrier_hz": 5.9e9}, "whatever range it claims"),
    ],
)
def test_what_the_device_would_clamp_or_ignore_is_refused(emulator, name, change, message):
    route = route_to(emulator, name)
    with open_radio(route.uri, route.uri) as radio, pytest.raises(InputError, match=message):
        radio.configure(route.settings(**change))


def test_a_timed_receive_stream_is_opened_before_anything_is_sent(emulator):
    """A B210 interrupts its transmitter whenever a stream is opened."""
    route = route_to(emulator, "soapy")
    with open_radio(route.uri, route.uri) as radio:
        radio.configure(route.settings())
        rival = Device(f"{route.uri.removeprefix('soapy:')},program=2")  # other arguments, or SoapySDR would share
        with closing(rival), pytest.raises(RadioError, match="receiver is in use"):
            Stream(rival, RX, 0, "CS16")


def test_an_analogue_filter_that_cannot_be_as_narrow_as_the_rate_is_left_alone(emulator):
    route = route_to(emulator, "soapy")
    with open_radio(None, route.uri) as radio:
        widths = [radio.configure(route.settings(sample_rate_hz=hz)).analog_bandwidth_hz for hz in (2e6, 1e5, 6e7)]
    assert widths == [2e6, 2e6, 56e6]


def test_a_rate_that_the_master_clock_cannot_give_is_returned_as_it_is(emulator):
    route = route_to(emulator, "soapy")
    uri = f"{route.uri},master_clock_rate=32e6"
    with open_radio(uri, uri) as radio:
        assert radio.configure(route.settings()).sample_rate_hz == pytest.approx(32e6 / 3)
        radio.transmit(BURST)
        block = radio.receive(100_000)
    assert not block.flags
    assert set(match(block.samples, BURST)[0]) == {block.tx_position}


@pytest.mark.parametrize(("name", "scale"), [("soapy", 2**-15), ("soapy-pluto", 2**-11)])
def test_clipped_samples_stay_the_integers_of_the_device(emulator, name, scale):
    route = route_to(emulator, name)
    with open_radio(route.uri, route.uri) as radio:
        radio.configure(route.settings(rx_gain_db=73))
        radio.transmit(BURST)
        block = radio.receive(10_000)
    assert block.scale == scale
    assert (block.samples.real.min(), block.samples.real.max()) == (-1, 2047 / 2048)


@pytest.mark.parametrize(("tx", "rx"), [("soapy", "pluto"), ("pluto", "soapy"), ("soapy", "soapy-pluto")])
def test_any_door_hears_any_other(emulator, tx, rx):
    sending, receiving = route_to(emulator, tx), route_to(emulator, rx)
    with open_radio(sending.uri, receiving.uri) as radio:
        radio.configure(sending.settings())
        for waveform in BURST, noise_burst(2):
            radio.transmit(waveform)
            block = radio.receive(300_000)
            assert not block.flags
            assert match(block.samples, waveform)[1].min() > 0.8
            assert level_db(block.samples) == pytest.approx(-27, abs=0.1)
    assert not emulator.transmitting


def test_the_gaps_of_a_separate_transmitter_are_flagged(emulator):
    route = route_to(emulator, "soapy")
    with open_radio(route.uri, f"{route.uri},serial=2") as radio:
        radio.configure(route.settings())
        radio.transmit(BURST)
        emulator.inject("underflow")
        assert [set(radio.receive(20_000).flags) for _ in range(2)] == [{"underflow"}, set()]


@pytest.mark.parametrize(
    ("name", "number"), [("soapy", signal.SIGTERM), ("soapy-pluto", signal.SIGINT), ("soapy-pluto", signal.SIGKILL)]
)
def test_another_program_is_heard_until_a_signal_ends_it(emulator, name, number, tmp_path):
    route = route_to(emulator, name)
    np.save(tmp_path / "burst.npy", BURST)
    command = [sys.executable, "-c", SENDER, route.uri, str(route.tx_gain_db), tmp_path / "burst.npy"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes) as sender:
        try:
            assert sender.stdout.readline() == "on the air\n"
            with open_radio(None, route.uri) as radio:
                radio.configure(route.settings())
                assert match(radio.receive(600_000).samples, BURST)[1].min() > 0.8
                sender.send_signal(number)
                sender.wait(30)
                assert eventually(lambda: match(radio.receive(10_000).samples, BURST)[1].max() < 0.02)
        finally:
            sender.kill()
    assert emulator.transmitting == (number == signal.SIGKILL)  # nothing can tidy up after kill -9...
    with open_radio(route.uri, None) as radio:
        radio.configure(route.settings())
        assert not emulator.transmitting  # ...but the next program does


def test_an_emulator_that_goes_away_stops_the_transmission_with_an_error():
    with open_route("soapy") as route:
        radio = SoapyRadio(route.uri.removeprefix("soapy:"), "tx")
        radio.configure(route.settings())
        radio.transmit(BURST)
    with pytest.raises(RadioError, match="unplugged"):
        eventually(lambda: radio.transmit_flags() and False)
    radio.close()
    with pytest.raises(RadioError, match="no emulator answers"):
        SoapyRadio(route.uri.removeprefix("soapy:"), "tx")


def test_a_side_that_is_not_open_or_not_configured_is_refused(emulator):
    route = route_to(emulator, "soapy")
    with open_radio(None, route.uri) as radio:
        with pytest.raises(RadioError, match="not been configured"):
            radio.receive(1)
        assert radio.describe().tx_gain_range_db is None
        with pytest.raises(RadioError, match="not opened to transmit"):
            radio.transmit(BURST)


@pytest.mark.parametrize("arguments", ["", "type=b200", "driver=", "driver=uhd\0"])
def test_arguments_must_name_a_driver(arguments):
    with pytest.raises(InputError, match="does not name a driver"):
        SoapyRadio(arguments, "both")


@pytest.mark.parametrize(
    ("driver_key", "hardware_key", "entry"),
    [
        ("b200", "B205mini", "b210"),
        ("x300", "X310", "x300"),
        ("n3xx", "ni-n3xx-3176DF3", "n310"),
        ("usrp2", "N210r4", "usrp2"),
        ("PlutoSDR", "ADALM-PLUTO", "pluto"),
        ("HackRF", "rad1o", "hackrf"),
        ("FT601", "LimeSDR-Mini_v2", "lime"),
        ("FX3", "LimeSDR-USB", "lime"),
        ("RTLSDR", "R820T", "rtlsdr"),
        ("bladeRF", "bladerf2", "bladerf"),
        ("Airspy", "Airspy", None),
    ],
)
def test_a_radio_is_known_by_the_keys_that_its_real_module_gives(driver_key, hardware_key, entry):
    model = model_named([driver_key, hardware_key])
    assert (model is UNKNOWN) == (entry is None)
    assert model is model_named([entry or ""])


@pytest.mark.parametrize("address", ["127.0.0.1", "127.0.0.1:99999"])
def test_an_emulators_address_must_be_a_host_and_a_port(address):
    need_soapy()
    with pytest.raises(RadioError, match="is HOST:PORT"):
        SoapyRadio(f"driver=otfs_emulator,address={address}", "rx")


def test_a_missing_module_is_named_with_its_package():
    need_soapy()
    with pytest.raises(RadioError, match=r"no module for driver=udh \(it has: .*otfs_emulator.*Check the spelling"):
        SoapyRadio("driver=udh", "rx")
    assert module_fix("uhd").endswith("soapysdr-module-uhd")


def test_a_missing_library_is_named_with_its_package(tmp_path):
    script = "from testbed.radios.soapy import diagnose; print(diagnose())"
    variables = os.environ | {"OTFS_SOAPY_LIBRARY": str(tmp_path / "absent.so")}
    printed = subprocess.run([sys.executable, "-c", script], env=variables, capture_output=True, text=True).stdout
    assert all(words in printed for words in ("False", "absent.so", "libsoapysdr0.8"))


def test_the_diagnosis_names_a_broken_module_and_discovery_finds_the_emulator(emulator, tmp_path, monkeypatch):
    route = route_to(emulator, "soapy")
    (tmp_path / "libbroken.so").write_text("not a library")
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(tmp_path))
    monkeypatch.setenv("OTFS_EMULATOR", emulator.env["OTFS_EMULATOR"])
    findings = {name: (ok, fix) for name, ok, _, fix in diagnose()}
    assert findings["SoapySDR"] == (True, "")
    assert "Reinstall or remove" in findings["SoapySDR module libbroken.so"][1]
    found = [uri for uri in discover() if uri.startswith("soapy:driver=otfs_emulator")]
    with open_radio(None, found[0]) as radio:
        assert radio.configure(route.settings()).carrier_hz == 2.4e9
