"""What is particular to the Pluto driver, through the real pyadi-iio and libiio against the virtual Pluto."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from testbed.errors import InputError, RadioError
from testbed.radios import open_radio
from testbed.radios.pluto import PlutoRadio, driver
from testbed.radios.pluto.samples import MAX_SAMPLES, dac_words, plan_block
from tests.testbed.plutos import SETTINGS, db, level, pyadi, tone, tx_lo, virtual_plutos

pytestmark = pytest.mark.isolated
CABLE = 10 ** (-12 / 20)  # the emulator's, at the reference gains


@pytest.fixture
def bench():
    with virtual_plutos() as parts:
        yield parts


@pytest.fixture
def radio(bench):
    with open_radio(bench[1].uri, bench[1].uri) as radio:
        yield radio


@pytest.fixture
def sending(radio):
    radio.configure(SETTINGS)
    radio.transmit(tone())
    return radio


def assert_clean(block):
    assert not block.flags
    assert level(block.samples) == pytest.approx(0.2 * CABLE, rel=0.005)


def test_samples_are_scaled_both_ways_and_the_loss_between_blocks_is_no_flag(sending):
    for count in (235_000, 1001, 235_000):
        block = sending.receive(count)
        assert (block.iq.shape, block.iq.dtype, block.scale) == ((count, 2), np.int16, 1 / 2048)
        assert_clean(block)


def test_words_are_rounded_to_twelve_bits_and_clipped_not_wrapped():
    words = dac_words(np.array([1.0, -1j, 5 - 5j, 0.6 / 2048, -0.4 / 2048, 0.5]))
    assert words[:6].tolist() == [32752, -32752j, 32752 - 32752j, 16, 0, 16384]


@pytest.mark.parametrize("length", [1, 101, 2001])
def test_a_waveform_of_odd_length_repeats_without_a_seam(sending, length):
    sending.transmit(tone(20 / length, length=length).astype(np.complex128).repeat(2)[::2])
    assert level(sending.receive(20_000).samples, 20 / length) == pytest.approx(0.2 * CABLE, rel=0.005)


@pytest.mark.parametrize("rate_hz", [521e3, 10e6, 61.44e6])
@pytest.mark.parametrize("count", [1, 235_001, MAX_SAMPLES])
def test_buffers_fit_the_kernel_and_leave_time_to_read_the_register(rate_hz, count):
    settling, size, buffers = plan_block(count, rate_hz)
    assert settling + count <= size <= 2**22
    assert size % 2 == 0
    assert buffers <= 64
    assert buffers * size <= 2**24
    assert (buffers - 1) * size / rate_hz > 0.2


def test_what_does_not_fit_or_is_not_finite_is_refused_and_harms_nothing(sending):
    with pytest.raises(InputError, match=r"4,194,305 samples does not fit.*burst_frames"):
        sending.receive(MAX_SAMPLES + 1)
    for waveform in (np.zeros(MAX_SAMPLES + 2, np.complex64), np.zeros(0), np.array([np.nan, 0])):
        with pytest.raises(InputError):
            sending.transmit(waveform)
    assert_clean(sending.receive(4000))


def test_no_block_is_stale(sending):
    sending.receive(4000)
    sending.transmit(tone(0.1))
    assert level(sending.receive(4000).samples, 0.1) == pytest.approx(0.2 * CABLE, rel=0.005)
    sending.configure(replace(SETTINGS, tx_gain_db=-30, rx_gain_db=40))
    assert level(sending.receive(4000).samples, 0.1) < 1e-4
    sending.transmit(tone())
    assert db(level(sending.receive(4000).samples) / (0.2 * CABLE)) == pytest.approx(-14, abs=0.1)


def test_settings_are_read_back_and_transmit_gain_is_never_rounded_up(bench, radio):
    read = radio.configure(replace(SETTINGS, sample_rate_hz=600e3, tx_gain_db=-20.1, rx_gain_db=30.4))
    assert (read.sample_rate_hz, read.tx_gain_db, read.rx_gain_db) == (600e3, -20.25, 30)
    read = radio.configure(replace(SETTINGS, sample_rate_hz=61.44e6, carrier_hz=915e6))
    assert (read.analog_bandwidth_hz, read.rx_gain_db) == (20e6, 36)
    sdr = pyadi(bench[1])
    assert (sdr.sample_rate, sdr.tx_lo, sdr.rx_lo, sdr.tx_rf_bandwidth) == (61.44e6, 915e6, 915e6, 20e6)
    assert (radio.describe().kind, radio.describe().rx_gain_range_db) == ("emulated", (-1, 73))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"carrier_hz": 5.9e9}, r"5.9 GHz is outside this Pluto's range \(325 MHz to 3.8 GHz\).\n.*doppler_hz = 1093"),
        ({"sample_rate_hz": 100e3}, "521 kS/s to 61.44 MS/s"),
        ({"tx_gain_db": 60}, r"-89.75 dB to 0 dB\).\n.*0 dB is full power"),
        ({"rx_gain_db": 73}, "-3 dB to 71 dB"),
        ({"rx_gain_db": -3, "carrier_hz": 915e6}, "-1 dB to 73 dB"),
        ({"analog_bandwidth_hz": 50e6}, "200 kHz to 40 MHz"),
        ({"rx_antenna": "RX2"}, "radio.rx_antenna = 'RX2'"),
        ({"tx_channel": 1}, "radio.tx_channel = 1"),
        ({"lo_offset_hz": 1e6}, "radio.offset_hz"),
        ({"clock_source": "external"}, "radio.clock_source"),
    ],
)
def test_a_setting_out_of_range_is_refused_before_use(bench, radio, change, message):
    for step in (radio.check, radio.configure):
        with pytest.raises(InputError, match=message):
            step(replace(SETTINGS, **change))
    sdr = pyadi(bench[1])
    assert (sdr.sample_rate, sdr.rx_lo, sdr.tx_lo) == (30_720_000, 2_400_000_000, 2_450_000_000)


def test_a_wide_unit_works_at_5_9_ghz():
    with virtual_plutos(wide=True) as (_, pluto), open_radio(pluto.uri, pluto.uri) as radio:
        assert radio.configure(replace(SETTINGS, carrier_hz=5.9e9)).carrier_hz == 5.9e9
        radio.transmit(tone())
        assert_clean(radio.receive(4000))


def test_there_is_no_default_transmit_gain(bench, radio):
    assert radio.configure(replace(SETTINGS, tx_gain_db=None)).tx_gain_db is None
    with pytest.raises(InputError, match="no default gain"):
        radio.transmit(tone())
    assert not bench[0].transmitting


def test_what_another_program_left_behind_is_undone(bench, radio):
    air, sdr = bench[0], pyadi(bench[1])
    sdr.dds_single_tone(1_000_000, 0.9)
    sdr.rx_dec8_filter_en = sdr.tx_int8_filter_en = True
    tracking = sdr.ctx.find_device("ad9361-phy").find_channel("voltage0").attrs["quadrature_tracking_en"]
    tracking.value = "0"
    assert air.transmitting
    radio.configure(SETTINGS)
    assert not air.transmitting
    assert (sdr.rx_dec8_filter_en, sdr.tx_int8_filter_en, tracking.value) == (False, False, "1")
    assert (set(sdr.dds_scales), set(sdr.dds_enabled)) == ({"0.000000"}, {"0"})


def test_closing_frees_the_buffer_powers_the_lo_down_and_lowers_the_gain(bench, sending):
    sending.close()
    sdr = pyadi(bench[1])
    assert (tx_lo(sdr)["powerdown"].value, sdr.tx_hardwaregain_chan0) == ("1", -89.75)
    sdr.tx(tone())
    with pytest.raises(RadioError, match="closed"):
        sending.receive(1)


def test_a_receiver_switches_off_a_carrier_that_nobody_owns(bench):
    air, pluto = bench
    sdr = pyadi(pluto)
    sdr.tx(tone())
    sdr.tx_destroy_buffer()
    assert air.transmitting
    with open_radio(None, pluto.uri) as receiver:
        receiver.configure(SETTINGS)
        assert not air.transmitting
        with pytest.raises(RadioError, match="not opened to transmit"):
            receiver.transmit(tone())


def test_another_programs_transmission_is_heard_and_left_alone(bench, sending, capfd):
    uri = bench[1].uri
    with open_radio(None, uri) as receiver:
        with pytest.raises(RadioError, match="share one rate"):
            receiver.configure(replace(SETTINGS, sample_rate_hz=5e6))
        receiver.configure(replace(SETTINGS, tx_gain_db=-50))
        receiver.silence()
        assert_clean(receiver.receive(4000))
    with pytest.raises(RadioError, match="Another program is transmitting"), open_radio(uri, uri) as rival:
        rival.configure(SETTINGS)
    assert_clean(sending.receive(4000))
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("name", "value"),
    [("sample_rate", 5e6), ("rx_lo", 10**9), ("tx_hardwaregain_chan0", 0), ("rx_hardwaregain_chan0", 3)],
)
def test_a_setting_changed_by_another_program_is_noticed(bench, sending, name, value):
    setattr(pyadi(bench[1]), name, int(value))
    with pytest.raises(RadioError, match="Another program has changed"):
        sending.receive(4000)


@pytest.mark.parametrize(
    ("fault", "flag"), [("overflow", "overflow"), ("drop", "overflow"), ("underflow", "underflow")]
)
def test_a_loss_flags_its_own_block_only(bench, sending, fault, flag):
    bench[0].faults.inject(f"{fault}:2")
    assert_clean(sending.receive(60_000))
    assert sending.receive(60_000).flags == {flag}
    assert_clean(sending.receive(60_000))


def test_junk_at_the_start_and_a_stuck_carrier_do_no_harm(bench, radio):
    air = bench[0]
    air.faults.inject("junk")
    air.faults.inject("carrier")
    radio.configure(replace(SETTINGS, sample_rate_hz=1e6))
    radio.transmit(tone())
    assert abs(radio.receive(4000).samples).max() < 0.22 * CABLE
    radio.silence()
    assert (air.faults.struck("junk"), air.faults.struck("carrier"), air.transmitting) == (1, 1, False)


def test_a_stall_is_recovered_from_but_not_for_ever(bench):
    air, pluto = bench
    with open_radio(pluto.uri, pluto.uri) as radio:
        radio.configure(SETTINGS)
        radio.transmit(tone())
        air.faults.inject("stall")
        assert_clean(radio.receive(4000))
        air.faults.inject("stall:always")
        with pytest.raises(RadioError, match=r"timed out.*transmitter is off"):
            radio.receive(4000)
        assert (air.faults.struck("stall"), air.transmitting) == (4, False)


def test_an_unplugged_unit_is_a_clear_error_and_can_be_opened_again(bench, sending, capfd):
    air, pluto = bench
    air.faults.inject("disconnect")
    with pytest.raises(RadioError, match=r"while receiving \(the connection was lost"):
        sending.receive(4000)
    assert not air.transmitting
    assert capfd.readouterr().err == ""  # libiio would add lines of its own
    with open_radio(pluto.uri, pluto.uri) as again:
        again.configure(SETTINGS)
        again.transmit(tone())
        assert_clean(again.receive(4000))


@pytest.mark.parametrize("step", ["silence", "close", "transmit_flags"])
def test_after_a_network_fault_the_driver_reconnects_to_silence(bench, sending, step):
    air, pluto = bench
    pluto.cut_connections()
    assert air.transmitting
    with pytest.raises(RadioError, match="transmitter is off"):
        getattr(sending, step)()
    assert not air.transmitting


def test_a_unit_that_stays_out_of_reach_may_still_be_transmitting(bench, sending, monkeypatch):
    monkeypatch.setattr(driver, "_RECONNECT_S", 0.1)
    bench[1].stop()
    with pytest.raises(RadioError, match="may still be transmitting: unplug it"):
        sending.receive(4000)
    sending.close()
    with pytest.raises(RadioError, match=r"No Pluto answers at ip:127.0.0.1:\d+ \(Connection refused\)"):
        PlutoRadio(bench[1].uri.removeprefix("pluto:"), "both")


@pytest.mark.parametrize("uri", ["", " ", "ip:", "ip: ", "ip::30431", "127.0.0.1", "ip:é", "xml:pluto.xml"])
def test_a_uri_that_names_no_unit_is_refused_before_libiio_sees_it(uri, monkeypatch):
    monkeypatch.setattr(driver, "Unit", lambda uri: pytest.fail("libiio was asked"))
    with pytest.raises(InputError, match="does not name a Pluto"):
        PlutoRadio(uri, "both")


def test_a_program_that_forgets_to_close_is_silenced_as_it_exits(bench):
    air, pluto = bench
    air.faults.inject("junk")  # counts transmissions
    script = f"""
import gc
from testbed.radios import RadioSettings
from testbed.radios.pluto import PlutoRadio
radio = PlutoRadio({pluto.uri.removeprefix("pluto:")!r}, "tx")
radio.configure(RadioSettings(2.4e9, 10e6, -10))
radio.transmit([0.1])
radio.cycle = radio
del radio
gc.collect()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr, air.faults.struck("junk"), air.transmitting) == (0, "", 1, False)


def test_many_captures_leave_no_connection_open(sending):
    def open_files():
        return len(os.listdir("/proc/self/fd"))  # noqa: PTH208

    before = open_files()
    for _ in range(40):
        sending.transmit(tone())
        sending.receive(100)
    assert open_files() < before + 10
