"""Checking settings against a Pluto's own ranges, applying them and reading them back.

The chip calibrates its transmitter when the sample rate is written, when a bandwidth changes, and when the transmit LO
moves by more than 100 MHz. It then sends tones at the gain that is set, even with the LO powered down; it interrupts
whatever was being sent; and it is left with another image and leakage. So these settings are written only where they
differ, and at the lowest gain.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from testbed.errors import InputError, RadioError
from testbed.radios.pluto.unit import Side, Unit, available
from testbed.radios.protocol import RadioSettings
from testbed.radios.ranges import check_carrier, check_choice, check_range, quantity

DEVICE = "this Pluto"
_RATES_HZ = 521e3, 61.44e6  # with the FIR filters that pyadi-iio loads
_FIRS = ((20e6, (128, 4)), (40e6, (128, 2)), (53_333_333, (96, 2)), (math.inf, (64, 2)))  # up to each rate
_SELF_TESTS_OFF = {"bist_prbs": "0", "bist_tone": "0 0 0 0"}
_SYNTHESISER_HZ = 10  # rates and carriers read back a few hertz from what was written
_TRACKING = ("quadrature_tracking_en", "rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en")


def limits(attributes: Any, name: str) -> tuple[float, float]:
    low, _, high = available(attributes, name)
    return low, high


def same_frequency(first_hz: float, second_hz: float) -> bool:
    return abs(first_hz - second_hz) <= _SYNTHESISER_HZ


def tx_scale(sample_rate_hz: float) -> float:
    """What keeps the level of a waveform the same at every rate.

    All of pyadi-iio's filters have taps with the same sum, so one that interpolates by 2 gives twice the amplitude of
    one that interpolates by 4.
    """
    return _fir(sample_rate_hz)[1] / 4


def check(unit: Unit, sides: tuple[Side, ...], settings: RadioSettings) -> None:
    """Raise `InputError` for the first setting that the open `sides` of this unit cannot take."""
    unit.wake()
    for side in sides:
        path = unit.path[side]
        check_carrier(settings.carrier_hz, limits(unit.lo[side], "frequency"), DEVICE)
        # The device lists the rates of its present filter, and one that interpolates by 4 halves the highest.
        shortened = (unit.fir or (0, 0))[1] == 4
        rates = _RATES_HZ if shortened else (_RATES_HZ[0], limits(path, "sampling_frequency")[1])
        check_range("radio.bandwidth_hz x radio.oversampling", settings.sample_rate_hz, rates, "S/s", DEVICE)
        if settings.analog_bandwidth_hz is not None:
            widths = limits(path, "rf_bandwidth")
            check_range("radio.analog_bandwidth_hz", settings.analog_bandwidth_hz, widths, "Hz", DEVICE)
        if (gain_db := getattr(settings, f"{side}_gain_db")) is not None:
            advice = "A Pluto's transmit gain is an attenuation: 0 dB is full power." if side == "tx" else ""
            gains = _gain_limits(unit, side, settings.carrier_hz)
            check_range(f"radio.{side}_gain_db", gain_db, gains, "dB", DEVICE, advice)
        if (antenna := getattr(settings, f"{side}_antenna")) is not None:
            # The chip lists a dozen ports, but the board connects one and locks the choice.
            check_choice(f"radio.{side}_antenna", antenna, [path["rf_port_select"].value], DEVICE)
        check_choice(f"radio.{side}_channel", getattr(settings, f"{side}_channel"), [0], DEVICE)
    if len(sides) == 2:  # otherwise these may be meant for the radio at the other end
        if settings.lo_offset_hz:
            raise InputError("A Pluto has no radio.lo_offset_hz. Use radio.offset_hz with radio.oversampling.")
        for key in ("clock_source", "time_source"):
            if (source := getattr(settings, key)) is not None:
                check_choice(f"radio.{key}", source, ["internal"], DEVICE)


def prepare(unit: Unit, sides: tuple[Side, ...]) -> None:
    """Undo what another program may have left behind: tones, self-tests, FPGA filters, an inner loopback."""
    sdr = unit.sdr
    if sdr.loopback:
        sdr.loopback = 0
    for name, off in _SELF_TESTS_OFF.items():
        if int(unit.debug[name].value):
            unit.debug[name].value = off
    if "tx" in sides:
        sdr.dds_scales = [0.0] * 4
        sdr.disable_dds()
        sdr.tx_int8_filter_en = False
    if "rx" in sides:
        sdr.rx_dec8_filter_en = False
        unit.lo["rx"]["powerdown"].value = "0"
        for name in _TRACKING:
            unit.path["rx"][name].value = "1"


def calibrate(unit: Unit, sides: tuple[Side, ...], settings: RadioSettings) -> None:
    """Write the settings that make the chip calibrate its transmitter. Nobody may be sending."""
    writes: list[Callable[[], None]] = []

    def write_if_changed(attribute: Any, hertz: float) -> None:
        if not same_frequency(float(attribute.value), hertz):
            writes.append(partial(setattr, attribute, "value", str(round(hertz))))

    if "tx" in sides:  # first, so that the tones go out in the band that the user chose
        write_if_changed(unit.lo["tx"]["frequency"], settings.carrier_hz)
    rate_hz = round(settings.sample_rate_hz)
    if not same_frequency(unit.sdr.sample_rate, rate_hz) or unit.fir != _fir(rate_hz):
        writes.append(partial(setattr, unit.sdr, "sample_rate", rate_hz))
    for side in sides:
        low, high = limits(unit.path[side], "rf_bandwidth")
        write_if_changed(unit.path[side]["rf_bandwidth"], settings.analog_bandwidth_hz or min(max(rate_hz, low), high))
    mode = unit.chip["calib_mode"]
    if "tx" in sides and mode.value != "auto":  # so a calibration that was due may have been left out
        writes += [partial(setattr, mode, "value", each) for each in ("auto", "tx_quad")]
    if writes:
        gain_db = float(unit.sdr.tx_hardwaregain_chan0)
        set_tx_gain(unit, None)
        for write in writes:
            write()
        if "tx" not in sides:  # it may be that of a program which is about to send
            set_tx_gain(unit, gain_db)


def apply(unit: Unit, sides: tuple[Side, ...], settings: RadioSettings) -> RadioSettings:
    """Set all that starts no calibration on the open `sides`, and return everything as read back."""
    read: dict[str, Any] = {}
    if unit.chip["ensm_mode"].value != "fdd":  # the one state in which it sends and receives
        unit.chip["ensm_mode"].value = "fdd"
    if "rx" in sides:
        _tune(unit.lo["rx"]["frequency"], settings.carrier_hz)
    for side in sides:
        path = unit.path[side]
        carrier_hz = float(unit.lo[side]["frequency"].value)
        if not same_frequency(carrier_hz, settings.carrier_hz):
            wanted = quantity(settings.carrier_hz, "Hz")
            raise RadioError(f"The Pluto tuned to {quantity(carrier_hz, 'Hz')} when asked for {wanted}.")
        read |= {
            "carrier_hz": carrier_hz,
            "analog_bandwidth_hz": float(path["rf_bandwidth"].value),
            f"{side}_antenna": path["rf_port_select"].value,
        }
    return replace(
        RadioSettings(settings.carrier_hz, float(unit.sdr.sample_rate)),
        signal_bandwidth_hz=settings.signal_bandwidth_hz,
        tx_gain_db=set_tx_gain(unit, settings.tx_gain_db) if "tx" in sides else None,
        rx_gain_db=_set_rx_gain(unit, settings.rx_gain_db) if "rx" in sides else None,
        **read,
    )


def set_tx_gain(unit: Unit, gain_db: float | None) -> float | None:
    """The step at or below `gain_db`, as read back. None sets the lowest gain, and stays None."""
    low, step, _ = available(unit.path["tx"], "hardwaregain")
    wanted_db = low if gain_db is None else low + step * math.floor((gain_db - low) / step + 1e-9)
    unit.sdr.tx_hardwaregain_chan0 = wanted_db
    read_db = float(unit.sdr.tx_hardwaregain_chan0)
    if read_db > wanted_db:
        raise RadioError(f"The Pluto's transmit gain reads {read_db:g} dB after it was set to {wanted_db:g} dB.")
    return None if gain_db is None else read_db


def _set_rx_gain(unit: Unit, gain_db: float | None) -> float:
    unit.sdr.gain_control_mode_chan0 = "manual"  # in any other mode a gain is dropped without a word
    if (mode := unit.sdr.gain_control_mode_chan0) != "manual":
        raise RadioError(f"The Pluto's gain control stays in {mode!r} mode, and a measurement needs a fixed gain.")
    low, high = limits(unit.path["rx"], "hardwaregain")
    unit.sdr.rx_hardwaregain_chan0 = float(round((low + high) / 2 if gain_db is None else gain_db))
    return float(unit.sdr.rx_hardwaregain_chan0)


def _fir(sample_rate_hz: float) -> tuple[int, int]:
    """The taps and the interpolation of the filter that pyadi-iio loads for this rate."""
    return next(shape for up_to_hz, shape in _FIRS if round(sample_rate_hz) <= up_to_hz)


def _tune(frequency: Any, hertz: float) -> None:
    if not same_frequency(float(frequency.value), hertz):
        frequency.value = str(round(hertz))


def _gain_limits(unit: Unit, side: Side, carrier_hz: float) -> tuple[float, float]:
    """The receiver's range depends on the band, and the device tells only that of the band it is in."""
    if side == "tx":
        return limits(unit.path["tx"], "hardwaregain")
    frequency = unit.lo["rx"]["frequency"]
    before_hz = float(frequency.value)
    _tune(frequency, carrier_hz)
    gains = limits(unit.path["rx"], "hardwaregain")
    _tune(frequency, before_hz)
    return gains
