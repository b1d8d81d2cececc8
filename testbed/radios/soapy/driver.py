"""The `Radio` protocol on a SoapySDR device."""

import atexit
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from dsp.arrays import Complex
from testbed.device_api.soapy.constants import EMULATOR_HARDWARE, RX, TX
from testbed.device_api.soapy.library import library
from testbed.errors import InputError, RadioError
from testbed.radios.protocol import Block, Flag, RadioInfo, RadioSettings, Role
from testbed.radios.ranges import missing_tx_gain, quantity, warn_of_narrow_filter
from testbed.radios.requests import check_count, checked_waveform
from testbed.radios.signals import SignalGuard
from testbed.radios.soapy import timekeeping, tuning
from testbed.radios.soapy.device import Device
from testbed.radios.soapy.port import Port
from testbed.radios.soapy.recorder import Recorder
from testbed.radios.soapy.sender import Sender
from testbed.radios.soapy.stream import Stream

_DIRECTIONS = {"tx": (TX,), "rx": (RX,), "both": (TX, RX)}
_LARGEST = 2047 / 2048  # +1.0 wraps around in drivers that only cast
_REPORT_DELAY_S = 2e-3  # an underflow's report travels apart from the samples
_log = logging.getLogger(__name__)


class SoapyRadio:
    """The device that SoapySDR's `arguments` name, opened once for both directions. It touches only its own role's."""

    def __init__(self, arguments: str, role: Role) -> None:
        self._directions = _DIRECTIONS[role]
        self._settings: RadioSettings | None = None  # as read back
        self._channels = {TX: 0, RX: 0}
        self._sender: Sender | None = None
        self._recorder: Recorder | None = None
        self._clock_runs: bool | None = None  # known once it has a sample rate
        self._references: tuple[str | None, str | None, float] | None = None  # as they were when last checked
        self._keeps_utc = False
        self._device = Device(arguments)
        with ExitStack() as undo:
            undo.callback(self._device.close)
            self._hardware = self._device.text("getHardwareKey")
            for direction in self._directions:
                if not self._device.call("getNumChannels", direction):
                    raise InputError(f"{self._device.uri} cannot {_verb(direction)}.")
            undo.pop_all()
        atexit.register(self.close)

    def describe(self) -> RadioInfo:
        device, details = self._device, self._device.mapping("getHardwareInfo")
        serial = next((details[key] for key in ("mboard_serial", "serial", "hw_serial") if details.get(key)), "")
        name = f"{self._hardware} {serial or device.arguments.get('serial', '')}".strip()
        gains = {each: self._port(each).gain_range_db() for each in self._directions}
        versions = {"SoapySDR": library().SoapySDR_getLibVersion().decode(), "module": device.module.version}
        return RadioInfo(
            uri=device.uri,
            tx_device=name if TX in gains else None,
            rx_device=name if RX in gains else None,
            kind="emulated" if self._hardware.startswith(EMULATOR_HARDWARE) else "real",
            has_clock=self._has_clock(),
            tx_gain_range_db=gains.get(TX),
            rx_gain_range_db=gains.get(RX),
            details=details | versions | {"driver": device.text("getDriverKey")},
            reports_underruns=device.model.reports_underruns if TX in gains else None,
        )

    def check(self, settings: RadioSettings) -> None:
        tuning.check(self._device, self._directions, settings)

    def configure(self, settings: RadioSettings) -> RadioSettings:
        self.silence()
        self.check(settings)
        previous, self._settings = self._settings, None
        self._channels = {TX: settings.tx_channel, RX: settings.rx_channel}
        with self._silenced_on_failure():
            if TX in self._directions and self._sender is None:
                # Only closing a stream ends a carrier that an earlier program has left on.
                self._turn_down()
                with SignalGuard(holding=True):
                    Stream(self._device, TX, settings.tx_channel, "CF32").close()
            actual = tuning.apply(self._device, self._directions, settings)
            if TX in self._directions:
                self._turn_down()
            self._follow_references(settings)
            if self._clock_runs is None:
                self._clock_runs = timekeeping.clock_runs(self._device)
            if TX in self._directions:
                self._sender = Sender(self._device, actual.tx_channel, actual.sample_rate_hz, self._has_clock())
            if RX in self._directions:
                self._prepare_recorder(actual.rx_channel, actual.sample_rate_hz)
        if actual != previous:
            warn_of_narrow_filter(settings, actual, self._device.uri)
        if TX in self._directions and (previous is None or previous.sample_rate_hz != actual.sample_rate_hz):
            self._warn_of_gaps(actual.sample_rate_hz)
        self._settings = actual
        return actual

    def transmit(self, waveform: Complex) -> None:
        gain_db = self._configured(TX).tx_gain_db
        if gain_db is None:
            raise missing_tx_gain(self._port(TX).gain_range_db(), tuning.DEVICE)
        parts = checked_waveform(waveform).view(np.float32)
        assert self._sender
        with self._silenced_on_failure():
            self._port(TX).set_gain(gain_db)
            self._sender.send(np.clip(parts, -_LARGEST, _LARGEST).view(np.complex64))

    def receive(self, count: int) -> Block:
        self._configured(RX)
        check_count(count)
        sender, recorder = self._sender, self._recorder
        assert recorder
        with self._silenced_on_failure():
            flags = sender.mend() if sender else frozenset()
            recording = recorder.record(count)
            flags |= sender.take_flags(_REPORT_DELAY_S) if sender else frozenset()
        position = sender.position(recording.time_ns) if sender else None
        utc_ns = recording.time_ns if self._keeps_utc else None
        return Block(recording.iq, recorder.scale, flags | recording.flags, position, utc_ns=utc_ns)

    def transmit_flags(self) -> frozenset[Flag]:
        with self._silenced_on_failure():
            if self._sender is None:
                return frozenset()
            flags = self._sender.take_flags(_REPORT_DELAY_S)
            self._sender.wait_out_gap()
            return flags

    def silence(self) -> None:
        if self._sender is not None:
            with SignalGuard(holding=True):
                with suppress(RadioError):  # a device that has gone sends nothing: its samples came from here
                    self._turn_down()
                self._sender.stop()
            if self._sender.stuck:
                raise RadioError(f"A write to {self._device.uri} never returned. It may be transmitting: unplug it.")

    def close(self) -> None:
        atexit.unregister(self.close)
        with SignalGuard(holding=True):
            try:
                self.silence()
            finally:
                stuck = self._sender is not None and self._sender.stuck
                self._sender = self._settings = None
                if self._recorder:
                    self._recorder.close()
                self._device.close(abandon=stuck)

    def _has_clock(self) -> bool:
        """Whether all that this radio does is done by its clock."""
        device, runs = self._device, self._clock_runs
        if runs is None:
            runs = device.call("hasHardwareTime", "") and device.model.clock_runs is not False
        return runs and (TX not in self._directions or device.model.sends_on_time)

    def _follow_references(self, settings: RadioSettings) -> None:
        """This takes seconds, so is done only if a source has changed, or the master clock that the time counts."""
        device, source = self._device, settings.time_source
        references = settings.clock_source, source, device.call("getMasterClockRate")
        if references == self._references:
            return
        self._references, self._keeps_utc = None, False
        tuning.check_gps(device, settings)
        if source is not None and source not in ("none", "internal"):
            if device.call("hasHardwareTime", "PPS"):
                timekeeping.set_to_utc(device, source)
                self._keeps_utc = True
            else:
                _log.warning(f"{device.uri} cannot set its clock on a pulse, so radio.time_source aligns nothing.")
        self._references = references

    def _port(self, direction: int) -> Port:
        return Port(self._device, direction, self._channels[direction])

    def _turn_down(self) -> None:
        """The lowest gain takes effect at once, while queued samples are still leaving."""
        port = self._port(TX)
        port.set_gain(port.gain_range_db()[0])

    def _prepare_recorder(self, channel: int, sample_rate_hz: float) -> None:
        old = self._recorder
        if old is None or (old.channel, old.sample_rate_hz) != (channel, sample_rate_hz):
            if old:
                old.close()
            self._recorder = Recorder(self._device, channel, sample_rate_hz, bool(self._clock_runs))
        assert self._recorder
        self._recorder.prepare()

    def _warn_of_gaps(self, sample_rate_hz: float) -> None:
        model, uri = self._device.model, self._device.uri
        if sample_rate_hz > model.sustained_rate_hz:
            rate = quantity(sample_rate_hz, "S/s")
            _log.warning(f"The link to {uri} cannot stream {rate}, and the gaps are not reported. {model.advice}")
        elif not model.reports_underruns:
            _log.warning(
                f"{uri} is not known to report gaps in its transmission, so frames that one destroys would count as "
                f"lost. {model.advice}"
            )

    def _configured(self, direction: int) -> RadioSettings:
        if direction not in self._directions:
            raise RadioError(f"{self._device.uri} was not opened to {_verb(direction)}.")
        if self._settings is None:
            raise RadioError(f"{self._device.uri} is closed, or has not been configured.")
        return self._settings

    @contextmanager
    def _silenced_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.silence()
            raise


def _verb(direction: int) -> str:
    return "transmit" if direction == TX else "receive"
