"""Taking a block of samples, with a bounded number of fresh starts when the stream fails."""

import math
import time
from ctypes import c_double
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.device_api.soapy.constants import END_ABRUPT, END_BURST, RX, Code, code_name
from testbed.errors import RadioError
from testbed.radios.protocol import Flag
from testbed.radios.soapy.device import Device
from testbed.radios.soapy.stream import Stream

_ATTEMPTS = 4
_FIRST_LEAD_S, _MAX_LEAD_S = 0.02, 0.64  # how far ahead a capture is scheduled; it grows after a late command
_TIMEOUT_S = 1.0
_READ_S = 0.25  # Ctrl-C waits for a read to return
_START_S = 2.0  # more, for the first samples of a stream that starts when it can
_SETTLING_S, _MIN_SETTLING_SAMPLES = 2e-3, 8192  # dropped at the start where there is no clock
_INTEGERS = {"CS16": np.int16, "CS8": np.int8}
_ADVICE: dict[int, str] = {
    Code.OVERFLOW: "The computer or its link to the radio cannot keep up: lower the sample rate.",
    Code.TIMEOUT: "Check its cable and power.",
}


@dataclass
class Recording:
    """A block as it fills."""

    iq: NDArray[Any]  # [samples, 2]
    filled: int = 0
    flags: set[Flag] = field(default_factory=set)
    time_ns: int | None = None  # of the first sample


class Recorder:
    """The receive side of a configured device. Samples stay in the device's own integers where it has them."""

    def __init__(self, device: Device, channel: int, sample_rate_hz: float, timed: bool) -> None:
        self._device, self._timed = device, timed
        self.channel, self.sample_rate_hz = channel, sample_rate_hz
        full_scale = c_double()
        native = device.text("getNativeStreamFormat", RX, channel, full_scale)
        self._format = native if native in _INTEGERS and full_scale.value > 0 else "CF32"
        self.scale = 1.0 if self._format == "CF32" else 1 / full_scale.value
        self._lead_s = _FIRST_LEAD_S
        self._stream: Stream | None = None

    def prepare(self) -> None:
        """Open a timed stream now, while nothing is sent: a B210 stops and calibrates its transmitter for each.

        Any other stream may begin to fill as it opens and stay full when it is stopped, so each capture has its own.
        """
        if self._keeps_stream:
            self._open()

    def record(self, count: int) -> Recording:
        """`count` samples. If the stream had to be started again in their midst, they are flagged."""
        recording = Recording(self._empty(count))
        for _ in range(_ATTEMPTS):
            try:
                code = self._attempt(recording)
            except BaseException:
                self.close()
                raise
            if not code:
                recording.iq = recording.iq.astype(np.int16) if self._format == "CS8" else recording.iq
                return recording
            self.close()  # after an overflow, some streams give nothing but timeouts
            if code == Code.TIME_ERROR:
                recording.flags.add("late")
                self._lead_s = min(4 * self._lead_s, _MAX_LEAD_S)
            elif recording.filled or code == Code.OVERFLOW:
                recording.flags.add("overflow")
        problem = "late command" if code == Code.TIME_ERROR else code_name(code)
        raise RadioError(
            f"{self._device.uri} gave {recording.filled:,} of {count:,} samples in {_ATTEMPTS} attempts; the last one "
            f"ended with: {problem}. {_ADVICE.get(code, 'Check its cable, and that the computer is not overloaded.')}"
        )

    def close(self) -> None:
        """Close the stream. The next `record` opens another."""
        stream, self._stream = self._stream, None
        if stream:
            stream.close()

    @property
    def _keeps_stream(self) -> bool:
        return self._timed or self._device.model.keeps_streams

    def _open(self) -> Stream:
        self._stream = self._stream or Stream(self._device, RX, self.channel, self._format)
        return self._stream

    def _attempt(self, recording: Recording) -> int:
        """Fill the rest of the recording. Returns 0, or the code of what went wrong."""
        if self._timed:
            stream = self._open()
            start_ns = self._device.time_ns() + round(self._lead_s * 1e9)
            code = stream.activate(start_ns, len(recording.iq) - recording.filled)
            if code != Code.NOT_SUPPORTED:
                return code or self._fill(stream, recording, start_ns, self._lead_s)
            self._timed = False  # it has a clock, but takes no timed commands
            self.close()
        stream = self._open()
        settling = Recording(self._empty(max(round(_SETTLING_S * self.sample_rate_hz), _MIN_SETTLING_SAMPLES)))
        code = stream.activate() or self._fill(stream, settling, None, _START_S) or self._fill(stream, recording, None)
        if self._keeps_stream:
            stream.deactivate()
        else:
            self.close()
        return code

    def _fill(self, stream: Stream, recording: Recording, start_ns: int | None, wait_s: float = 0.0) -> int:
        """The first samples may take `wait_s` longer than the rest."""
        sample_ns = 1e9 / self.sample_rate_hz
        longest = math.ceil(_READ_S * self.sample_rate_hz)
        before, expected_ns = recording.filled, None
        timeout_s = _TIMEOUT_S + (self._lead_s if self._timed else 0)
        deadline = time.monotonic() + _TIMEOUT_S + wait_s
        while recording.filled < len(recording.iq):
            count, flags, time_ns = stream.read(recording.iq[recording.filled :][:longest], timeout_s)
            if count < 0 and count != Code.TIMEOUT:
                # SoapyUHD has no code of its own for a late command.
                late = count == Code.STREAM_ERROR and start_ns is not None and recording.filled == before
                return Code.TIME_ERROR if late else count
            stale = start_ns is not None and time_ns is not None and start_ns - time_ns > 2 * sample_ns
            if count <= 0 or stale:
                if time.monotonic() > deadline:
                    return Code.TIMEOUT
                continue
            if time_ns is not None:
                if expected_ns is not None and abs(time_ns - expected_ns) > 0.75 * sample_ns:
                    recording.flags.add("overflow")  # lost with no word from the driver
                recording.time_ns = recording.time_ns if recording.filled else time_ns
                expected_ns = time_ns
            expected_ns = None if expected_ns is None else expected_ns + round(count * sample_ns)
            recording.filled += count
            deadline = time.monotonic() + timeout_s
            if flags & (END_ABRUPT | (END_BURST if self._timed else 0)) and recording.filled < len(recording.iq):
                return Code.OVERFLOW
        return 0

    def _empty(self, count: int) -> NDArray[Any]:
        return np.empty((count, 2), _INTEGERS.get(self._format, np.float32))
