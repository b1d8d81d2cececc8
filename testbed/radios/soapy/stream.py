"""One SoapySDR stream. Its calls return a count of samples or, below zero, a `Code`."""

from contextlib import suppress
from ctypes import c_int, c_longlong, c_size_t, c_void_p
from typing import Any

from numpy.typing import NDArray

from testbed.device_api.soapy.constants import END_BURST, HAS_TIME, TX
from testbed.device_api.soapy.library import Kwargs
from testbed.errors import RadioError
from testbed.radios.soapy.device import Device

# SoapyRemote keeps window / mtu datagrams in flight, a few more than Linux holds in that window, and a transmitter's
# window is always full: some would be dropped, with no report. So we ask for double-size datagrams and half fill them.
_REMOTE_WINDOW_BYTES = 2 << 20
_REMOTE_TX = {"remote:mtu": "2900", "remote:window": str(_REMOTE_WINDOW_BYTES)}


class Stream:
    """One channel in one direction. Arrays are contiguous, with a row for each sample in the stream's format."""

    def __init__(self, device: Device, direction: int, channel: int, sample_format: str) -> None:
        self._device = device
        remote = direction == TX and device.arguments["driver"] == "remote"
        own = device.model.tx_stream_arguments if direction == TX else {}
        options = Kwargs.of({**own, **(_REMOTE_TX if remote else {})})
        self._handle = device.call("setupStream", direction, sample_format, c_size_t(channel), 1, options)
        if not self._handle:
            raise RadioError(f"{device.uri} has no {sample_format} stream on channel {channel}.")
        self._longest_write = self._call("getStreamMTU") // 2 if remote else None
        self.network_samples = _REMOTE_WINDOW_BYTES // 2 if remote else 0  # the most that can be on their way

    def activate(self, at_ns: int | None = None, count: int = 0) -> int:
        """Start now or at a time; for `count` samples, or for ever."""
        flags = (0 if at_ns is None else HAS_TIME) | (END_BURST if count else 0)
        return self._call("activateStream", flags, at_ns or 0, count)

    def deactivate(self) -> int:
        return self._call("deactivateStream", 0, 0)

    def read(self, into: NDArray[Any], timeout_s: float) -> tuple[int, int, int | None]:
        """The count or code, the flags, and the first sample's time if the device gives it."""
        flags, time_ns = c_int(), c_longlong()
        count = self._call("readStream", c_void_p(into.ctypes.data), len(into), flags, time_ns, round(timeout_s * 1e6))
        return count, flags.value, time_ns.value if flags.value & HAS_TIME else None

    def write(self, samples: NDArray[Any], timeout_s: float, at_ns: int | None = None, end_burst: bool = False) -> int:
        samples = samples[: self._longest_write]
        flags = c_int((0 if at_ns is None else HAS_TIME) | (END_BURST if end_burst else 0))
        place = c_void_p(samples.ctypes.data)
        return self._call("writeStream", place, len(samples), flags, at_ns or 0, round(timeout_s * 1e6))

    def status(self, timeout_s: float) -> tuple[int, int]:
        """The next report's code and flags."""
        flags = c_int()
        return self._call("readStreamStatus", c_size_t(), flags, c_longlong(), round(timeout_s * 1e6)), flags.value

    def close(self) -> None:
        """Deactivate and close, as far as the device still answers. No other thread may be in a call."""
        with suppress(RadioError):
            self.deactivate()
        with suppress(RadioError):
            self._call("closeStream")
        self._handle = None

    def _call(self, name: str, *arguments: Any) -> int:
        if not self._handle:
            raise RadioError(f"A stream of {self._device.uri} is closed.")
        return self._device.call(name, self._handle, *arguments)
