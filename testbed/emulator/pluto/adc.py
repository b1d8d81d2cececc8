"""The device "cf-ad9361-lpc": the ADC's core, and the kernel's queue of blocks behind it."""

import errno
from collections import deque

import numpy as np

from dsp.arrays import Integers, phasor
from dsp.channel import quantise
from testbed.emulator.path import ADC_BITS
from testbed.emulator.pluto.context import Device, refusal
from testbed.emulator.pluto.core import ALIGN_BYTES, Buffer, Core
from testbed.emulator.pluto.transceiver import Transceiver
from testbed.emulator.receiver import Receiver

_USB_RATE_HZ = 5e6  # above it, samples are lost between blocks
_KERNEL_SAMPLES = 1 << 24  # in all buffers together
_OVERFLOW = 4
_DROPPED_SAMPLES = 8209  # for however many pass while the queue is full; more than the air has worked out ahead
_AGC_SAMPLES, _AGC_DBFS = 8192, -15.0


class AdcCore(Core):
    """Blocks are taken from the air only when something depends on them, so no result depends on the host's speed."""

    def __init__(self, chip: Transceiver, receiver: Receiver) -> None:
        super().__init__(chip)
        self._receiver = receiver
        self._queue: deque[Integers | None] = deque()  # None: a block that never came
        self._dropping = False
        self._status = _OVERFLOW  # with no buffer, every sample is lost
        self.timeout_s = 2.5

    def device(self) -> Device:
        return self._device(3, "cf-ad9361-lpc", False, "le:S12/16>>0", [])

    def retune(self) -> None:
        chain = self._chip.rx
        deaf = chain.powered_down or self._chip.state != "fdd"
        gain_db = -200.0 if deaf else chain.gain_db - sum(self._chip.rx_gains_db) / 2
        self._receiver.tune(carrier_hz=chain.carrier_hz, sample_rate_hz=self.rate_hz, gain_db=gain_db)

    def open(self, buffer: Buffer) -> None:
        super().open(buffer)
        self._dropping = self._chip.gain_mode != "manual"  # while the gain control finds its level
        self._receiver.start(length=buffer.samples)

    def close(self) -> None:
        super().close()
        self._queue.clear()
        self._receiver.stop()
        self._status |= _OVERFLOW

    def go_stale(self) -> None:
        """Call before any change. A client that has fetched a block holds it, and the rest have filled meanwhile."""
        if self.buffer is None or not self.buffer.transfers:
            self._catch_up()
            return
        blocks = min(self.kernel_buffers, 64, _KERNEL_SAMPLES // self.buffer.samples) - 1
        while len(self._queue) < blocks and (not self._queue or self._queue[-1] is not None):
            self._queue.append(self._block(self.buffer))
        self._overflow()

    def fetch(self, buffer: Buffer) -> bytes:
        """The oldest block."""
        block = self._queue.popleft() if self._queue else self._block(buffer)
        if block is None:
            raise refusal(errno.ETIMEDOUT)
        buffer.transfers += 1
        if self.rate_hz > _USB_RATE_HZ:
            self._overflow()
        return block[:, buffer.columns].astype("<i2").tobytes()

    def _catch_up(self) -> None:
        if self.buffer is not None and not self.buffer.transfers and not self._queue:
            self._queue.append(self._block(self.buffer))

    def _overflow(self) -> None:
        self._status |= _OVERFLOW
        self._dropping = True

    def _block(self, buffer: Buffer) -> Integers | None:
        dropped = 0
        if self._dropping:
            dropped = _DROPPED_SAMPLES if self._chip.gain_mode == "manual" else 4 * _AGC_SAMPLES
        self._dropping = False
        step = ALIGN_BYTES // (2 * len(buffer.columns))
        missing = dropped + max(buffer.samples // step, 1) * step
        pieces = []
        while missing:
            automatic = self._chip.gain_mode != "manual"
            reception = self._receiver.read(min(missing, _AGC_SAMPLES) if automatic else missing, self.timeout_s)
            self._status |= _OVERFLOW * reception.overflow
            if not len(reception.iq):
                return None
            if automatic:
                self._control_gain(reception.iq)
            pieces.append(reception.iq)
            missing -= len(reception.iq)
        block = np.concatenate(pieces)[dropped:]
        if self._chip.test_signal == 2:
            return quantise(phasor(np.arange(len(block)) / 32), ADC_BITS)
        return block

    def _control_gain(self, iq: Integers) -> None:
        level_dbfs = 10 * np.log10(2 * np.mean((iq / 2048) ** 2) + 1e-8)
        self._chip.move_rx_gain(int((_AGC_DBFS - level_dbfs) * len(iq) / _AGC_SAMPLES))
        self.retune()
