"""SoapySDR's streams on the air's transmitters and receivers."""

import math
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complex, Integers
from testbed.device_api.soapy.constants import END_BURST, HAS_TIME, RX, TX, Code
from testbed.emulator.faults import Disconnected
from testbed.emulator.path import ADC_BITS
from testbed.emulator.receiver import Receiver, Reception
from testbed.emulator.soapy.settings import FORMATS, Settings
from testbed.emulator.transmitter import Transmitter

_EVENT_CODES = {"underflow": Code.UNDERFLOW, "late": Code.TIME_ERROR, "ended": 0}
_SLOW_START_S = 1.2
_EIGHT_BIT_NOISE = 0.5 / 128  # on each of I and Q: half a step, so that no weak signal is rounded away
_LEFTOVER = 1 << 15  # the most that is kept of a buffer that was read in part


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
        self._habits, self._clock = settings.habits, settings.clock
        self._dtype = np.dtype(FORMATS[form])
        self._full_scale = {"CS8": 128, "CS16": 32768}.get(form, 1)
        if form == self._habits.native_format:
            self._full_scale = self._habits.full_scale[direction]
        self.retune()

    def retune(self) -> None:
        """Put the device's settings on the air."""
        settings, side = self._settings, self._settings.sides[self._direction]
        self._end.tune(
            carrier_hz=settings.carrier_hz(self._direction),
            sample_rate_hz=side.rate_hz,
            gain_db=side.gains[self._channel].on_air_db,
            mixer=settings.mixer(self._direction),
        )

    def _time_s(self, flags: int, time_ns: int) -> float | None:
        return self._clock.air_s(time_ns) if flags & HAS_TIME and self._habits.timed_commands == "taken" else None

    def _refuses(self, flags: int) -> bool:
        return bool(flags & ~END_BURST) and self._habits.timed_commands == "refused"


class ReceiveStream(Stream):
    """Endless or, on a device that takes timed commands, also finite."""

    def __init__(self, settings: Settings, channel: int, receiver: Receiver, form: str) -> None:
        super().__init__(settings, RX, channel, receiver, form)
        self._receiver = receiver
        self._left: int | None = None
        self._active = self._late = False
        self._starts_at: float | None = None  # on the wall's clock, if it is slow to
        self._after_overflow: Reception | None = None
        noisy = self._habits.native_format == "CS8" and settings.air.campaign.channel.ebn0_db != math.inf
        self._noise = settings.air.rng() if noisy else None
        self._taken = 0
        self._leftover: Integers = np.zeros((0, 2), np.int16)

    def activate(self, flags: int, time_ns: int, count: int) -> Outcome:
        """SoapyUHD accepts a late command, and reports it at the next read."""
        if self._refuses(flags):
            return Outcome(Code.NOT_SUPPORTED)
        self._clock.receiving(True)
        self._left = (count or None) if self._habits.timed_commands == "taken" else None
        self._active, self._after_overflow, self._taken = True, None, 0
        at_s = self._time_s(flags, time_ns)
        if at_s is None and self._settings.air.faults.strikes("slow-start"):
            self._starts_at = time.monotonic() + _SLOW_START_S
        else:
            self._late = not self._receiver.start(at_s=at_s, length=self._left)
        return Outcome()

    def deactivate(self) -> None:
        if self._active and self._habits.reading_starts:
            with suppress(Disconnected):
                self._leftover = self._receiver.read(min(-self._taken % self._habits.mtu[RX], _LEFTOVER), 0.0).iq
        self._receiver.stop()
        self._clock.receiving(False)
        self._active, self._late, self._after_overflow, self._starts_at = False, False, None, None

    def close(self, *, orderly: bool) -> None:
        self._active = False
        self.deactivate()

    def read(self, count: int, timeout_s: float) -> Outcome:
        """Up to `count` samples. Where an overflow is not reported, the samples are simply missing."""
        if len(self._leftover):
            iq, self._leftover = self._leftover[:count], self._leftover[count:]
            return Outcome(len(iq), samples=self._converted(iq))
        if self._habits.reading_starts and not self._active:
            self.activate(0, 0, 0)
        if self._late:
            self._late = False
            return Outcome(Code.STREAM_ERROR)
        if self._starts_at is not None and time.monotonic() >= self._starts_at:
            self._starts_at = None
            self._receiver.start(length=self._left)
        reception, self._after_overflow = self._after_overflow, None
        if reception is None or len(reception.iq) > count:
            reception = self._receiver.read(min(count, self._left or count), timeout_s)
        if reception.overflow and self._habits.reports_overflow and not reception.unnoticed:
            self._after_overflow = Reception(reception.iq, reception.time_s)
            return Outcome(Code.OVERFLOW)
        if not len(reception.iq):
            return Outcome(Code.TIMEOUT if count else 0)
        flags = 0 if self._habits.clock == "none" else HAS_TIME
        time_ns = self._clock.device_ns(reception.time_s) if flags else 0
        self._taken += len(reception.iq)
        if self._left is not None:
            self._left -= len(reception.iq)
            if self._left <= 0:
                self._receiver.stop()
                self._left, flags = None, flags | END_BURST
        return Outcome(len(reception.iq), flags, time_ns, self._converted(reception.iq))

    def status(self, timeout_s: float) -> Outcome:
        return Outcome(Code.NOT_SUPPORTED)

    def _converted(self, iq: Integers) -> bytes:
        samples = iq * np.float32(self._full_scale / 2 ** (ADC_BITS - 1))
        if self._noise:
            samples += self._noise.normal(0, _EIGHT_BIT_NOISE * self._full_scale, samples.shape)
        if self._dtype.kind == "i":
            samples = np.rint(samples).clip(np.iinfo(self._dtype).min, np.iinfo(self._dtype).max)
        return samples.astype(self._dtype).tobytes()


