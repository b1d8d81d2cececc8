"""Names for array types. Each function's docstring gives the axes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bits: TypeAlias = NDArray[np.uint8]
Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Real: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def power(values: Complex) -> Real:
    """|values|^2. NumPy vectorises `abs`, which makes this several times faster than squaring the two parts."""
    magnitudes = np.abs(values)
    magnitudes *= magnitudes
    return magnitudes


def phasor(cycles: Real) -> Complex:
    """exp(j 2 pi cycles) as complex64. Whole cycles are removed first, so large arguments keep their precision."""
    angle = ((cycles - np.rint(cycles)) * (2 * np.pi)).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real = np.cos(angle)
    result.imag = np.sin(angle)
    return result


def complex_noise(rng: np.random.Generator, shape: tuple[int, ...], noise_power: float = 1.0) -> Complex:
    """Circular Gaussian noise, complex64."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32)
    parts *= np.float32(np.sqrt(noise_power / 2))
    return parts.view(np.complex64)[..., 0]
