"""What each radio's own SoapySDR module does unasked, and how the driver meets it.

`model=Unheard` gives an emulated radio a name that the driver has no entry for.
"""

import os
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from testbed.device_api.soapy.constants import RX, TX
from testbed.device_api.soapy.library import Kwargs
from testbed.emulator import Emulator
from testbed.errors import InputError, RadioError
from testbed.radios import RadioSettings, open_radio
from testbed.radios.soapy import tuning
from testbed.radios.soapy.device import Device
from testbed.radios.soapy.stream import Stream
from tests.testbed.radios.routes import TX_GAINS_DB, level_db, match, need_soapy, noise_burst, route_to

pytestmark = pytest.mark.isolated

BURST = noise_burst(1)


@pytest.fixture
def emulator():
    need_soapy()
    with Emulator() as running:
        yield running


def uri(emulator, habits):
    return f"{emulator.soapy_uri},habits={habits}"


def settings(sender="b210", **changes):
    return replace(RadioSettings(1e9, 10e6, TX_GAINS_DB[sender.split(",")[0]]), **changes)


def shared_device(address):
    """SoapySDR gives a program the device that it has open already."""
    return closing(Device(address.removeprefix("soapy:")))


def holds(block, waveform):
    """Whether the waveform fills the block from its first period to its last, without a break."""
    positions, shares = match(block.samples, waveform)
    return shares.min() > 0.8 and np.ptp(positions) == 0 and not block.flags


@pytest.mark.parametrize(
    ("sender", "receiver", "rate_hz"),
    [
        ("hackrf", "pluto", 10e6),
        ("hackrf", "b210", 2e6),
        ("hackrf,model=Unheard", "bladerf", 10e6),
        ("lime", "lime", 10e6),
        ("lime", "rtlsdr", 2e6),
        ("lime,model=Unheard", "lime,model=Unheard", 10e6),
        ("bladerf", "bladerf", 10e6),
        ("x310", "x310", 10e6),
        ("b210", "hackrf", 10e6),
        ("b210,model=Unheard", "hackrf,model=Unheard", 10e6),
    ],
)
def test_each_capture_holds_the_waveform_sent_last_and_no_zeros(emulator, sender, receiver, rate_hz):
    with open_radio(uri(emulator, sender), uri(emulator, receiver)) as radio:
        radio.configure(settings(sender, sample_rate_hz=rate_hz, rx_gain_db=50 if "hackrf" in receiver else None))
        for seed in range(3):
            radio.transmit(noise_burst(seed))
            block = radio.receive(30_000)
            assert holds(block, noise_burst(seed))
            assert level_db(block.samples) == pytest.approx(-27, abs=0.3 if "Unheard" not in receiver else 9)
    assert not emulator.transmitting


def test_a_hackrf_is_not_started_by_a_read_between_captures(emulator):
    """Reading a stopped stream starts it, so whoever reads to empty it reads until their patience ends."""
    with open_radio(None, uri(emulator, "hackrf")) as radio:
        radio.configure(settings())
        emulator.inject("tone:always")  # strikes at each start of a stream
        for _ in range(3):
            radio.receive(1000)
    assert emulator.struck("tone") == 3


def test_a_receiver_that_takes_over_a_second_to_start_is_waited_for(emulator):
    with open_radio(uri(emulator, "b210"), uri(emulator, "hackrf")) as radio:
        radio.configure(settings())
        radio.transmit(BURST)
        emulator.inject("slow-start:always")
        assert holds(radio.receive(30_000), BURST)


def test_a_hackrfs_gap_is_flagged_and_spoils_no_later_capture(emulator):
    with open_radio(uri(emulator, "hackrf"), uri(emulator, "b210")) as radio:
        radio.configure(settings("hackrf"))
        radio.transmit(BURST)
        emulator.inject("underflow")
        assert radio.receive(30_000).flags == {"underflow"}
        assert holds(radio.receive(30_000), BURST)


@pytest.mark.parametrize(("direction", "highest_db"), [(TX, 47), (RX, 102)])
def test_a_hackrfs_amplifier_stays_off_while_its_other_stages_can_give_the_gain(emulator, direction, highest_db):
    """libhackrf rounds the LNA down to 8 dB and the receive VGA to 2 dB, while the module reads back what was asked."""
    address, key = uri(emulator, "hackrf"), "tx_gain_db" if direction == TX else "rx_gain_db"
    limits = {"VGA": (47, 1)} if direction == TX else {"LNA": (40, 8), "VGA": (62, 2)}
    with open_radio(*(address, None)[:: 1 - 2 * direction]) as radio, shared_device(address) as device:
        for asked_db in [*([None] if direction == RX else []), *range(highest_db + 15)]:
            read_db = getattr(radio.configure(settings("hackrf", **{key: asked_db})), key)
            if direction == TX:  # the gain is held low until something is sent
                if asked_db not in (30, highest_db, highest_db + 1):
                    continue
                radio.transmit(BURST)
            stages = {name: device.call("getGainElement", direction, 0, name) for name in (*limits, "AMP")}
            assert sum(stages.values()) == read_db
            assert asked_db is None or 0 <= asked_db - read_db < 2
            assert stages["AMP"] == (14 if read_db > highest_db else 0)
            assert all(0 <= stages[name] <= top and stages[name] % step == 0 for name, (top, step) in limits.items())


