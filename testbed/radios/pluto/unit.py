"""One connection to one Pluto: its attributes, registers and buffers. Failures are libiio's `OSError`."""

import errno
import re
import time
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex
from testbed.errors import RadioError
from testbed.radios.pluto.library import load
from testbed.radios.pluto.samples import DEFAULT_KERNEL_BUFFERS

Side = Literal["tx", "rx"]
T = TypeVar("T")

_TIMEOUT_MS = 5000  # as in libiio's own tools: a new sample rate takes the chip through its calibrations
_STATUS_REGISTER = 0x80000088
_UNDERFLOW, _OVERFLOW = 1, 4
_DEVICES = ("ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc")
_NEEDED = {
    "LO": ("powerdown", "frequency_available"),
    "path": ("hardwaregain_available", "rf_bandwidth_available", "sampling_frequency_available"),
}


class Unit:
    """`sdr` is pyadi-iio's Pluto; the rest are attributes for which it has no properties.

    `path` and `lo` hold those of each side, and `chip` and `debug` those of the whole transceiver.
    """

    def __init__(self, uri: str) -> None:
        adi, self._iio, self.versions = load()
        context = self._iio.Context(uri)  # pyadi-iio would hide why this failed
        context.set_timeout(_TIMEOUT_MS)
        phy, self._adc, self._dac = devices = [context.find_device(name) for name in _DEVICES]
        if None in devices:
            raise RadioError(f"The IIO device at {uri} is not a Pluto: it has no {_DEVICES[devices.index(None)]}.")
        self.sdr = adi.Pluto(context)
        self.sdr.tx_cyclic_buffer = True
        self.identity: dict[str, str] = dict(context.attrs)
        self.path = {"rx": phy.find_channel("voltage0").attrs, "tx": phy.find_channel("voltage0", True).attrs}
        self.lo = {"rx": phy.find_channel("altvoltage0", True).attrs, "tx": phy.find_channel("altvoltage1", True).attrs}
        self.chip, self.debug = phy.attrs, phy.debug_attrs
        for kind, sides in ("LO", self.lo), ("path", self.path):
            if missing := [name for name in _NEEDED[kind] if not all(name in each for each in sides.values())]:
                raise RadioError(
                    f"The Pluto at {uri} has firmware {self.identity.get('fw_version', 'of an unknown version')}, "
                    f"which lacks {' and '.join(missing)}. The driver needs firmware 0.30 or later: update it."
                )
        for name in ("voltage0", "voltage1"):
            self._adc.find_channel(name).enabled = True
            self._dac.find_channel(name, True).enabled = True
        self._kernel_buffers: int | None = None

    def close(self) -> None:
        """End the connection now. pylibiio does so with the last reference, and a traceback may keep this object."""
        self.sdr.tx_destroy_buffer()  # first, for libiio crashes on a buffer that outlives its context
        del self.path, self.lo, self.chip, self.debug, self._adc, self._dac, self.sdr

    @property
    def carrier_on(self) -> bool:
        """Whether the transmitter's LO has power. It leaks for as long as it has, with or without samples."""
        return int(self.lo["tx"]["powerdown"].value) == 0

    @carrier_on.setter
    def carrier_on(self, on: bool) -> None:
        self.lo["tx"]["powerdown"].value = "0" if on else "1"

    @property
    def fir(self) -> tuple[int, int] | None:
        """The number of taps of the FIR filter and the factor by which it interpolates. None if it is off."""
        shape = re.search(r"Tx: (\d+),(\d+)", self.chip["filter_fir_config"].value)
        on = all(int(path["filter_fir_en"].value) for path in self.path.values())
        return (int(shape[1]), int(shape[2])) if on and shape else None

    def wake(self) -> None:
        """A chip that was left asleep refuses every setting. In the state "alert" it takes them, and sends nothing."""
        if self.chip["ensm_mode"].value == "sleep":
            self.chip["ensm_mode"].value = "alert"

    def start(self, words: Complex) -> None:
        """Repeat `words` in place of whatever this connection was sending."""
        self.sdr.tx_destroy_buffer()
        _once_free(lambda: self.sdr.tx(words))
        self.underflowed()  # the DAC starves until the first sample
        self.carrier_on = True

    def stop(self) -> None:
        """End this connection's transmission."""
        try:
            self.carrier_on = False
        finally:
            self.sdr.tx_destroy_buffer()

    def stop_unowned(self) -> bool:
        """Power the LO down, unless another client is transmitting. Returns whether the transmitter is off.

        Only one client can hold a cyclic buffer, so holding one proves that nobody else is sending.
        """
        if not self.carrier_on:
            return True
        try:
            claim = self._iio.Buffer(self._dac, 1024, True)
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            return False
        try:
            self.carrier_on = False
        finally:
            del claim
        return True

    def underflowed(self) -> bool:
        """Whether the DAC has starved since the last call."""
        status = self._dac.reg_read(_STATUS_REGISTER)
        if status:
            self._dac.reg_write(_STATUS_REGISTER, status)
        return bool(status & _UNDERFLOW)

    def capture(self, size: int, kernel_buffers: int, sample_rate_hz: float) -> tuple[NDArray[np.int16], bool]:
        """The first block [size, 2] of a new buffer, and whether samples were lost within it.

        USB is slower than the ADC, so the queue always overflows while a block is fetched. The register is therefore
        read earlier: once the block is full, while the kernel's other buffers are still filling. pyadi-iio's `rx`
        creates and fetches in one step, so the buffer is libiio's own.
        """
        self.set_kernel_buffers(kernel_buffers)
        buffer = _once_free(lambda: self._iio.Buffer(self._adc, size))
        try:
            self._adc.reg_write(_STATUS_REGISTER, _OVERFLOW)
            time.sleep(size / sample_rate_hz)
            lost = bool(self._adc.reg_read(_STATUS_REGISTER) & _OVERFLOW)
            buffer.refill()
            data = buffer.read()
        except OSError:
            buffer.cancel()  # or destroying it would wait for one more answer
            raise
        finally:
            del buffer
        if len(data) != 4 * size:
            raise OSError(errno.EIO, f"a block of {len(data) // 4} samples came in place of {size}")
        return np.frombuffer(data, "<i2").reshape(size, 2), lost

    def set_kernel_buffers(self, count: int) -> None:
        if count != self._kernel_buffers:
            _once_free(lambda: self._adc.set_kernel_buffers_count(count))
            self._kernel_buffers = count

    def restore_kernel_buffers(self) -> None:
        """The count outlives the connection, and the next program expects the default."""
        if self._kernel_buffers is not None:
            self.set_kernel_buffers(DEFAULT_KERNEL_BUFFERS)


def available(attributes: Any, name: str) -> tuple[float, float, float]:
    """(lowest, step, highest) of an attribute, from the device's "[325000000 1 3800000000]"."""
    key = f"{name}_available"
    try:
        low, step, high = map(float, attributes[key].value.strip("[] \n").split())
    except ValueError:
        raise RadioError(f"This Pluto does not report its {key}. Update its firmware.") from None
    return low, step, high


def _once_free(action: Callable[[], T]) -> T:
    """The device frees a buffer a moment after it was destroyed, and says "busy" until then."""
    for _ in range(5):
        try:
            return action()
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
        time.sleep(0.05)
    return action()
