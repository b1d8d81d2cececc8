"""Where in the cyclic prefix the FFT windows should begin.

The impulse response cannot tell: real transmitters delay their symbols cyclically and blend neighbours together, which
moves the clean part of the prefix by several samples. So that part is found from the samples.
"""

import numpy as np

from dsp.arrays import Complex, Integers, power
from dsp.preamble import FFT_SIZE

_ADVANCES = np.arange(-6, 13)
_USUAL_ADVANCE = 3
_USUAL_SPREAD = 2.5
_TAPER = np.array([1, 2, 3, 4, 3, 2, 1]) / 4
_MOST_SYMBOLS = 48  # too few for the clock to drift
_HARMLESS = 1e-4  # of the signal's power


def best_advance(samples: Complex, windows: Integers, cfo: float) -> int:
    """How many samples before `windows` [symbols] the signal repeats best after 64 samples."""
    reach = len(_TAPER) // 2
    places = windows[:_MOST_SYMBOLS, None] - np.arange(_ADVANCES[0] - reach, _ADVANCES[-1] + reach + 1) - 1
    places = np.stack([places, places + FFT_SIZE])
    values = samples.take(places, mode="clip").astype(np.complex128)
    early, late = np.where(np.isfinite(values) & (places < len(samples)), values, 0)
    mismatch = power(late - early * np.exp(2j * np.pi * cfo * FFT_SIZE)).mean(axis=0)
    mismatch = np.convolve(mismatch, _TAPER, "valid") + _HARMLESS * power(early).mean() + 1e-300
    cost = len(early) * _TAPER.sum() * np.log(mismatch) + ((_ADVANCES - _USUAL_ADVANCE) / _USUAL_SPREAD) ** 2 / 2
    return int(_ADVANCES[np.argmin(cost)])