@pytest.mark.parametrize("habits", ["lime", "lime,model=Unheard", "rtlsdr", "rtlsdr,model=Unheard"])
def test_an_lo_offset_that_the_radio_would_ignore_or_mistake_is_refused(emulator, habits):
    with open_radio(None, uri(emulator, habits)) as radio, pytest.raises(InputError, match=r"Use radio\.offset_hz"):
        radio.configure(settings(sample_rate_hz=2e6, lo_offset_hz=250e3))


def raw_sender(emulator, rate_hz, lo_offset_hz):
    """A B210 as any program would set it up, with a burst of a flat spectrum queued."""
    device = Device(uri(emulator, "b210,serial=raw").removeprefix("soapy:"))
    device.call("setSampleRate", TX, 0, rate_hz)
    device.call("setFrequency", TX, 0, 1e9, Kwargs.of({"OFFSET": str(lo_offset_hz)}))
    device.call("setGain", TX, 0, 60)
    stream = Stream(device, TX, 0, "CF32")
    for last in False, True:
        stream.write(np.tile(BURST, 15), 1.0, end_burst=last)
    return closing(device)


@pytest.mark.parametrize(("carrier_hz", "share"), [(1e9, 2 / 3), (1.02e9, 1 / 3)])
def test_the_emulated_b210_wraps_what_lies_beyond_half_its_master_clock(emulator, carrier_hz, share):
    """The burst spans +-7 MHz, and the clock of 20 MHz reaches down to 7.67 - 10 MHz."""
    with raw_sender(emulator, 20e6, 7.667e6), open_radio(None, uri(emulator, "pluto")) as radio:
        radio.configure(settings(carrier_hz=carrier_hz, sample_rate_hz=20e6))
        assert 10 ** ((level_db(radio.receive(40_000).samples) + 27) / 10) == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize("name", ["soapy", "uhd"])
@pytest.mark.parametrize("b210_sends", [True, False])
def test_a_b210_gets_a_master_clock_that_holds_the_band_beside_its_lo(emulator, name, b210_sends):
    ends = route_to(emulator, name).uri, uri(emulator, "pluto")
    tx_uri, rx_uri = ends if b210_sends else ends[::-1]
    with open_radio(tx_uri, None) as sender, open_radio(None, rx_uri) as receiver:
        for rate_hz, offset_hz in (20e6, 7.667e6), (20e6, -16e6), (10e6, 19e6), (7e6, 0):
            asked = settings("b210" if b210_sends else "pluto", sample_rate_hz=rate_hz)
            for radio, is_b210 in (sender, b210_sends), (receiver, not b210_sends):
                actual = radio.configure(replace(asked, lo_offset_hz=offset_hz * is_b210))
                assert actual.sample_rate_hz == pytest.approx(rate_hz)
            sender.transmit(BURST)
            assert match(receiver.receive(10_000).samples, BURST)[1].min() > 0.95


@pytest.mark.parametrize(
    ("habits", "rate_hz"), [("b210", 40e6), ("b210,master_clock_rate=20e6", 20e6), ("b210,model=Unheard", 20e6)]
)
def test_an_lo_offset_that_no_master_clock_can_hold_is_refused(emulator, habits, rate_hz):
    with open_radio(None, uri(emulator, habits)) as radio, pytest.raises(InputError, match=r"lo_offset_hz.*wrap"):
        radio.configure(settings(sample_rate_hz=rate_hz, lo_offset_hz=5e6))


def test_an_oversampled_signal_leaves_room_for_an_lo_offset(emulator):
    with open_radio(None, uri(emulator, "b210")) as radio:
        asked = settings(sample_rate_hz=40e6, signal_bandwidth_hz=20e6, lo_offset_hz=10e6)
        assert radio.configure(asked).lo_offset_hz == 10e6


