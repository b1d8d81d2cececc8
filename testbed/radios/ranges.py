"""Refusing a setting that a device cannot take, in the same words for every driver."""

import logging
import math
from collections.abc import Sequence

from testbed.errors import InputError
from testbed.radios.protocol import RadioSettings

_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))
_LIGHT_KMH = 299_792_458 * 3.6
_FILTER_TOLERANCE = 0.01
_log = logging.getLogger(__name__)


def quantity(value: float, unit: str) -> str:
    """A value as people write it: "5.9 GHz", "10 MS/s", "-89.75 dB"."""
    if unit != "dB" and math.isfinite(value):
        for size, prefix in _PREFIXES:
            if abs(value) >= size:
                return f"{value / size:.10g} {prefix}{unit}"
    return f"{value:.10g} {unit}"


def span(limits: tuple[float, float], unit: str) -> str:
    """A range as people write it: "325 MHz to 3.8 GHz"."""
    return f"{quantity(limits[0], unit)} to {quantity(limits[1], unit)}"


def check_range(key: str, value: float, limits: tuple[float, float], unit: str, device: str, advice: str = "") -> None:
    """Raise `InputError` unless `value` lies within `limits`. `device` reads like "this Pluto"."""
    if not limits[0] <= value <= limits[1]:
        message = f"{key} = {quantity(value, unit)} is outside {device}'s range ({span(limits, unit)})."
        raise InputError(f"{message}\n{advice}" if advice else message)


def check_carrier(carrier_hz: float, limits: tuple[float, float], device: str) -> None:
    """`check_range` for the carrier, with the way to keep a higher carrier's Doppler shift."""
    advice = ""
    if limits[1] < carrier_hz < math.inf:
        hz_per_kmh = carrier_hz / _LIGHT_KMH
        advice = (
            f"To keep the Doppler of {quantity(carrier_hz, 'Hz')} at a lower carrier, "
            f"set channel.doppler_hz to {hz_per_kmh:.4g} times the speed in km/h "
            f"(at 200 km/h, channel.doppler_hz = {200 * hz_per_kmh:.0f})."
        )
    check_range("radio.carrier_hz", carrier_hz, limits, "Hz", device, advice)


def check_choice(key: str, value: str | int, choices: Sequence[str | int], device: str) -> None:
    """Raise `InputError` unless `value` is one of the device's `choices`."""
    if value not in choices:
        offered = ", ".join(map(repr, choices)) or "none"
        raise InputError(f"{key} = {value!r} is not one that {device} has (it has {offered}).")


def warn_of_narrow_filter(asked: RadioSettings, actual: RadioSettings, device: str) -> None:
    """Drivers narrow an analogue filter without a word. The user's own narrow one is meant, unless the LO is offset."""
    needed_hz = actual.needed_bandwidth_hz if actual.lo_offset_hz or not asked.analog_bandwidth_hz else 0
    wanted_hz, width_hz = max(needed_hz, asked.analog_bandwidth_hz or 0), actual.analog_bandwidth_hz
    if width_hz and width_hz < (1 - _FILTER_TOLERANCE) * wanted_hz:
        _log.warning(
            f"The analogue filter of {device} is {quantity(width_hz, 'Hz')} wide, not {quantity(wanted_hz, 'Hz')}, "
            "and weakens what lies beyond that. Check radio.bandwidth_hz, radio.analog_bandwidth_hz and any offset."
        )


def missing_tx_gain(limits: tuple[float, float], device: str) -> InputError:
    """The error for a transmission that was asked for with no gain."""
    return InputError(
        f"radio.tx_gain_db is not set, and a transmitter has no default gain. The range of {device} is "
        f"{span(limits, 'dB')}, where {quantity(limits[1], 'dB')} is full power: start low."
    )
