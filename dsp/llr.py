"""Arithmetic on float32 log-likelihoods, for kernels. Nothing here calls libm, so loops over it are vectorised."""

import math
from typing import Any, TypeAlias

import numpy as np

from dsp.jit import inner

Float32: TypeAlias = Any
"""A single number in a kernel. A Python float among them would widen the arithmetic to 64 bits."""

LIMIT: Float32 = np.float32(1e30)
"""The largest LLR that is told from certainty."""
IMPOSSIBLE = np.float32(-1e35)
"""Stands for log 0: far below any sum of LLRs along a trellis, yet finite, so that differences are never NaN."""

# log(1 + exp(-x)) is p(min(x, CORRECTION_END))^8 to within 5e-5: a minimax fit, with the constant term first.
CORRECTION = tuple(
    np.array([0.955211315, -0.0859263387, -6.39462204e-3, 2.24912715e-3, -2.11000799e-4, 6.5698423e-6], "f4")
)
CORRECTION_END: Float32 = np.float32(14)

_EXP2_SERIES = tuple(np.float32(math.log(2) ** n / math.factorial(n)) for n in range(6))
_LOG2_E = np.float32(math.log2(math.e))


@inner
def bounded(value: Float32) -> Float32:
    """The value within +-LIMIT; NaN becomes 0."""
    return min(max(value, -LIMIT), LIMIT) if value == value else np.float32(0)


@inner
def exp_negative(value: Float32) -> Float32:
    """exp(-value) for value >= 0, to 1e-5 of itself. It stops at 2^-100, clear of the slow subnormal numbers."""
    exponent = -min(value * _LOG2_E, np.float32(100))
    whole = np.rint(exponent)
    return _quintic(_EXP2_SERIES, exponent - whole) * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@inner
def log_add(a: Float32, b: Float32) -> Float32:
    """log(exp(a) + exp(b))."""
    root = _quintic(CORRECTION, min(abs(a - b), CORRECTION_END))
    root *= root
    root *= root
    return max(a, b) + root * root


@inner
def _quintic(c: tuple[Float32, ...], x: Float32) -> Float32:
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * c[5]))))
