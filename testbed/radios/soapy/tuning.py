"""Checking settings against a device's ranges, applying them and reading them back. Drivers clamp without a word."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from testbed.device_api.soapy.constants import RX, TX
from testbed.device_api.soapy.library import Kwargs
from testbed.errors import InputError, RadioError
from testbed.radios.protocol import RadioSettings
from testbed.radios.ranges import check_carrier, check_choice, check_range, quantity
from testbed.radios.soapy.device import Device
from testbed.radios.soapy.port import Port

DEVICE = "this SoapySDR device"
_LOCK_S = {"lo_locked": 1.0, "ref_locked": 3.0, "gps_locked": 3.0}
_LOWEST_MASTER_CLOCK_HZ, _MAX_DECIMATION = 5e6, 512
_RATE_TOLERANCE = 1e-6
_CARRIER_TOLERANCE = 1e-6
_OWN_OFFSET = "Use radio.offset_hz with radio.oversampling."
_log = logging.getLogger(__name__)


def ports(device: Device, directions: Sequence[int], settings: RadioSettings) -> list[Port]:
    """The channels that the settings name."""
    return [Port(device, each, settings.tx_channel if each == TX else settings.rx_channel) for each in directions]


def check(device: Device, directions: Sequence[int], settings: RadioSettings) -> None:
    """Raise `InputError` for a setting that the device cannot take. Changes nothing."""
    for kind, source in ("Clock", settings.clock_source), ("Time", settings.time_source):
        if source is not None:
            check_choice(f"radio.{kind.lower()}_source", source, device.texts(f"list{kind}Sources"), DEVICE)
    for port in ports(device, directions, settings):
        side, channels = port.side, range(device.call("getNumChannels", port.direction))
        check_choice(f"radio.{side}_channel", port.channel, channels, DEVICE)
        if (antenna := getattr(settings, f"{side}_antenna")) is not None:
            check_choice(f"radio.{side}_antenna", antenna, device.texts("listAntennas", *port.place), DEVICE)
        _check_frequencies(port, settings)
        if (gain_db := getattr(settings, f"{side}_gain_db")) is not None:
            check_range(f"radio.{side}_gain_db", gain_db, port.gain_range_db(), "dB", DEVICE)
    if len(directions) == 2 and not device.call("getFullDuplex", RX, settings.rx_channel):
        raise InputError(f"{device.uri} cannot send and receive at once. Name two radios in radio.tx_uri and rx_uri.")


def apply(device: Device, directions: Sequence[int], settings: RadioSettings) -> RadioSettings:
    """Apply checked settings, wait for the oscillators, and return what the device says that it did."""
    sides = ports(device, directions, settings)
    actual = replace(
        settings,
        clock_source=_choose_source(device, "Clock", settings.clock_source),
        time_source=_choose_source(device, "Time", settings.time_source),
    )
    if actual.clock_source not in (None, "internal") and "ref_locked" in device.texts("listSensors"):
        advice = f"Check the {actual.clock_source} reference, or unset radio.clock_source."
        _await_lock(device, "ref_locked", lambda: device.text("readSensor", "ref_locked"), advice)
    clock_hz = _chosen_master_clock_hz(device, settings)
    if clock_hz and not math.isclose(device.call("getMasterClockRate"), clock_hz, rel_tol=_RATE_TOLERANCE):
        device.call("setMasterClockRate", clock_hz)
    for port in sides:
        if device.call("getSampleRate", *port.place) != settings.sample_rate_hz:
            device.call("setSampleRate", *port.place, settings.sample_rate_hz)
    for port in sides:  # the receiver comes last, so what the two share is stored as it has it
        actual = _apply_to(port, settings, actual)
    rates_hz = [device.call("getSampleRate", *port.place) for port in sides]
    if min(rates_hz) <= 0 or not math.isclose(rates_hz[0], rates_hz[-1], rel_tol=_RATE_TOLERANCE):
        raise InputError(
            f"Asked for {quantity(settings.sample_rate_hz, 'S/s')}, {device.uri} settled on "
            f"{' and '.join(quantity(rate_hz, 'S/s') for rate_hz in rates_hz)}. Choose another radio.bandwidth_hz."
        )
    actual = replace(actual, sample_rate_hz=rates_hz[-1])
    _check_band(actual, device.call("getMasterClockRate"))
    return actual


def check_gps(device: Device, settings: RadioSettings) -> None:
    """Without satellites a GPSDO is still a good oscillator, but its pulses and its time are its own."""
    if "gpsdo" not in (settings.clock_source, settings.time_source):
        return
    if "gps_locked" not in device.texts("listSensors"):
        raise RadioError(f"{device.uri} has no GPSDO. Choose another radio.time_source and radio.clock_source.")
    advice = "Give its antenna a view of the sky, and wait: the first lock can take minutes."
    if settings.time_source == "gpsdo":
        _await_lock(device, "gps_locked", lambda: device.text("readSensor", "gps_locked"), advice)
    elif not _is_true(device.text("readSensor", "gps_locked")):
        _log.warning(f"The GPSDO of {device.uri} has no lock, so its frequency is not corrected. {advice}")


def _highest_master_clock_hz(device: Device) -> float | None:
    """None unless that clock is ours to choose."""
    fixed = any(key.endswith("master_clock_rate") for key in device.arguments)
    return None if fixed else device.model.highest_master_clock_hz


def _chosen_master_clock_hz(device: Device, settings: RadioSettings) -> float | None:
    """UHD's own choice, which takes no heed of an LO offset, or else a higher multiple of the rate.

    UHD takes the highest power of two, but never two itself. An odd multiple comes last, as its filter droops.
    """
    if (highest_hz := _highest_master_clock_hz(device)) is None:
        return None
    most = min(int(highest_hz / settings.sample_rate_hz + 1e-9), _MAX_DECIMATION)
    usual = 1 << most.bit_length() - 1 if most >= 4 else 1
    clocks_hz = [multiple * settings.sample_rate_hz for multiple in (usual, most - most % 2, most)]
    return next((clock_hz for clock_hz in clocks_hz if clock_hz >= settings.needed_bandwidth_hz), clocks_hz[-1])


def _check_band(settings: RadioSettings, master_clock_hz: float | None) -> None:
    """The digital tuner reaches half the master clock to each side of the LO."""
    if settings.lo_offset_hz and master_clock_hz and settings.needed_bandwidth_hz > master_clock_hz * (1 + 1e-6):
        room_hz = max(abs(settings.lo_offset_hz) - (settings.needed_bandwidth_hz - master_clock_hz) / 2, 0)
        raise InputError(
            f"With radio.lo_offset_hz = {quantity(settings.lo_offset_hz, 'Hz')}, part of the band would wrap around: "
            f"a master clock of {quantity(master_clock_hz, 'Hz')} leaves room for {quantity(round(room_hz), 'Hz')}. "
            f"Lower the offset or radio.bandwidth_hz."
        )


def _check_frequencies(port: Port, settings: RadioSettings) -> None:
    if limits := port.limits("Frequency", settings.carrier_hz):
        check_carrier(settings.carrier_hz, limits, DEVICE)
        if settings.lo_offset_hz:
            lo_hz = settings.carrier_hz + settings.lo_offset_hz
            check_range("radio.carrier_hz + radio.lo_offset_hz", lo_hz, limits, "Hz", DEVICE)
    device = port.device
    # SoapySDR gives what is left of an offset to the second tuner, even if that is a correction in ppm.
    if settings.lo_offset_hz and not (device.model.offsets_lo and "BB" in device.texts("listFrequencies", *port.place)):
        raise InputError(
            f"radio.lo_offset_hz needs a digital tuner that follows the LO, which {DEVICE} lacks. {_OWN_OFFSET}"
        )
    if highest_hz := _highest_master_clock_hz(device):  # the device lists only the rates of its present clock
        limits = _LOWEST_MASTER_CLOCK_HZ / _MAX_DECIMATION, highest_hz
    else:
        limits = port.limits("SampleRate", settings.sample_rate_hz)
    if limits:
        check_range("radio.bandwidth_hz x radio.oversampling", settings.sample_rate_hz, limits, "S/s", DEVICE)
    _check_band(settings, _chosen_master_clock_hz(device, settings))
    if settings.analog_bandwidth_hz and (limits := port.limits("Bandwidth", settings.analog_bandwidth_hz)):
        check_range("radio.analog_bandwidth_hz", settings.analog_bandwidth_hz, limits, "Hz", DEVICE)


def _apply_to(port: Port, settings: RadioSettings, actual: RadioSettings) -> RadioSettings:
    device, place = port.device, port.place
    if (antenna := getattr(settings, f"{port.side}_antenna")) is not None:
        device.call("setAntenna", *place, antenna)
    carrier_hz, lo_offset_hz = _tune(port, settings)
    wanted_hz = settings.analog_bandwidth_hz or settings.sample_rate_hz + 2 * abs(settings.lo_offset_hz)
    # A filter that cannot be so narrow is left alone: an N310 would restart its daughterboard for nothing.
    if (limits := port.limits("Bandwidth", wanted_hz)) and wanted_hz >= limits[0]:
        device.call("setBandwidth", *place, min(wanted_hz, limits[1]))
    bandwidth_hz = device.call("getBandwidth", *place) or None
    actual = replace(actual, carrier_hz=carrier_hz, lo_offset_hz=lo_offset_hz, analog_bandwidth_hz=bandwidth_hz)
    antenna = device.text("getAntenna", *place) or None
    if port.direction == TX:
        gain_db = None if settings.tx_gain_db is None else _set_gain(port, settings.tx_gain_db)
        return replace(actual, tx_gain_db=gain_db, tx_antenna=antenna)
    if device.call("hasGainMode", *place):
        device.call("setGainMode", *place, False)
    gain_db = port.middle_gain_db() if settings.rx_gain_db is None else settings.rx_gain_db
    return replace(actual, rx_gain_db=_set_gain(port, gain_db), rx_antenna=antenna)


def _set_gain(port: Port, gain_db: float) -> float:
    check_range(f"radio.{port.side}_gain_db", gain_db, port.gain_range_db(), "dB", DEVICE)  # it can depend on the band
    return port.set_gain(gain_db)


def _tune(port: Port, settings: RadioSettings) -> tuple[float, float]:
    """The carrier and the LO's offset from it, as read back."""
    device, place = port.device, port.place
    offset = {"OFFSET": repr(float(settings.lo_offset_hz))} if settings.lo_offset_hz else {}
    device.call("setFrequency", *place, settings.carrier_hz, Kwargs.of(offset))
    carrier_hz = device.call("getFrequency", *place)
    if not math.isclose(carrier_hz, settings.carrier_hz, rel_tol=_CARRIER_TOLERANCE, abs_tol=100):
        raise InputError(
            f"radio.carrier_hz = {quantity(settings.carrier_hz, 'Hz')} is beyond {device.uri}, whatever range it "
            f"claims: it stayed at {quantity(carrier_hz, 'Hz')}. Choose another carrier"
            f"{' or a smaller radio.lo_offset_hz' if offset else ''}; channel.doppler_hz keeps the Doppler shift."
        )
    if "lo_locked" in device.texts("listChannelSensors", *place):
        advice = "Check its reference and its power, or choose another carrier."
        _await_lock(device, "lo_locked", lambda: device.text("readChannelSensor", *place, "lo_locked"), advice)
    if not offset:
        return carrier_hz, 0.0
    tuner = device.texts("listFrequencies", *place)[0]
    offset_hz = device.call("getFrequencyComponent", *place, tuner) - carrier_hz
    if abs(offset_hz - settings.lo_offset_hz) > abs(settings.lo_offset_hz) / 2:  # an LO may have coarse steps
        raise InputError(
            f"{device.uri} did not take radio.lo_offset_hz: its LO is {quantity(offset_hz, 'Hz')} from the carrier. "
            f"{_OWN_OFFSET}"
        )
    return carrier_hz, offset_hz


def _choose_source(device: Device, kind: str, source: str | None) -> str | None:
    if source is not None and device.text(f"get{kind}Source") != source:
        device.call(f"set{kind}Source", source)
    return device.text(f"get{kind}Source") or None


def _is_true(reading: str) -> bool:
    return reading.lower() in ("true", "1", "locked")


def _await_lock(device: Device, sensor: str, read: Callable[[], str], advice: str) -> None:
    deadline = time.monotonic() + _LOCK_S[sensor]
    while not _is_true(read()):
        if time.monotonic() > deadline:
            raise RadioError(f"{device.uri} did not lock: {sensor} is false after {_LOCK_S[sensor]:g} s. {advice}")
        time.sleep(0.02)
