"""Where in the cyclic prefix the FFT windows should begin.

The impulse response cannot tell: real transmitters delay their symbols cyclically and blend neighbours together, which
moves the clean part of the prefix by several samples. So that part is found from the samples.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Complex, Integers, Real
from dsp.dot11.rows import Rows
from dsp.jit import inner, kernel
from dsp.preamble import FFT_SIZE

_ADVANCES = np.arange(-6, 13)
_USUAL_ADVANCE = 3
_USUAL_SPREAD = 2.5
_TAPER = np.array([1, 2, 3, 4, 3, 2, 1]) / 4
_MOST_SYMBOLS = 48  # too few for the clock to drift
_HARMLESS = 1e-4  # of the signal's power


def best_advances(samples: Complex, rows: Rows, windows: Integers, cfo: Real) -> Integers:
    """For each packet, how many samples before its `windows` [rows] the signal repeats best after 64 samples."""
    used = rows.place < _MOST_SYMBOLS
    mismatch, powers = np.zeros((2, len(cfo), len(_ADVANCES) + len(_TAPER) - 1))
    latest = windows[used] - _ADVANCES[0] + len(_TAPER) // 2 - 1
    _compare(samples, latest, rows.packet[used], np.exp(2j * np.pi * FFT_SIZE * cfo), mismatch, powers)
    mismatch = sliding_window_view(mismatch, len(_TAPER), axis=1) @ _TAPER
    mismatch += _HARMLESS * powers.mean(axis=1, keepdims=True) + 1e-300
    cost = np.minimum(rows.counts, _MOST_SYMBOLS)[:, None] * _TAPER.sum() * np.log(mismatch)
    return _ADVANCES[np.argmin(cost + ((_ADVANCES - _USUAL_ADVANCE) / _USUAL_SPREAD) ** 2 / 2, axis=1)]


@kernel
def _compare(samples: Complex, latest: Integers, packets: Integers, turns: Complex, errors: Real, powers: Real) -> None:
    """Add up, from `latest` [rows] backward, each sample's power and that of its difference from its repetition."""
    for row in range(len(latest)):
        packet = packets[row]
        for back in range(errors.shape[1]):
            early = _sample(samples, latest[row] - back)
            error = _sample(samples, latest[row] - back + FFT_SIZE) - early * turns[packet]
            errors[packet, back] += error.real * error.real + error.imag * error.imag
            powers[packet, back] += early.real * early.real + early.imag * early.imag


@inner
def _sample(samples: Complex, place: int) -> complex:
    value = complex(samples[place]) if 0 <= place < len(samples) else 0j
    return value if abs(value.real) + abs(value.imag) < np.inf else 0j
