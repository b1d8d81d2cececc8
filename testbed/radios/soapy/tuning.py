"""Checking settings against a device's ranges, applying them and reading them back. Drivers clamp without a word."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from testbed.device_api.soapy.constants import RX, TX
from testbed.device_api.soapy.library import Kwargs
from testbed.errors import InputError, RadioError
from testbed.radios.protocol import RadioSettings
from testbed.radios.ranges import check_carrier, check_choice, check_range, quantity
from testbed.radios.soapy.device import Device

DEVICE = "this SoapySDR device"
_LOCK_S = {"lo_locked": 1.0, "ref_locked": 3.0}
_B200_RATES_HZ = (5e6 / 512, 61.44e6)  # it lists only those of the present master clock, which follows the rate
_RATE_TOLERANCE = 1e-6
_CARRIER_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Port:
    """One channel in one direction."""

    device: Device
    direction: int
    channel: int

    @property
    def side(self) -> str:
        return "tx" if self.direction == TX else "rx"

    @property
    def place(self) -> tuple[int, int]:
        return self.direction, self.channel

    def gain_range_db(self) -> tuple[float, float]:
        limits = self.device.call("getGainRange", *self.place)
        return limits.minimum, limits.maximum

    def set_gain(self, gain_db: float) -> float:
        """Set the gain, rounded down to the device's step, and return it as read back."""
        limits = self.device.call("getGainRange", *self.place)
        if limits.step > 0:
            gain_db = limits.minimum + math.floor((gain_db - limits.minimum) / limits.step + 1e-9) * limits.step
        self.device.call("setGain", *self.place, gain_db)
        return self.device.call("getGain", *self.place)

    def limits(self, name: str, near: float) -> tuple[float, float] | None:
        """The device's range for a setting; of several bands, the one nearest to a value."""
        ranges = self.device.ranges(f"get{name}Range", *self.place)
        if name == "Frequency":
            return min(ranges, key=lambda band: max(band[0] - near, near - band[1]), default=None)
        if name == "SampleRate" and self._picks_its_clock():
            return _B200_RATES_HZ
        return (min(low for low, _ in ranges), max(high for _, high in ranges)) if ranges else None

    def _picks_its_clock(self) -> bool:
        return self.device.text("getDriverKey") == "b200" and "master_clock_rate" not in self.device.arguments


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
    return replace(actual, sample_rate_hz=rates_hz[-1])


def _check_frequencies(port: Port, settings: RadioSettings) -> None:
    if limits := port.limits("Frequency", settings.carrier_hz):
        check_carrier(settings.carrier_hz, limits, DEVICE)
        if settings.lo_offset_hz:
            lo_hz = settings.carrier_hz + settings.lo_offset_hz
            check_range("radio.carrier_hz + radio.lo_offset_hz", lo_hz, limits, "Hz", DEVICE)
    if settings.lo_offset_hz and len(port.device.texts("listFrequencies", *port.place)) < 2:
        raise InputError(
            f"radio.lo_offset_hz needs a digital tuner, which {DEVICE} lacks. "
            "Use radio.offset_hz with radio.oversampling."
        )
    if limits := port.limits("SampleRate", settings.sample_rate_hz):
        check_range("radio.bandwidth_hz x radio.oversampling", settings.sample_rate_hz, limits, "S/s", DEVICE)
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
    gain_db = math.floor(sum(port.gain_range_db()) / 2) if settings.rx_gain_db is None else settings.rx_gain_db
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
    return carrier_hz, device.call("getFrequencyComponent", *place, tuner) - carrier_hz


def _choose_source(device: Device, kind: str, source: str | None) -> str | None:
    if source is not None and device.text(f"get{kind}Source") != source:
        device.call(f"set{kind}Source", source)
    return device.text(f"get{kind}Source") or None


def _await_lock(device: Device, sensor: str, read: Callable[[], str], advice: str) -> None:
    deadline = time.monotonic() + _LOCK_S[sensor]
    while read().lower() not in ("true", "1", "locked"):
        if time.monotonic() > deadline:
            raise RadioError(f"{device.uri} did not lock: {sensor} is false after {_LOCK_S[sensor]:g} s. {advice}")
        time.sleep(0.02)
