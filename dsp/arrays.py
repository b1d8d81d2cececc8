"""Names for array types. Each function's docstring gives the axes."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bits: TypeAlias = NDArray[np.uint8]
Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Real: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def aligned(rows: int, columns: int) -> Real:
    """An empty float32 array that starts on a cache line."""
    spare = np.empty(rows * columns + 16, np.float32)
    skip = -spare.ctypes.data % 64 // 4
    return spare[skip : skip + rows * columns].reshape(rows, columns)


def power(values: Complex) -> Real:
    """|values|^2. NumPy vectorises `abs`, which makes this several times faster than squaring the two parts."""
    magnitudes = np.abs(values)
    magnitudes *= magnitudes
    return magnitudes


def scaled(values: Complex, factors: Real) -> Complex:
    """values * factors. Left to itself, NumPy makes a real factor complex anew for each value, at thrice the cost."""
    kind = np.result_type(values, factors)
    if factors.shape[-1:] == (1,) and values.dtype == kind and values.strides[-1:] == (kind.itemsize,):
        return (values.view(values.real.dtype) * factors).view(kind)  # three times as fast again
    return values * factors.astype(kind)


def energy(values: Complex | Real) -> float:
    """The sum of all powers."""
    return float(np.vdot(values, values).real)


def mean(values: Real) -> float:
    """Of one axis, at a third of NumPy's fixed cost."""
    return float(np.add.reduce(values)) / len(values)


def median(values: Real) -> float:
    """Of one axis, at a tenth of NumPy's fixed cost. NaN counts as the largest value."""
    ordered = np.sort(values)
    return (float(ordered[(len(ordered) - 1) // 2]) + float(ordered[len(ordered) // 2])) / 2


def phasor(cycles: Real) -> Complex:
    """exp(j 2 pi cycles) as complex64. Whole cycles are removed first, so large arguments keep their precision."""
    angle = ((cycles - np.rint(cycles)) * (2 * np.pi)).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real = np.cos(angle)
    result.imag = np.sin(angle)
    return result


def complex_noise(rng: np.random.Generator, shape: tuple[int, ...], noise_power: float = 1.0) -> Complex:
    """Circular Gaussian noise, complex64, by Box and Muller's method.

    Each sample takes one 64-bit word, so the result does not depend on how a stream is cut into calls. Magnitudes end
    where the true distribution has 1e-10 left.
    """
    from dsp.box_muller import WIDTH, make_gaussian  # Only now is Numba needed.

    words = rng.bit_generator.random_raw(count := math.prod(shape))
    if count % WIDTH:
        words = np.concatenate([words, np.zeros(WIDTH, np.uint64)])
    make_gaussian(words, len(words) // WIDTH, np.array([noise_power], np.float32))
    return words[:count].view(np.complex64).reshape(shape)
