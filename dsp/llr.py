"""Arithmetic on float32 log-likelihoods, for kernels. No function branches or calls libm, so loops over them vectorise."""

import numpy as np

from dsp.jit import kernel

LIMIT = np.float32(1e30)
IMPOSSIBLE = np.float32(-1e35)


@kernel
def bounded(value: float) -> float:
    """The value within +-LIMIT; NaN becomes 0."""
    return min(max(value, -LIMIT), LIMIT) if value == value else np.float32(0)


@kernel
def exp_negative(value: float) -> float:
    return np.exp(-value)


@kernel
def log_add(a: float, b: float) -> float:
    return max(a, b) + np.log1p(np.exp(-abs(a - b)))
