"""Checking settings against a Pluto's own ranges, applying them and reading them back."""

import math
from dataclasses import replace
from typing import Any

from testbed.errors import InputError, RadioError
from testbed.radios.pluto.unit import Side, Unit, available
from testbed.radios.protocol import RadioSettings
from testbed.radios.ranges import check_carrier, check_choice, check_range, quantity

DEVICE = "this Pluto"
_MIN_RATE_HZ = 521e3  # with the FIR filter that pyadi-iio loads; the device's own list holds for its present filter
_SYNTHESISER_HZ = 10  # rates and carriers read back a few hertz from what was written
_TRACKING = ("quadrature_tracking_en", "rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en")


def limits(attributes: Any, name: str) -> tuple[float, float]:
    low, _, high = available(attributes, name)
    return low, high


def same_frequency(first_hz: float, second_hz: float) -> bool:
    return abs(first_hz - second_hz) <= _SYNTHESISER_HZ


def check(unit: Unit, sides: tuple[Side, ...], settings: RadioSettings) -> None:
    """Raise `InputError` for the first setting that the open `sides` of this unit cannot take."""
    for side in sides:
        path = unit.path[side]
        check_carrier(settings.carrier_hz, limits(unit.lo[side], "frequency"), DEVICE)
        rates = _MIN_RATE_HZ, limits(path, "sampling_frequency")[1]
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
    """Undo what another program may have left behind: tones, FPGA filters, an inner loopback, automatic gain."""
    sdr = unit.sdr
    if sdr.loopback:
        sdr.loopback = 0
    if "tx" in sides:
        sdr.dds_scales = [0.0] * 4
        sdr.disable_dds()
        sdr.tx_int8_filter_en = False
    if "rx" in sides:
        sdr.rx_dec8_filter_en = False
        unit.lo["rx"]["powerdown"].value = "0"
        for name in _TRACKING:
            unit.path["rx"][name].value = "1"


def apply(unit: Unit, sides: tuple[Side, ...], settings: RadioSettings) -> RadioSettings:
    """Set all but the sample rate on the open `sides`, and return everything as read back."""
    read: dict[str, Any] = {}
    for side in sides:
        path = unit.path[side]
        carrier_hz = _tune(unit.lo[side]["frequency"], settings.carrier_hz)
        if not same_frequency(carrier_hz, settings.carrier_hz):
            wanted = quantity(settings.carrier_hz, "Hz")
            raise RadioError(f"The Pluto tuned to {quantity(carrier_hz, 'Hz')} when asked for {wanted}.")
        low, high = limits(path, "rf_bandwidth")
        width_hz = settings.analog_bandwidth_hz or min(max(settings.sample_rate_hz, low), high)
        read |= {
            "carrier_hz": carrier_hz,
            "analog_bandwidth_hz": _tune(path["rf_bandwidth"], width_hz),
            f"{side}_antenna": path["rf_port_select"].value,
        }
    return replace(
        RadioSettings(settings.carrier_hz, float(unit.sdr.sample_rate)),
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


def _tune(attribute: Any, hertz: float) -> float:
    """Write only a change, since each write starts a calibration, and read back."""
    if not same_frequency(float(attribute.value), hertz):
        attribute.value = str(round(hertz))
    return float(attribute.value)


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
