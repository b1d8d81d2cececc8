"""Gaussian numbers from random words, in one compiled pass."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.jit import kernel
from dsp.vectors import Memory, loop, routine

WIDTH = 8  # words at a time
_SINE = [(-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(7)]  # of pi x, over x
_COSINE = [(-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(7)]


@kernel
def make_gaussian(words: NDArray[np.uint64], vectors: int, noise_power: NDArray[np.float32]) -> None:
    """Turn the first vectors * WIDTH words into complex64 numbers, in place. A word's low half gives the magnitude."""
    _make_gaussian(words, vectors, noise_power)


@routine
def _make_gaussian(words: Memory, vectors: Any, noise_power: Memory) -> None:
    factor = -noise_power.load(1).take([0] * WIDTH)
    with loop(words.builder, vectors) as index:
        halves, number = words.skip(index, WIDTH).load(2 * WIDTH), factor.filled
        low, high = (halves.take(range(part, 2 * WIDTH, 2)).bits_as_number() for part in (0, 1))
        magnitude = ((low + number(0.5)).log_over(number(2**32)) * factor).sqrt()
        cycles = high.times_plus(number(2**-32), number(-0.5))  # half a turn back
        cosine, sine = (cycles * cycles).polynomial(_COSINE), cycles * (cycles * cycles).polynomial(_SINE)
        real, imag = (sine * sine - cosine * cosine) * magnitude, sine * cosine * number(-2) * magnitude
        words.skip(index, WIDTH).store(real.take([n // 2 + n % 2 * WIDTH for n in range(2 * WIDTH)], imag))
