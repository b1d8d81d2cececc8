"""The legacy preamble of 802.11a/g/p: ten short symbols of 16 samples, a 32-sample guard, two long symbols of 64."""

import numpy as np

from dsp.arrays import Complex, Real
from dsp.ofdm import modulate

FFT_SIZE = 64
SHORT_PERIOD = 16
SHORT_SAMPLES = 160
LONG_START = 192
PREAMBLE_SAMPLES = 320


def _signs(text: str) -> Real:
    return np.array([1 if sign == "+" else -1 for sign in text], np.float32)


CARRIERS = np.r_[-26:0, 1:27]
LONG_CELLS = _signs("++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++")
SHORT_CELLS = np.zeros(len(CARRIERS), np.complex64)
SHORT_CELLS[CARRIERS % 4 == 0] = np.sqrt(13 / 6) * (1 + 1j) * _signs("+-+--+" + "--++++")


def legacy_preamble() -> Complex:
    """The 320 samples. Each long cell has unit power, and the short part has the same mean power, 52/64."""
    short, long = modulate(np.stack([SHORT_CELLS, LONG_CELLS])[:, None], CARRIERS, FFT_SIZE, 0)
    return np.concatenate([np.resize(short, SHORT_SAMPLES), long[FFT_SIZE // 2 :], long, long])
