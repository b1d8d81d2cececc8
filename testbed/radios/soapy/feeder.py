"""The thread that keeps a transmit stream fed, since SoapySDR has no cyclic buffer."""

import threading
import time

import numpy as np

from dsp.arrays import Complex
from testbed.device_api.soapy.constants import Code, code_name
from testbed.errors import RadioError
from testbed.radios.soapy.stream import Stream

STALL_S = 5.0
WRITE_TIMEOUT_S = 0.01
_WRITE_S = 0.05  # the interpreter's lock is needed only between writes, so they are long
_MIN_WRITE_SAMPLES = 1 << 14


class Feeder:
    """Writes `waveform` again and again, as one burst from `start_ns` on the device's clock, or at once if None."""

    def __init__(self, stream: Stream, waveform: Complex, sample_rate_hz: float, start_ns: int | None) -> None:
        self._stream, self.start_ns = stream, start_ns
        self._size = max(round(_WRITE_S * sample_rate_hz), _MIN_WRITE_SAMPLES)
        self._next: Complex | None = self._unrolled(waveform)
        self._taken, self._stopping = threading.Event(), threading.Event()
        self.written = 0
        self.origin = 0  # the sample of the burst at which the present waveform began
        self.failure: str | None = None
        self._thread = threading.Thread(target=self._run, name="SoapySDR transmitter", daemon=True)
        self._thread.start()

    def replace(self, waveform: Complex) -> None:
        """Go over to another waveform without a gap. Returns once `origin` says where, or the thread has failed."""
        self._wait_until_taken()
        self._taken.clear()
        self._next = self._unrolled(waveform)
        self._wait_until_taken()

    def stop(self) -> bool:
        """End the thread. False if it is stuck inside the driver, whose stream must then not be closed."""
        self._stopping.set()
        self._thread.join(STALL_S)
        return not self._thread.is_alive()

    def _unrolled(self, waveform: Complex) -> Complex:
        """Long enough for a whole write to begin anywhere in the first period."""
        return np.resize(waveform, len(waveform) + self._size)

    def _wait_until_taken(self) -> None:
        deadline = time.monotonic() + STALL_S
        while not self._taken.wait(WRITE_TIMEOUT_S) and not self.failure:
            if time.monotonic() > deadline:
                self.failure = "a write never returned"

    def _run(self) -> None:
        try:
            self.failure = self._feed()
        except RadioError as error:
            self.failure = str(error)

    def _feed(self) -> str | None:
        progress_at = time.monotonic()
        while not self._stopping.is_set():
            if self._next is not None:
                samples, self._next, self.origin = self._next, None, self.written
                self._taken.set()
            first = (self.written - self.origin) % (len(samples) - self._size)
            at_ns = None if self.written else self.start_ns
            count = self._stream.write(samples[first : first + self._size], WRITE_TIMEOUT_S, at_ns)
            if count > 0:
                self.written += count
                progress_at = time.monotonic()
            elif count not in (0, Code.TIMEOUT):
                return f"a write gave a {code_name(count)}"
            elif time.monotonic() - progress_at > STALL_S:
                return f"the device took no samples for {STALL_S:g} s"
        return None
