"""The LMMSE filter of a diagonal channel in unit noise, in one compiled pass for each frame."""

import numpy as np

from dsp.arrays import Complex, Real
from dsp.jit import kernel


def filter_cells(received: Complex, channel: Complex, expected: Complex | None, variance: Real) -> tuple[Complex, Real]:
    """F (y - g x) / mu and the precision 1 / (1 / mu - v), with F = conj(g) / (v |g|^2 + 1) and mu = mean(F g).

    Cells are [frames, rows, columns]. `expected` is the mean x of what was sent (None: zero) and `variance` [frames, 1]
    its v. A decoder can be sure and wrong, so v is raised to what the residual holds beyond the noise and chance.
    """

    def floats(cells: Complex) -> Real:
        return np.ascontiguousarray(cells, np.complex64).reshape(len(cells), -1).view(np.float32)

    known = floats(received)[:0] if expected is None else floats(expected)
    filtered, precision = _filter(floats(received), floats(channel), known, variance.astype(np.float32).ravel())
    return filtered.view(np.complex64).reshape(received.shape), precision[:, None]


@kernel
def _filter(received: Real, channel: Real, expected: Real, variances: Real) -> tuple[Real, Real]:
    size, one = received.shape[1] // 2, np.float32(1)
    filtered, precision = np.empty_like(received), np.empty_like(variances)
    real, imag, gains = np.empty(size, np.float32), np.empty(size, np.float32), np.empty(size, np.float32)
    for frame in range(len(received)):
        y, g, variance = received[frame], channel[frame], variances[frame]
        x = expected[frame] if len(expected) else np.zeros_like(y)
        residual = strength = bias = damped = np.float32(0)
        for n in range(size):
            g_real, g_imag = g[2 * n], g[2 * n + 1]
            r_real = y[2 * n] - g_real * x[2 * n] + g_imag * x[2 * n + 1]
            r_imag = y[2 * n + 1] - g_real * x[2 * n + 1] - g_imag * x[2 * n]
            real[n], imag[n] = g_real * r_real + g_imag * r_imag, g_real * r_imag - g_imag * r_real
            gains[n] = g_real * g_real + g_imag * g_imag
            residual += r_real * r_real + r_imag * r_imag
            strength += gains[n]
        variance = np.float32(min(max((residual - size - 2 * size**0.5) / (strength + 1e-20), variance), 1))
        for n in range(size):
            gain = gains[n]
            gains[n] = damping = one / (gain * variance + one)
            bias += gain * damping
            damped += damping
        scale, result = np.float32(size / (bias + 1e-20)), filtered[frame]
        for n in range(size):
            result[2 * n], result[2 * n + 1] = real[n] * gains[n] * scale, imag[n] * gains[n] * scale
        precision[frame] = bias / damped  # The same as above, without the subtraction that fails at high SNR.
    return filtered, precision
