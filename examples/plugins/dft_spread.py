"""A precoder: DFT-spread OFDM, the uplink waveform of LTE. It spreads over frequency, and not over time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class DftSpread:
    def spread(self, symbols: NDArray[Any]) -> NDArray[Any]:
        return np.fft.fft(symbols, axis=-1, norm="ortho")

    def despread(self, cells: NDArray[Any]) -> NDArray[Any]:
        return np.fft.ifft(cells, axis=-1, norm="ortho")
