"""The `Radio` protocol on a Pluto, and what happens when its connection fails."""

import atexit
import errno
import re
import time
import traceback
from collections.abc import Callable
from contextlib import closing
from typing import TypeVar

from dsp.arrays import Complex
from testbed.device_api.pluto import EMULATED_ATTRIBUTE
from testbed.errors import InputError, RadioError
from testbed.radios.pluto import settings as tuning
from testbed.radios.pluto.muting import muted_libiio
from testbed.radios.pluto.samples import RX_SCALE, dac_words, plan_block
from testbed.radios.pluto.unit import Side, Unit
from testbed.radios.protocol import Block, Flag, RadioInfo, RadioSettings, Role
from testbed.radios.ranges import missing_tx_gain, quantity, warn_of_narrow_filter
from testbed.radios.signals import SignalGuard

T = TypeVar("T")

_RECONNECT_S = 2.0
_TIMEOUT_RETRIES = 2


class PlutoRadio:
    """A Pluto at a libiio URI. It never stops a transmission that another program is making on the same unit."""

    def __init__(self, uri: str, role: Role) -> None:
        _check_uri(uri)
        self._uri = uri
        self._sides: tuple[Side, ...] = ("tx", "rx") if role == "both" else (role,)
        self._settings: RadioSettings | None = None  # as read back
        self._tx_scale = 1.0
        self._sending = False  # from before the first sample until the LO is known to be down
        try:
            with muted_libiio():
                self._unit: Unit | None = Unit(uri)
        except OSError as error:
            raise RadioError(
                f"No Pluto answers at {uri} ({_reason(error)}). Check the cable and the address, and that no other "
                "program holds its USB port; `otfs doctor --find` lists the radios in reach."
            ) from None
        atexit.register(self.close)

    def describe(self) -> RadioInfo:
        return self._run("reading its ranges", self._describe)

    def check(self, settings: RadioSettings) -> None:
        self._run("reading its ranges", lambda unit: tuning.check(unit, self._sides, settings))

    def configure(self, settings: RadioSettings) -> RadioSettings:
        return self._run("taking its settings", lambda unit: self._configure(unit, settings))

    def transmit(self, waveform: Complex) -> None:
        self._run("starting to transmit", lambda unit: self._transmit(unit, waveform))

    def receive(self, count: int) -> Block:
        return self._run("receiving", lambda unit: self._receive(unit, count))

    def transmit_flags(self) -> frozenset[Flag]:
        return self._run("transmitting", self._transmit_flags)

    def silence(self) -> None:
        if self._unit is not None:
            self._run("being silenced", self._silence)

    def close(self) -> None:
        atexit.unregister(self.close)
        if self._unit is not None:
            try:
                self._run("being closed", self._close)
            finally:
                self._disconnect()

    def _describe(self, unit: Unit) -> RadioInfo:
        identity = unit.identity
        name = f"{identity.get('hw_model', 'Pluto')} {identity.get('hw_serial', '')}".strip()
        gains = {side: tuning.limits(unit.path[side], "hardwaregain") for side in self._sides}
        return RadioInfo(
            uri=f"pluto:{self._uri}",
            tx_device=name if "tx" in gains else None,
            rx_device=name if "rx" in gains else None,
            kind="emulated" if EMULATED_ATTRIBUTE in identity else "real",
            tx_gain_range_db=gains.get("tx"),
            rx_gain_range_db=gains.get("rx"),
            details={"driver": "pluto", "firmware": identity.get("fw_version", "unknown"), **unit.versions},
            reports_underruns=True if "tx" in gains else None,
        )

    def _configure(self, unit: Unit, settings: RadioSettings) -> RadioSettings:
        unit.wake()
        shared = not self._silence(unit)
        tuning.check(unit, self._sides, settings)
        if shared and "tx" in self._sides:
            raise self._in_use()
        rate_hz = float(unit.sdr.sample_rate)
        if shared and not tuning.same_frequency(rate_hz, settings.sample_rate_hz):
            raise RadioError(
                f"Another program is transmitting on the Pluto at {self._uri} at {quantity(rate_hz, 'S/s')}. Both "
                f"directions share one rate, so it cannot receive at {quantity(settings.sample_rate_hz, 'S/s')}."
            )
        previous, self._settings = self._settings, None
        if previous is None:
            tuning.prepare(unit, self._sides)
        if not shared:
            tuning.calibrate(unit, self._sides, settings)
        self._settings, self._tx_scale = (
            tuning.apply(unit, self._sides, settings),
            tuning.tx_scale(settings.sample_rate_hz),
        )
        if self._settings != previous:
            warn_of_narrow_filter(settings, self._settings, tuning.DEVICE)
        return self._settings

    def _transmit(self, unit: Unit, waveform: Complex) -> None:
        if self._configured("tx").tx_gain_db is None:
            raise missing_tx_gain(tuning.limits(unit.path["tx"], "hardwaregain"), tuning.DEVICE)
        words = dac_words(waveform, self._tx_scale)
        if not self._sending and not unit.stop_unowned():
            raise self._in_use()
        self._sending = True
        unit.start(words)

    def _receive(self, unit: Unit, count: int) -> Block:
        rate_hz = self._configured("rx").sample_rate_hz
        settling, size, kernel_buffers = plan_block(count, rate_hz)
        for retries_left in range(_TIMEOUT_RETRIES, -1, -1):
            self._transmit_flags(unit)  # what went wrong before the block does not spoil it
            try:
                iq, lost = unit.capture(size, kernel_buffers, rate_hz)
                break
            except TimeoutError:  # the unit still answers, and a new buffer restarts its DMA
                if not retries_left:
                    raise
        self._check_undisturbed(unit, "rx")
        flags = self._transmit_flags(unit)
        return Block(iq[settling : settling + count], RX_SCALE, flags | {"overflow"} if lost else flags)

    def _transmit_flags(self, unit: Unit) -> frozenset[Flag]:
        if not self._sending:
            return frozenset()
        if not unit.carrier_on:
            raise RadioError(f"Another program has switched off the transmitter of the Pluto at {self._uri}.")
        self._check_undisturbed(unit, "tx")
        return frozenset({"underflow"} if unit.underflowed() else ())

    def _check_undisturbed(self, unit: Unit, side: Side) -> None:
        """Any client may change any setting, and a capture must not be stored under settings that no longer hold."""
        settings, path = self._configured(side), unit.path[side]
        holds = {
            "sample rate": tuning.same_frequency(float(path["sampling_frequency"].value), settings.sample_rate_hz),
            "carrier": tuning.same_frequency(float(unit.lo[side]["frequency"].value), settings.carrier_hz),
            "gain": float(path["hardwaregain"].value.split()[0]) == getattr(settings, f"{side}_gain_db"),
        }
        for name, held in holds.items():
            if not held:
                raise RadioError(f"Another program has changed the {name} of the Pluto at {self._uri}.")

    def _silence(self, unit: Unit) -> bool:
        """Returns whether the transmitter is off, which it is unless another program is using it."""
        if not self._sending:
            return unit.stop_unowned()
        unit.stop()
        self._sending = False
        return True

    def _close(self, unit: Unit) -> None:
        if self._silence(unit) and "tx" in self._sides and self._settings is not None:
            tuning.set_tx_gain(unit, None)  # the next program to power the LO up starts quiet
        unit.restore_kernel_buffers()

    def _configured(self, side: Side) -> RadioSettings:
        if side not in self._sides:
            raise RadioError(f"The Pluto at {self._uri} was not opened to {'transmit' if side == 'tx' else 'receive'}.")
        if self._settings is None:
            raise RadioError(f"The Pluto at {self._uri} has not been configured.")
        return self._settings

    def _in_use(self) -> RadioError:
        return RadioError(f"Another program is transmitting on the Pluto at {self._uri}. End it first.")

    def _run(self, doing: str, action: Callable[[Unit], T]) -> T:
        """Do `action`. If libiio fails, give up the connection, whose answers may be out of step, and silence anew.

        Signals wait meanwhile: pylibiio frees buffers in `__del__`, where an exception would be lost.
        """
        if self._unit is None:
            raise RadioError(f"The Pluto at {self._uri} is closed.")
        with SignalGuard(holding=True), muted_libiio():
            try:
                return action(self._unit)
            except OSError as error:
                message = f"The Pluto at {self._uri} failed while {doing} ({_reason(error)})."
                traceback.clear_frames(error.__traceback__)  # they would keep buffers and the USB port open
            self._disconnect()
            if not self._sending:
                raise RadioError(f"{message} Check its cable and power.")
            if self._silence_afresh():
                raise RadioError(f"{message} Its transmitter is off. Check its cable and power.")
            raise RadioError(f"{message} It cannot be reached, and may still be transmitting: unplug it.")

    def _disconnect(self) -> None:
        unit, self._unit = self._unit, None
        if unit is not None:
            unit.close()

    def _silence_afresh(self) -> bool:
        """Power the LO down over a new connection. The unit may not know yet that the old one is gone."""
        deadline = time.monotonic() + _RECONNECT_S
        while self._sending and time.monotonic() < deadline:
            try:
                with closing(Unit(self._uri)) as unit:
                    unit.stop()
                    self._sending = False
                    tuning.set_tx_gain(unit, None)
            except (OSError, RadioError):
                time.sleep(0.2)
        return not self._sending


def _check_uri(uri: str) -> None:
    """With no address, pyadi-iio and libiio would each take the first radio that they find on the network."""
    backend, colon, address = uri.partition(":")
    named = backend in ("ip", "serial") and re.fullmatch(r"\s*(:\d*)?", address) is None
    if not (uri.isascii() and uri.isprintable() and colon and (named or backend in ("usb", "local"))):
        raise InputError(
            f"{'pluto:' + uri!r} does not name a Pluto. Write pluto:ip:192.168.2.1, pluto:ip:pluto.local or "
            "pluto:usb:1.4.5; `otfs doctor --find` lists the radios in reach."
        )


def _reason(error: OSError) -> str:
    if error.errno in (errno.EPIPE, errno.ECONNRESET):
        return "the connection was lost, or no answer came in time"
    if not error.errno or error.strerror is None or error.strerror.startswith("Unknown error"):
        return "the address was not found"
    return error.strerror
