"""One virtual Pluto, from power-on to unplugging: its three devices, and the rules that all its clients share."""

import errno
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from testbed.device_api.pluto import EMULATED_ATTRIBUTE
from testbed.emulator.pluto.adc import AdcCore
from testbed.emulator.pluto.context import Attribute, Attributes, Device, describe, refusal
from testbed.emulator.pluto.core import MAX_SAMPLES, Buffer, Core
from testbed.emulator.pluto.dac import DacCore
from testbed.emulator.pluto.transceiver import Transceiver
from testbed.emulator.receiver import Receiver
from testbed.emulator.transmitter import Transmitter

_BUSY_S = 0.05  # as long as IIOD waits for another client's buffer to close


class VirtualPluto:
    """Any thread may call any method. An `owner` is whatever stands for a connection."""

    def __init__(self, transmitter: Transmitter, receiver: Receiver, wide: bool) -> None:
        self._changed = threading.Condition()
        self._powered = True
        self._chip = chip = Transceiver(wide)
        self._adc, self._dac = AdcCore(chip, receiver), DacCore(chip, transmitter)
        self._devices = phy, dac, adc = chip.device(), self._dac.device(), self._adc.device()
        self._cores: dict[str, Core] = {dac.id: self._dac, adc.id: self._adc}
        model = "ad9364" if wide else "ad9363a"
        identity = {
            "hw_model": f"Virtual PlutoSDR ({model.upper()})",
            "hw_serial": "emulated",
            "fw_version": "emulated",
            f"{phy.name},model": model,
            EMULATED_ATTRIBUTE: "1",
        }
        self.description = describe("otfs emulate", identity, self._devices)
        self._retune()

    def attributes(self, device_name: str, place: list[str]) -> Attributes:
        """The attributes at `place`: [], [DEBUG], [BUFFER], or INPUT or OUTPUT and a channel."""
        device = self._device(device_name)
        if len(place) < 2:
            kinds = {"DEBUG": device.debug_attributes, "BUFFER": device.buffer_attributes}
            return kinds[place[0]] if place else device.attributes
        for channel in device.channels:
            if channel.output == (place[0] == "OUTPUT") and place[1] in (channel.id, channel.name):
                return channel.attributes
        raise refusal(errno.ENXIO)

    def read(self, attribute: Attribute) -> str:
        with self._in_use():
            return str(attribute.read())

    def write(self, attribute: Attribute, text: str, *, is_setting: bool) -> None:
        with self._change() if is_setting else self._in_use():
            attribute.write(text)
            self._dac.retune()

    def set_timeout(self, timeout_s: float) -> None:
        self._adc.timeout_s = timeout_s

    def set_kernel_buffers(self, device_name: str, count: int) -> None:
        core = self._core(device_name)
        with self._in_use():
            self._wait_until_free(core)
            core.kernel_buffers = count

    def open(self, owner: object, device_name: str, samples: int, mask: int, cyclic: bool) -> None:
        core = self._core(device_name)
        if samples > MAX_SAMPLES:
            raise refusal(errno.ENOMEM)
        columns = [column for column in (0, 1) if mask >> column & 1]
        if not samples or not columns:
            raise refusal()
        with self._in_use():
            self._wait_until_free(core)
            core.open(Buffer(owner, samples, columns, cyclic))

    def close(self, owner: object, device_name: str) -> None:
        core = self._core(device_name)
        with self._in_use():
            self._buffer(owner, core)
            self._close(core)

    def release(self, owner: object) -> None:
        """A connection has ended. Its buffers go with it, but the LO stays as it is."""
        with self._changed:
            for core in (self._adc, self._dac):
                if core.buffer is not None and core.buffer.owner is owner:
                    self._close(core)

    def fetch(self, owner: object, device_name: str) -> tuple[int, bytes]:
        """The channel mask and the bytes of the next received block."""
        with self._in_use():
            buffer = self._buffer(owner, self._core(device_name), self._adc)
            return sum(1 << column for column in buffer.columns), self._adc.fetch(buffer)

    def push(self, owner: object, device_name: str, size: int, collect: Callable[[], bytes]) -> None:
        """Send `size` bytes, which `collect` gets from the client once they are known to be welcome."""
        buffer = self._buffer(owner, self._core(device_name), self._dac)
        if not 0 < size <= 2 * len(buffer.columns) * buffer.samples:
            raise refusal()
        if buffer.cyclic and buffer.transfers:
            raise refusal(errno.EBUSY)
        data = collect()
        with self._change():
            rest = self._dac.push(buffer, data)
        self._dac.drain(rest, self._adc.timeout_s)

    def unplug(self) -> None:
        """Lose power, for good."""
        with self._changed:
            if self._powered:
                self._powered = False
                self._chip.tx.powered_down = 1
                self._adc.close()
                self._dac.close()
                self._retune()

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        with self._changed:
            if not self._powered:
                raise refusal(errno.ENODEV)
            yield

    @contextmanager
    def _change(self) -> Iterator[None]:
        with self._in_use():
            self._adc.go_stale()
            yield
            self._retune()

    def _retune(self) -> None:
        self._adc.retune()
        self._dac.retune()

    def _close(self, core: Core) -> None:
        try:
            if core is self._dac:
                self._adc.go_stale()
        finally:
            core.close()
            self._retune()
            self._changed.notify_all()

    def _wait_until_free(self, core: Core) -> None:
        if not self._changed.wait_for(lambda: core.buffer is None, _BUSY_S) or not self._powered:
            raise refusal(errno.EBUSY)

    def _device(self, name: str) -> Device:
        for device in self._devices:
            if name in (device.id, device.name):
                return device
        raise refusal(errno.ENODEV)

    def _core(self, device_name: str) -> Core:
        if (core := self._cores.get(self._device(device_name).id)) is None:
            raise refusal()
        return core

    def _buffer(self, owner: object, core: Core, expected: Core | None = None) -> Buffer:
        buffer = core.buffer
        if buffer is None or buffer.owner is not owner or expected not in (None, core):
            raise refusal(errno.EBADF)
        return buffer
