"""A repeating transmission: starting it on time, changing its waveform, watching it and ending it."""

import time
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

from dsp.arrays import Complex
from testbed.device_api.soapy.constants import END_BURST, TX, Code, code_name
from testbed.errors import RadioError
from testbed.radios.protocol import Flag
from testbed.radios.signals import SignalGuard
from testbed.radios.soapy.device import Device
from testbed.radios.soapy.feeder import STALL_S, WRITE_TIMEOUT_S, Feeder
from testbed.radios.soapy.stream import Stream

_LEADS_S = (0.05, 0.2, 0.8)  # how far ahead a burst is scheduled, at each attempt
_SETTLING_S, _MIN_SETTLING_SAMPLES = 2e-3, 4096  # the start of a transmission may be junk
_DEEPEST_QUEUE_SAMPLES, _LONGEST_QUEUE_S = 1 << 22, 2.0  # for an unknown device; the first is a LimeSDR's
_ENDING_S = 1.0
_POLL_S = 1e-3
_MAX_REPORTS = 2000
_SILENCE = np.zeros(16, np.complex64)  # UHD cannot tell an empty write from a timeout


class Sender:
    """The transmit side of a configured device.

    If it is `timed`, the place in the waveform is known at every moment. If not, a sample is known to have left once
    the device has taken more samples after it than its queues can hold.
    """

    def __init__(self, device: Device, channel: int, sample_rate_hz: float, timed: bool) -> None:
        self._device, self._channel, self._rate_hz, self._timed = device, channel, sample_rate_hz, timed
        self._stream: Stream | None = None
        self._feeder: Feeder | None = None
        self._waveform = _SILENCE
        self._flags: set[Flag] = set()
        self._off_schedule = self._acknowledged = False
        self.stuck = False  # a thread is still inside the driver, so the device must not be freed

    def send(self, waveform: Complex) -> None:
        """Repeat `waveform`, and return once it is on the air.

        A stream is kept where the clock allows, since a B210 calibrates its transmitter anew for each. Without a clock,
        a new stream is quicker, for what the old one has queued is dropped.
        """
        self.take_flags()
        self._waveform = waveform
        if self._feeder and (not self._off_schedule if self._timed else self._device.model.keeps_streams):
            self._feeder.replace(waveform)
            self._off_schedule = False
            self._wait_until_on_air(self._feeder, self._feeder.origin)
            if not (self._timed and self._off_schedule):
                return
        self._restart()

    def mend(self) -> frozenset[Flag]:
        """Get past earlier gaps, which then spoil no capture and are dropped. A timed burst has to start again."""
        late = self.take_flags() & {"late"}
        if self._feeder and self._timed and self._off_schedule:
            self._restart()
        self.wait_out_gap()
        return late | self.take_flags()

    def wait_out_gap(self) -> None:
        """A driver may report a gap as it queues zeros, long before they reach the antenna."""
        if self._feeder and self._off_schedule and not self._timed:
            self._off_schedule = False
            self._wait_until_on_air(self._feeder, self._feeder.written)

    def position(self, time_ns: int | None) -> float | None:
        """Which sample of the waveform leaves at this time on the device's clock, if that is known."""
        feeder = self._feeder
        if feeder is None or feeder.start_ns is None or time_ns is None or self._off_schedule:
            return None
        return round((time_ns - feeder.start_ns) * self._rate_hz / 1e9 - feeder.origin, 1) % len(self._waveform)

    def take_flags(self, timeout_s: float = 0.0) -> frozenset[Flag]:
        """What the device has reported since the last call. Raises `RadioError` if the transmission has stopped."""
        self._watch(timeout_s)
        flags, self._flags = frozenset(self._flags), set()
        return flags

    def stop(self) -> None:
        """End the burst and close the stream, as far as the device still answers."""
        with SignalGuard(holding=True):
            with suppress(RadioError):
                self._end_burst()
            stream, self._stream = self._stream, None
            if stream and not self.stuck:
                stream.close()

    def _restart(self) -> None:
        late = False
        for lead_s in _LEADS_S:
            if late or not self._timed:
                self.stop()
            with SignalGuard(holding=True):  # or a stream or a thread could be left with no owner to end it
                self._end_burst()
                feeder = self._feeder = self._begin_burst(lead_s)
            self._wait_until_on_air(feeder, 0)
            late = "late" in self._flags
            if not late:
                return
        raise RadioError(
            f"{self._device.uri} reported its transmission late {len(_LEADS_S)} times, though the last was scheduled "
            f"{_LEADS_S[-1]:g} s ahead. The computer or its link to the radio is too slow or too busy."
        )

    def _begin_burst(self, lead_s: float) -> Feeder:
        self._stream = self._stream or Stream(self._device, TX, self._channel, "CF32")
        if code := self._stream.activate():
            raise RadioError(f"{self._device.uri} would not start to transmit ({code_name(code)}).")
        self._watch()  # a stream that has just started has had nothing to send
        self._flags, self._off_schedule = set(), False
        start_ns = None
        if self._timed:
            sample_ns = 10**9 / Fraction(self._rate_hz)
            start_ns = round((self._device.time_ns() + round(lead_s * 1e9)) // sample_ns * sample_ns)
        return Feeder(self._stream, self._waveform, self._rate_hz, start_ns)

    def _wait_until_on_air(self, feeder: Feeder, sample: int) -> None:
        """Return once the burst has been sent up to a little after this sample."""
        settling = max(round(_SETTLING_S * self._rate_hz), _MIN_SETTLING_SAMPLES)
        queued = self._queue_samples()

        def on_air() -> bool:
            self._watch()
            if feeder.start_ns is None:
                return feeder.written >= sample + settling + queued
            due_ns = self._time_ns(feeder, sample + settling)
            return "late" in self._flags or (self._device.time_ns() >= due_ns and feeder.written > sample)

        if not _wait(on_air, 2 * STALL_S + (settling + queued) / self._rate_hz):
            raise RadioError(f"The transmission of {self._device.uri} did not begin: its clock or its stream stands.")
        self._watch()

    def _queue_samples(self) -> int:
        assert self._stream
        unknown = min(_DEEPEST_QUEUE_SAMPLES, round(_LONGEST_QUEUE_S * self._rate_hz))
        return (self._device.model.queue_samples or unknown) + self._stream.network_samples

    def _end_burst(self) -> None:
        """A USRP keeps its transmitter on until a burst is ended, and that word queues behind the samples."""
        feeder, stream = self._feeder, self._stream
        if feeder is None or stream is None:
            return
        self.stuck = not feeder.stop()
        self._feeder, self._acknowledged = None, False
        if self.stuck:
            raise RadioError(f"A write to {self._device.uri} never returned. It may still be transmitting: unplug it.")
        if feeder.start_ns is None or not feeder.written:
            return

        def ended() -> bool:
            self._device.time_ns()  # fails at once if the device has gone
            return stream.write(_SILENCE, WRITE_TIMEOUT_S, end_burst=True) not in (0, Code.TIMEOUT)

        _wait(ended, _ENDING_S)
        now_ns = self._device.time_ns()
        latest_ns = max(self._time_ns(feeder, feeder.written), now_ns) + _LEADS_S[0] * 1e9

        def drained() -> bool:
            self._watch()
            return self._acknowledged or self._device.time_ns() > latest_ns

        # At a low rate, the queue holds seconds, and a burst that is scheduled before it has left would be late.
        _wait(drained, _ENDING_S + min((latest_ns - now_ns) / 1e9, STALL_S))

    def _watch(self, timeout_s: float = 0.0) -> None:
        """Read the device's reports: a late or underflowed burst shows nowhere else."""
        if self._feeder and self._feeder.failure:
            raise RadioError(
                f"The transmission of {self._device.uri} has stopped: {self._feeder.failure.rstrip('.')}. "
                "The device may have been unplugged."
            )
        if self._stream is None:
            return
        for _ in range(_MAX_REPORTS):
            code, flags = self._stream.status(timeout_s)
            if code in (Code.TIMEOUT, Code.NOT_SUPPORTED):
                return
            if code < 0:
                self._flags.add("late" if code == Code.TIME_ERROR else "underflow")
                self._off_schedule = True
            self._acknowledged |= code == 0 and bool(flags & END_BURST)
            if code == Code.STREAM_ERROR:
                return
            timeout_s = 0.0

    def _time_ns(self, feeder: Feeder, sample: int) -> int:
        return (feeder.start_ns or 0) + round(sample / self._rate_hz * 1e9)


def _wait(done: Callable[[], bool], timeout_s: float) -> bool:
    deadline = time.monotonic() + timeout_s
    while not done():
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_S)
    return True