@pytest.mark.parametrize("fault", ["tx_leakage_dbc", "dc_dbc"])
def test_dc_and_leakage_move_with_the_lo(fault):
    need_soapy()
    with Emulator(None, {f"impairments.{fault}": -10}) as emulator:
        lines = []
        with open_radio(emulator.soapy_uri, emulator.soapy_uri) as radio:
            for offset_hz in 0, 2.5e6, 6e6:
                radio.configure(settings(lo_offset_hz=offset_hz))
                radio.transmit(np.zeros(100))
                spectrum = np.abs(np.fft.fft(radio.receive(4000).samples))
                lines.append(spectrum.argmax() if spectrum.max() > 20 * spectrum.mean() else None)
    assert lines == [0, 1000, None]


@pytest.mark.parametrize(
    ("habits", "flags"),
    [
        ("b210,serial=3150A2C", set()),
        ("x310", set()),
        ("b210,num_send_frames=16", {"underflow"}),
        ("x310,send_offload=0", {"underflow"}),
    ],
)
def test_a_usrp_rides_out_a_busy_computer_unless_it_is_given_uhds_own_small_buffers(emulator, habits, flags):
    with open_radio(uri(emulator, habits), uri(emulator, habits)) as radio:
        radio.configure(settings(habits))
        radio.transmit(BURST)
        emulator.inject("busy")
        assert radio.receive(30_000).flags == flags


@pytest.mark.parametrize(
    ("habits", "reports"),
    [("b210", True), ("x310", True), ("bladerf", False), ("lime", False), ("pluto", False), ("x310,model=New", False)],
)
def test_a_radio_is_said_to_report_underruns_only_if_it_is_known_to(emulator, habits, reports, caplog):
    with open_radio(uri(emulator, habits), uri(emulator, "b210,serial=2")) as radio:
        radio.configure(settings(habits, sample_rate_hz=4e6))
        assert ("gaps" in caplog.text) != reports
        assert radio.describe().reports_underruns is reports
        radio.transmit(BURST)
        emulator.inject("underflow")
        block = radio.receive(30_000)
    assert match(block.samples, BURST)[1].min() < 0.8
    assert bool(block.flags) == (reports or "New" in habits)


def last_pulse_and_now_s(address):
    with shared_device(address) as device:
        return [device.call("getHardwareTime", what) / 1e9 for what in ("PPS", "")]


def test_an_external_pulse_sets_the_clock_to_the_computers_nearest_second(emulator):
    address = uri(emulator, "b210")
    with open_radio(address, address) as radio:
        before_s = time.time()
        radio.configure(settings(time_source="external"))
        pulse_s, now_s = last_pulse_and_now_s(address)
        assert pulse_s.is_integer()
        assert before_s < pulse_s <= now_s < time.time() + 2
        radio.configure(settings(time_source="external", tx_gain_db=50))
        assert last_pulse_and_now_s(address)[0] == pulse_s  # it did not wait for pulses again
        radio.transmit(BURST)
        block = radio.receive(30_000)
    assert set(match(block.samples, BURST)[0]) == {block.tx_position}
    assert 0 < block.utc_ns / 1e9 - now_s < 1


def test_two_gpsdos_give_two_radios_the_same_time(emulator):
    direct = uri(emulator, "x310")
    chained = route_to(emulator, "uhd").uri + ",habits=x310,serial=2"
    with open_radio(direct, chained) as radio:
        radio.configure(settings("x310", clock_source="gpsdo", time_source="gpsdo"))
        with shared_device(direct) as device:
            assert device.call("getHardwareTime", "PPS") == int(device.text("readSensor", "gps_time")) * 10**9
            before_ns, taken_ns, after_ns = device.time_ns(), radio.receive(1000).utc_ns, device.time_ns()
    assert before_ns < taken_ns < after_ns < before_ns + 0.1e9


@pytest.mark.parametrize(
    ("habits", "source", "fault", "message"),
    [
        ("b210", "external", "no-pps", "no PPS"),
        ("x310", "gpsdo", "no-gps", "gps_locked is false"),
        ("b210", "gpsdo", "no-gps", "no GPSDO"),
    ],
)
def test_a_time_source_that_gives_no_time_is_an_error(emulator, habits, source, fault, message, monkeypatch):
    monkeypatch.setitem(tuning._LOCK_S, "gps_locked", 0.1)
    emulator.inject(fault)
    with open_radio(None, uri(emulator, habits)) as radio, pytest.raises(RadioError, match=message):
        radio.configure(settings(time_source=source))


def test_soapysdr_is_found_in_the_active_conda_environment(tmp_path):
    need_soapy()
    system = next(
        line.split()[-1] for line in Path("/proc/self/maps").read_text().splitlines() if "libSoapySDR" in line
    )
    copy = tmp_path / "lib" / "libSoapySDR.so.0.8"
    copy.parent.mkdir()
    copy.write_bytes(Path(system).read_bytes())
    script = "from testbed.radios.soapy.device import library; print(library()._name)"
    variables = os.environ | {"CONDA_PREFIX": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=variables, text=True).strip() == str(copy)
