"""Sampling by a clock that runs a little off."""

from functools import cache

import numpy as np

from dsp.arrays import Complex, Real
from dsp.channel.kernels import read_drifting

_TAPS = 32
_PHASES = 512
_KAISER_BETA = 8.0
_SLIP = 0.008  # of a sample, while one filter and its derivative serve
REACH = _TAPS // 2 + 2  # samples that `drift` may read on either side of a position


def drift(samples: Complex, origin: int, first: int, count: int, clock_ppm: float, shift: float = 0.0) -> Complex:
    """`count` outputs from number `first` on. Output n is `samples` at origin + shift + n (1 + clock_ppm 1e-6)."""
    rate = clock_ppm * 1e-6
    step = int(_SLIP / max(abs(rate), _SLIP / 256))
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    return read_drifting(parts, origin, float(shift), first, count, rate, max(step, 1), _table())


@cache
def _table() -> Real:
    """Kaiser-windowed sinc filters for each fraction of a sample, and their derivatives by that fraction."""

    def weight(distance: Real) -> Real:
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / (_TAPS / 2 + 0.01)) ** 2)) / np.i0(_KAISER_BETA)
        return np.sinc(distance) * window

    distance = np.subtract.outer(np.linspace(0, 1, _PHASES + 1), np.arange(_TAPS) + 1 - _TAPS // 2)
    slope = (weight(distance + 1e-4) - weight(distance - 1e-4)) / 2e-4
    return np.stack([weight(distance), slope], axis=1).astype(np.float32)
