"""What the Linux AD9361 driver, libiio and pyadi-iio do unasked, and how the Pluto driver meets it."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from testbed.emulator.pluto import transceiver
from testbed.errors import InputError, RadioError
from testbed.radios import open_radio
from tests.testbed.plutos import SETTINGS, db, level, pyadi, tone, virtual_plutos
from tests.testbed.radios.routes import need_program

pytestmark = pytest.mark.isolated
HEARD = 0.2 * 10 ** (-12 / 20)  # the tone, through the emulator's cable at the reference gains


@pytest.fixture
def bench():
    with virtual_plutos() as parts:
        yield parts


@pytest.fixture
def pluto(bench):
    return bench[1]


def phy(pluto):
    return pyadi(pluto).ctx.find_device("ad9361-phy")


def heard(pluto, **changes):
    """The samples of one whole connection."""
    with open_radio(pluto.uri, pluto.uri) as radio:
        radio.configure(replace(SETTINGS, **changes))
        radio.transmit(tone())
        return radio.receive(4000).samples


def test_a_high_rate_is_taken_after_a_slow_run_has_shortened_the_list_of_rates(pluto):
    heard(pluto, sample_rate_hz=1e6)
    assert phy(pluto).find_channel("voltage0").attrs["sampling_frequency_available"].value == "[520833 1 30720000]"
    with open_radio(pluto.uri, pluto.uri) as radio:
        with pytest.raises(InputError, match=r"521 kS/s to 61\.44 MS/s"):
            radio.check(replace(SETTINGS, sample_rate_hz=62e6))
        rates_hz = [61.44e6, 600e3, 40e6, 20e6, 31e6]
        assert [radio.configure(replace(SETTINGS, sample_rate_hz=hz)).sample_rate_hz for hz in rates_hz] == rates_hz


@pytest.mark.parametrize("change", [{"sample_rate_hz": 30e6}, {"analog_bandwidth_hz": 30e6}])
@pytest.mark.parametrize(("wide", "width_hz"), [(False, 20e6), (True, 30e6)])
def test_an_analogue_filter_that_a_stock_unit_narrows_draws_one_warning(change, wide, width_hz, caplog):
    with virtual_plutos(wide=wide) as (_, pluto), open_radio(pluto.uri, pluto.uri) as radio:
        for _ in range(2):
            assert radio.configure(replace(SETTINGS, **change)).analog_bandwidth_hz == width_hz
    assert ["20 MHz wide" in message for message in caplog.messages] == ([] if wide else [True])


@pytest.mark.parametrize("sends", [True, False])
def test_every_calibration_happens_at_the_lowest_gain(pluto, sends):
    other = pyadi(pluto)
    other.tx_hardwaregain_chan0 = 0
    with open_radio(pluto.uri if sends else None, pluto.uri) as radio:
        for change in {}, {"carrier_hz": 915e6}, {"sample_rate_hz": 1e6}, {"analog_bandwidth_hz": 3e6}:
            radio.configure(replace(SETTINGS, **change))
            assert other.tx_hardwaregain_chan0 == (-10 if sends else 0)
    assert {gain_db for _, gain_db in pluto.calibrations} == {-89.75}


def test_no_calibration_happens_at_the_carrier_that_the_unit_had_before(pluto):
    heard(pluto, carrier_hz=915e6)
    assert {carrier_hz for carrier_hz, _ in pluto.calibrations} == {915e6}


def test_the_virtual_pluto_sends_a_tone_at_the_gain_of_the_moment_though_its_lo_is_down(bench):
    air, pluto = bench
    heard(pluto)
    listener, sdr = air.receiver(), pyadi(pluto)
    listener.tune(carrier_hz=2.4e9, sample_rate_hz=10e6)
    for gain_db in -10, -30:
        listener.start()
        sdr.tx_hardwaregain_chan0 = gain_db
        sdr.rx_rf_bandwidth -= 1_000_000
        sdr.tx_hardwaregain_chan0 = -80
        amplitude = level(listener.read(2000, 5).iq @ [1, 1j], 1 / 8) / 2048
        assert db(amplitude / 0.5) == pytest.approx(-12 + gain_db + 10, abs=0.2)


def test_a_second_connection_calibrates_nothing_so_the_leakage_of_a_profile_holds():
    with virtual_plutos(1, {"impairments.tx_leakage_dbc": -10}) as (_, pluto):
        first, count = heard(pluto).mean(), len(pluto.calibrations)
        assert heard(pluto, rx_gain_db=34).mean() == pytest.approx(first, rel=0.05)
        assert len(pluto.calibrations) == count
        heard(pluto, sample_rate_hz=5e6)
        assert heard(pluto).mean() != pytest.approx(first, rel=0.05)


def test_a_rate_that_another_program_set_with_no_fir_filter_still_gets_the_filter(pluto):
    chip = phy(pluto)
    chip.find_channel("voltage0").attrs["sampling_frequency"].value = "10000000"
    assert level(heard(pluto)) == pytest.approx(HEARD, rel=0.005)
    assert chip.attrs["filter_fir_config"].value == "FIR Rx: 128,4 Tx: 128,4"


def test_a_receiver_does_not_interrupt_another_programs_transmission_to_calibrate(pluto):
    with open_radio(pluto.uri, None) as sender, open_radio(None, pluto.uri) as receiver:
        sender.configure(SETTINGS)
        sender.transmit(tone())
        count = len(pluto.calibrations)
        assert receiver.configure(SETTINGS).analog_bandwidth_hz == 18e6  # as it was
        assert level(receiver.receive(4000).samples) == pytest.approx(HEARD, rel=0.005)
        assert len(pluto.calibrations) == count


def test_the_virtual_plutos_fir_filter_doubles_the_amplitude_above_20_msps(pluto):
    """The taps of each of pyadi-iio's filters add up to 2, and it interpolates by 4 or by 2."""
    sdr, levels = pyadi(pluto), []
    sdr.tx_lo, sdr.tx_cyclic_buffer, sdr.gain_control_mode_chan0 = 2_400_000_000, True, "manual"
    sdr.rx_hardwaregain_chan0 = 34
    sdr.tx(tone() * 2**15)
    for sdr.sample_rate in 20_000_000, 20_000_001:
        sdr.rx_destroy_buffer()
        levels.append(level(sdr.rx()))
    assert db(levels[1] / levels[0]) == pytest.approx(6.02, abs=0.05)