class TransmitStream(Stream):
    """A gated carrier is on during bursts. Any other is on from setup to close, and outlives a killed program."""

    def __init__(
        self, settings: Settings, channel: int, transmitter: Transmitter, form: str, queue_samples: int
    ) -> None:
        super().__init__(settings, TX, channel, transmitter, form)
        self._transmitter = transmitter
        self._held: Complex = np.zeros(0, np.complex64)
        self._active = False
        transmitter.queue_samples, transmitter.reserve_samples = queue_samples, settings.reserve_samples
        transmitter.power(True, gated=self._habits.gated)

    def activate(self, flags: int, time_ns: int, count: int) -> Outcome:
        if self._refuses(flags):
            return Outcome(Code.NOT_SUPPORTED)
        self._transmitter.expect()
        if self._habits.leading_zeros and not self._active:
            self._transmitter.write(np.zeros(self._habits.leading_zeros, np.complex64), 0.0)
            self._transmitter.underflow()
        self._active = True
        return Outcome()

    def deactivate(self) -> None:
        self._active = False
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
        if self._habits.whole_buffers:
            taken = self._write_buffers(samples, end_burst, timeout_s)
        else:
            taken = self._transmitter.write(samples, timeout_s, at_s=self._time_s(flags, time_ns), end_burst=end_burst)
        return Outcome(Code.TIMEOUT if len(samples) and not taken else taken)

    def status(self, timeout_s: float) -> Outcome:
        """Late and underflowed bursts show here, if anywhere.

        A program with a full queue and no USRP's clock to watch has only this to poll, so time passes as it does.
        """
        reports = self._habits.reports
        if not self._habits.time_sources and not self._transmitter.wait_for_room(self._habits.mtu[TX], 0.0):
            self._settings.air.move_on()
        if reports is None:
            return Outcome(Code.NOT_SUPPORTED)
        while event := self._transmitter.next_event(timeout_s):
            if event.kind in reports:
                flags = HAS_TIME | (END_BURST if event.kind == "ended" else 0)
                return Outcome(_EVENT_CODES[event.kind], flags, self._clock.device_ns(event.time_s))
        return Outcome(Code.TIMEOUT)

    def _write_buffers(self, samples: Complex, end_burst: bool, timeout_s: float) -> int:
        """Hold samples until they fill a buffer or the burst ends."""
        size = self._habits.mtu[TX]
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
