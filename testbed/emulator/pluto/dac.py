"""The device "cf-ad9361-dds-core-lpc": the DAC's core, with its four tones."""

import errno

import numpy as np

from dsp.arrays import Complex, Real
from testbed.emulator.pluto.context import Attribute, Channel, Device, number, refusal
from testbed.emulator.pluto.core import ALIGN_BYTES, Buffer, Core
from testbed.emulator.pluto.transceiver import Transceiver
from testbed.emulator.transmitter import Transmitter

REFERENCE_GAIN_DB = -10.0
_REFERENCE_FIR_DB = -6.02  # of the filter that pyadi-iio and libad9361 load up to 20 MS/s
_UNDERFLOW = 1
_TONE_PERIOD = 1 << 16  # of the tones' phase accumulators


class DacCore(Core):
    """Sends its buffer or, while there is none, the four tones."""

    def __init__(self, chip: Transceiver, transmitter: Transmitter) -> None:
        super().__init__(chip)
        self._transmitter = transmitter
        self._tones = [{"frequency": 9_279_985.0, "phase": phase, "scale": 0.0} for phase in (90e3, 90e3, 0.0, 0.0)]
        self._tones_on = 1
        self._has_sent = False  # until then the air is spared the leakage of a unit that nobody uses

    def device(self) -> Device:
        tones = [
            Channel(f"altvoltage{index}", True, self._tone_attributes(self._tones[index]), f"TX1_{name}")
            for index, name in enumerate(("I_F1", "I_F2", "Q_F1", "Q_F2"))
        ]
        return self._device(2, "cf-ad9361-dds-core-lpc", True, "le:S16/16>>0", tones)

    def retune(self) -> None:
        chip, chain = self._chip, self._chip.tx
        self._transmitter.tune(
            carrier_hz=chain.carrier_hz, sample_rate_hz=self.rate_hz, gain_db=chain.gain_db - REFERENCE_GAIN_DB
        )
        self._transmitter.filter_gain = 10 ** ((chip.fir.tx_gain_db - _REFERENCE_FIR_DB) / 20)
        self._transmitter.test_tone = chip.test_signal == 1
        used = self._has_sent or self._transmitter.test_tone
        self._transmitter.power(used and not chain.powered_down and chip.state == "fdd")
        while chip.calibrations_due:
            chip.calibrations_due -= 1
            self._transmitter.calibrate()

    def open(self, buffer: Buffer) -> None:
        super().open(buffer)
        self._transmitter.stop()
        self._status |= _UNDERFLOW  # the DAC starves until the first samples come

    def close(self) -> None:
        super().close()
        self._play_tones()

    def push(self, buffer: Buffer, data: bytes) -> Complex:
        """Take a client's bytes. Returns the samples of a one-shot buffer, which are left for `drain`."""
        width = len(buffer.columns)
        words = np.frombuffer(data, "<i2", len(data) // ALIGN_BYTES * ALIGN_BYTES // 2).reshape(-1, width)
        parts = np.zeros((len(words), 2), np.float32)
        parts[:, buffer.columns] = (words >> 4) / np.float32(2048)
        samples = parts.view(np.complex64)[:, 0]
        buffer.transfers += 1
        self._has_sent = True
        self.retune()
        if not buffer.cyclic:
            return samples
        self._transmitter.repeat(samples)
        return samples[:0]

    def drain(self, samples: Complex, timeout_s: float) -> None:
        """Wait until the air has taken a one-shot buffer. Receivers must be free to read meanwhile."""
        while len(samples):
            taken = self._transmitter.write(samples, timeout_s, end_burst=True)
            if not taken:
                raise refusal(errno.ETIMEDOUT)
            samples = samples[taken:]

    def _catch_up(self) -> None:
        while event := self._transmitter.next_event():
            self._status |= _UNDERFLOW * (event.kind == "underflow")

    def _tone_attributes(self, tone: dict[str, float]) -> dict[str, Attribute]:
        def setting(name: str, low: float, high: float, digits: int) -> Attribute:
            def write(text: str) -> None:
                tone[name] = number(text, low, high, float)
                self._play_tones()

            return Attribute(lambda: f"{tone[name]:.{digits}f}", write)

        def switch(text: str) -> None:
            self._tones_on = int(number(text, 0, 1))
            self._play_tones()

        return {
            "frequency": setting("frequency", 0, 30_720_000, 0),
            "phase": setting("phase", 0, 360_000, 0),
            "scale": setting("scale", -1, 1, 6),
            "raw": Attribute(lambda: self._tones_on, switch),
        }

    def _play_tones(self) -> None:
        if self.buffer is not None:
            return
        self._transmitter.stop()
        if self._tones_on and any(tone["scale"] for tone in self._tones):
            waves = [self._wave(tone) for tone in self._tones]
            self._has_sent = True
            self._transmitter.repeat(np.clip(waves[0] + waves[1], -1, 1) + 1j * np.clip(waves[2] + waves[3], -1, 1))

    def _wave(self, tone: dict[str, float]) -> Real:
        cycles = round(tone["frequency"] / self.rate_hz * _TONE_PERIOD) * np.arange(_TONE_PERIOD) / _TONE_PERIOD
        return tone["scale"] * np.sin(2 * np.pi * (cycles + tone["phase"] / 360e3))
