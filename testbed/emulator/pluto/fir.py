"""The transceiver's programmable FIR filter: the rates that it allows, and its gain. It does not shape the signal."""

import math
import re
from dataclasses import dataclass

from testbed.emulator.pluto.context import refusal

_ADC_MIN_HZ, _RATE_MAX_HZ, _HALF_BAND_MAX_HZ = 25_000_000, 61_440_000, 122_880_000
_UNITY_TAP = 32768


@dataclass(frozen=True)
class Fir:
    """The default is no filter, which is also what one that is switched off amounts to."""

    taps: int = 0
    factor: int = 0  # of decimation and interpolation
    tx_gain_db: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Fir":
        """From the text that clients write to `filter_fir_config`: two headings, then a transmit,receive tap a line."""
        decimation = re.search(r"^RX .*DEC ([124])\b", text, re.MULTILINE)
        taps = [int(tap) for tap in re.findall(r"^-?\d{1,5}", text, re.MULTILINE)]
        if not decimation or len(taps) not in range(16, 129, 16):
            raise refusal()
        factor = int(decimation[1])
        gain = max(abs(sum(taps)), 1) / _UNITY_TAP / factor  # interpolation puts zeros between the samples
        halved = re.search(r"^TX .*GAIN -6\b", text, re.MULTILINE)
        return cls(len(taps), factor, 20 * math.log10(gain / 2 if halved else gain))

    @property
    def rates_hz(self) -> tuple[int, int]:
        """The ADC has a lowest rate, and the half-band filter beside this one a highest."""
        factor = max(self.factor, 1)
        return _ADC_MIN_HZ // (12 * factor), min(_RATE_MAX_HZ, _HALF_BAND_MAX_HZ // factor)

    @property
    def summary(self) -> str:
        return f"FIR Rx: {self.taps},{self.factor} Tx: {self.taps},{self.factor}"
