"""A device's clock: whether it runs, and setting it to UTC on the edge of a pulse per second (PPS)."""

import time

from testbed.errors import RadioError
from testbed.radios.soapy.device import Device

_SECOND_NS = 10**9
_LONGEST_PULSE_GAP_NS = 1_200_000_000
_DRIFT_NS = 1_000_000  # far more than a crystal gains between two pulses
_PATIENCE_S = 10.0  # on the computer's clock, in case the device's stands
_LOOK_S = 0.2
_POLL_S = 1e-3
_ATTEMPTS = 3


def clock_runs(device: Device) -> bool:
    """Whether there is a clock to schedule by. Some only count the samples of a stream, so stand before it starts."""
    if not device.call("hasHardwareTime", ""):
        return False
    if device.model.clock_runs is not None:
        return device.model.clock_runs
    first_ns, deadline = device.time_ns(), time.monotonic() + _LOOK_S
    while device.time_ns() == first_ns:
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_S)
    return True


def set_to_utc(device: Device, source: str) -> None:
    """Make each pulse of `source` a whole second of UTC: by the GPSDO, or else the computer's nearest second.

    The time is named just after one pulse and taken at the next. A slow answer can miss that one, so it is checked.
    """
    has_gps_time = source == "gpsdo" and "gps_time" in device.texts("listSensors")

    def last_second_ns() -> int:
        return _SECOND_NS * (int(device.text("readSensor", "gps_time")) if has_gps_time else round(time.time()))

    for _ in range(_ATTEMPTS):
        before_ns = _next_pulse_ns(device, source)
        wanted_ns = last_second_ns() + _SECOND_NS
        device.call("setHardwareTime", wanted_ns, "PPS")
        in_time = has_gps_time or _last_pulse_ns(device) == before_ns  # the GPSDO is asked again in any case
        _next_pulse_ns(device, source)
        if has_gps_time:
            error_ns = last_second_ns() - _last_pulse_ns(device)
        else:  # the pulse that sets a clock which was one second fast reads like the one before, and passes unseen
            error_ns = min(abs(_last_pulse_ns(device) - each) for each in (wanted_ns, wanted_ns + _SECOND_NS))
        if in_time and abs(error_ns) < _DRIFT_NS:
            return
    raise RadioError(
        f"The clock of {device.uri} did not take its time from the {source} PPS in {_ATTEMPTS} attempts. "
        "Check that the pulses are clean and one second apart."
    )


def _last_pulse_ns(device: Device) -> int:
    return device.call("getHardwareTime", "PPS")


def _next_pulse_ns(device: Device, source: str) -> int:
    """Wait for a pulse, and return the device's time at it."""
    last_ns, since_ns, deadline = _last_pulse_ns(device), device.time_ns(), time.monotonic() + _PATIENCE_S
    while True:
        overdue = device.time_ns() - since_ns > _LONGEST_PULSE_GAP_NS or time.monotonic() > deadline
        if (pulse_ns := _last_pulse_ns(device)) != last_ns:
            return pulse_ns
        if overdue:
            raise RadioError(
                f"{device.uri} gets no PPS from its {source} source. Check the cable, or unset radio.time_source."
            )
        time.sleep(_POLL_S)