def test_one_gain_gives_one_level_at_every_rate(pluto):
    levels = [level(heard(pluto, sample_rate_hz=hz)) for hz in (2e6, 20e6, 20.1e6, 45e6, 61.44e6)]
    assert db(np.array(levels) / HEARD) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ensm_mode", "sleep"),
        ("ensm_mode", "alert"),
        ("calib_mode", "manual"),
        ("calib_mode", "manual_tx_quad"),
        ("bist_tone", "1 0 0 0"),
        ("bist_tone", "2 0 0 0"),
        ("bist_prbs", "2"),
    ],
)
def test_a_mode_that_another_program_left_behind_is_reset(pluto, name, value):
    heard(pluto)
    chip = phy(pluto)
    attribute = (chip.attrs | chip.debug_attrs)[name]
    usual, count = attribute.value, len(pluto.calibrations)
    attribute.value = value
    with open_radio(pluto.uri, pluto.uri) as radio:
        radio.check(replace(SETTINGS, carrier_hz=915e6, rx_gain_db=30))
    assert level(heard(pluto)) == pytest.approx(HEARD, rel=0.005)
    assert attribute.value == usual
    assert pluto.calibrations[count:] == ([(2.4e9, -89.75)] if name == "calib_mode" else [])


def test_a_firmware_that_lacks_an_attribute_is_refused_with_the_version_that_is_needed(monkeypatch):
    whole = transceiver.Transceiver._oscillator
    monkeypatch.setattr(
        transceiver.Transceiver, "_oscillator", lambda *given: {"frequency": whole(*given)["frequency"]}
    )
    with virtual_plutos() as (_, pluto), pytest.raises(RadioError, match=r"powerdown.*firmware 0\.30 or later"):
        heard(pluto)


def test_libiio_0_is_used_where_the_system_finds_libiio_1_first(pluto, tmp_path):
    need_program("c++", "g++")
    newer = tmp_path / "libiio.so.1"
    subprocess.run(["c++", "-shared", "-x", "c++", os.devnull, "-o", newer], check=True)
    script = f"""
import ctypes.util
find = ctypes.util.find_library
ctypes.util.find_library = lambda name: {str(newer)!r} if name == "iio" else find(name)
from testbed.radios import open_radio
with open_radio(None, {pluto.uri!r}) as radio:
    print(radio.describe().details["libiio"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.startswith("0."), done.stderr
