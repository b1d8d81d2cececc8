"""What the FPGA's ADC and DAC cores have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from testbed.emulator.pluto.context import Attribute, Channel, Device, constant, number, refusal
from testbed.emulator.pluto.transceiver import Transceiver

MAX_SAMPLES = 1 << 22  # in one buffer
ALIGN_BYTES = 8  # the DMA drops what is left over
_STATUS_REGISTER = 0x80000088


@dataclass
class Buffer:
    """An open buffer. `columns` are its channels: 0 is I and 1 is Q."""

    owner: object
    samples: int
    columns: list[int]
    cyclic: bool
    transfers: int = 0


class Core(ABC):
    """What both cores have: a rate, a status register, and one client's buffer."""

    def __init__(self, chip: Transceiver) -> None:
        self._chip = chip
        self.buffer: Buffer | None = None
        self.kernel_buffers = 4
        self._status = self._address = 0
        self._divider = 1

    @property
    def rate_hz(self) -> int:
        return self._chip.rate_hz // self._divider

    def open(self, buffer: Buffer) -> None:
        self.buffer = buffer

    def close(self) -> None:
        self.buffer = None

    @abstractmethod
    def _catch_up(self) -> None:
        """Bring the status register up to date."""

    def _device(self, place: int, name: str, output: bool, sample_format: str, others: list[Channel]) -> Device:
        rates = {
            "sampling_frequency": Attribute(lambda: self.rate_hz, self._set_rate, shared=True),
            "sampling_frequency_available": Attribute(
                lambda: f"{self._chip.rate_hz} {self._chip.rate_hz // 8} ", shared=True
            ),
        }
        return Device(
            f"iio:device{place}",
            name,
            [Channel(f"voltage{index}", output, rates, sample_format=sample_format) for index in (0, 1)] + others,
            buffer_attributes={"length_align_bytes": constant(ALIGN_BYTES)},
            debug_attributes={"direct_reg_access": Attribute(self._read_register, self._write_register)},
        )

    def _set_rate(self, text: str) -> None:
        dividers = {str(self._chip.rate_hz // divider): divider for divider in (1, 8)}
        if text not in dividers:
            raise refusal()
        self._divider = dividers[text]

    def _read_register(self) -> str:
        if self._address != _STATUS_REGISTER:
            return "0x0"
        self._catch_up()
        return f"0x{self._status:X}"

    def _write_register(self, text: str) -> None:
        """An address chooses what to read; an address and a value write. A status bit is cleared by a one."""
        words = [int(number(word, 0, 2**32 - 1, lambda digits: int(digits, 0))) for word in text.split()]
        if len(words) not in (1, 2):
            raise refusal()
        self._address = words[0]
        if words[1:] and self._address == _STATUS_REGISTER:
            self._status &= ~words[1]
