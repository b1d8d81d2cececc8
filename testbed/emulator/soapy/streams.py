"""SoapySDR's streams on the air's transmitters and receivers."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Complex
from testbed.device_api.soapy.constants import END_BURST, HAS_TIME, RX, TX, Code
from testbed.emulator.path import ADC_BITS
from testbed.emulator.receiver import Receiver, Reception
from testbed.emulator.soapy.settings import FORMATS, Settings
from testbed.emulator.transmitter import Transmitter

_EVENT_CODES = {"underflow": Code.UNDERFLOW, "late": Code.TIME_ERROR, "ended": 0}


class Outcome(NamedTuple):
    """What a stream call returns: a count of samples or an error code, and what goes with it."""

    code: int = 0
    flags: int = 0
    time_ns: int = 0
    samples: bytes = b""


class Stream:
    """What the two directions share."""

    def __init__(
        self, settings: Settings, direction: int, channel: int, end: Transmitter | Receiver, form: str
    ) -> None:
        self._settings, self._direction, self._channel, self._end = settings, direction, channel, end
        self._is_usrp = settings.habits.is_usrp
        self._dtype = np.dtype(FORMATS[form])
        self._full_scale = {"CS8": 128, "CS16": settings.habits.full_scale[direction]}.get(form, 1)
        self.retune()

    def retune(self) -> None:
        """Put the device's settings on the air."""
        settings, side = self._settings, self._settings.sides[self._direction]
        self._end.tune(
            carrier_hz=settings.carrier_hz(self._direction),
            sample_rate_hz=side.rate_hz,
            gain_db=side.gains_db[self._channel] - settings.habits.reference_gain_db[self._direction],
        )

    def _time_s(self, flags: int, time_ns: int) -> float | None:
        return self._settings.air_s(time_ns) if flags & HAS_TIME and self._is_usrp else None


class ReceiveStream(Stream):
    """Endless or finite, and on a USRP timed."""

    def __init__(self, settings: Settings, channel: int, receiver: Receiver, form: str) -> None:
        super().__init__(settings, RX, channel, receiver, form)
        self._receiver = receiver
        self._left: int | None = None
        self._late = False
        self._after_overflow: Reception | None = None

    def activate(self, flags: int, time_ns: int, count: int) -> Outcome:
        """SoapyUHD accepts a late command, and reports it at the next read."""
        if flags & ~END_BURST and not self._is_usrp:
            return Outcome(Code.NOT_SUPPORTED)
        self._left, self._after_overflow = (count or None) if self._is_usrp else None, None
        self._late = not self._receiver.start(at_s=self._time_s(flags, time_ns), length=self._left)
        return Outcome()

    def deactivate(self) -> None:
        self._receiver.stop()
        self._late, self._after_overflow = False, None

    def close(self, *, orderly: bool) -> None:
        self.deactivate()

    def read(self, count: int, timeout_s: float) -> Outcome:
        """Up to `count` samples. SoapyPlutoSDR reports no overflow: the samples are simply missing."""
        if self._late:
            self._late = False
            return Outcome(Code.STREAM_ERROR)
        reception, self._after_overflow = self._after_overflow, None
        if reception is None or len(reception.iq) > count:
            reception = self._receiver.read(min(count, self._left or count), timeout_s)
        if reception.overflow and self._is_usrp and not reception.unnoticed:
            self._after_overflow = Reception(reception.iq, reception.time_s)
            return Outcome(Code.OVERFLOW)
        if not len(reception.iq):
            return Outcome(Code.TIMEOUT if count else 0)
        flags = HAS_TIME if self._is_usrp else 0
        if self._left is not None:
            self._left -= len(reception.iq)
            if self._left <= 0:
                self._receiver.stop()
                self._left, flags = None, flags | END_BURST
        samples = reception.iq * np.float32(self._full_scale / 2 ** (ADC_BITS - 1))
        time_ns = self._settings.device_ns(reception.time_s) if self._is_usrp else 0
        return Outcome(len(samples), flags, time_ns, samples.astype(self._dtype).tobytes())

    def status(self, timeout_s: float) -> Outcome:
        return Outcome(Code.NOT_SUPPORTED)


class TransmitStream(Stream):
    """A USRP's carrier is on during bursts. A Pluto's is on from setup to close, and outlives a killed program."""

    def __init__(self, settings: Settings, channel: int, transmitter: Transmitter, form: str) -> None:
        super().__init__(settings, TX, channel, transmitter, form)
        self._transmitter = transmitter
        self._held: Complex = np.zeros(0, np.complex64)
        transmitter.power(True, gated=self._is_usrp)

    def activate(self, flags: int, time_ns: int, count: int) -> Outcome:
        if flags & ~END_BURST and not self._is_usrp:
            return Outcome(Code.NOT_SUPPORTED)
        self._transmitter.expect()
        return Outcome()

    def deactivate(self) -> None:
        if len(self._held):
            self._write_buffers(self._held[:0], True, 0.0)

    def close(self, *, orderly: bool) -> None:
        self._transmitter.stop()
        if orderly:
            self._transmitter.power(False)

    def write(self, data: bytes, flags: int, time_ns: int, timeout_s: float) -> Outcome:
        """Take as many samples as there is room for. The DAC clips at full scale."""
        parts = (np.frombuffer(data, self._dtype) * np.float32(1 / self._full_scale)).clip(-1, 1)
        parts[np.isnan(parts)] = 0
        samples, end_burst = parts.astype(np.float32, copy=False).view(np.complex64), bool(flags & END_BURST)
        if self._is_usrp:
            taken = self._transmitter.write(samples, timeout_s, at_s=self._time_s(flags, time_ns), end_burst=end_burst)
        else:
            taken = self._write_buffers(samples, end_burst, timeout_s)
        return Outcome(Code.TIMEOUT if len(samples) and not taken else taken)

    def status(self, timeout_s: float) -> Outcome:
        """Late and underflowed bursts show here and nowhere else."""
        if not self._is_usrp:
            return Outcome(Code.NOT_SUPPORTED)
        event = self._transmitter.next_event(timeout_s)
        if event is None:
            return Outcome(Code.TIMEOUT)
        flags = HAS_TIME | (END_BURST if event.kind == "ended" else 0)
        return Outcome(_EVENT_CODES[event.kind], flags, self._settings.device_ns(event.time_s))

    def _write_buffers(self, samples: Complex, end_burst: bool, timeout_s: float) -> int:
        """Hold samples until they fill a buffer or the burst ends, as SoapyPlutoSDR does."""
        size = self._settings.habits.mtu[TX]
        taken = min(size - len(self._held), len(samples))
        held = np.concatenate([self._held, samples[:taken]])
        end_burst = end_burst and taken == len(samples)
        if len(held) == size or end_burst:
            if not self._transmitter.wait_for_room(size, timeout_s):
                return 0
            self._transmitter.write(np.pad(held, (0, -len(held) % size)), timeout_s, end_burst=end_burst)
            held = held[:0]
        self._held = held
        return taken
