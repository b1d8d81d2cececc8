"""The linear MMSE filter. With one gain g for each cell it weighs the cell by conj(g) / (|g|^2 + 1), despreads, and
undoes the bias, in one compiled pass for each frame. `band_filter` has it for a band of taps."""

import numpy as np

from dsp.arrays import Complex, Real, power
from dsp.jit import kernel
from dsp.receiver.detectors.band_filter import filter_band
from dsp.receiver.link import BandLink, Detection, Link


def detect(link: Link) -> Detection:
    return filter_band(link, None, None, exact=True) if isinstance(link, BandLink) else estimate_symbols(link)


def estimate_symbols(
    link: Link, mean: Complex | None = None, variance: Real | None = None, *, as_even: bool = False
) -> Detection:
    """Each symbol's unbiased estimate when all the others have this mean (None: 0) and variance [frames, 1] (None: 1).

    With `as_even`, all symbols get one bias and one variance even if the precoder spreads them unevenly.
    """
    if isinstance(link, BandLink):
        return filter_band(link, mean, variance)
    layout, precoder, frames = link.layout, link.layout.precoder, len(link.received)
    if mean is None and layout.embedded.size:
        mean = np.zeros((frames, layout.data_symbols), np.complex64)
    expected = None if mean is None else precoder.spread(layout.embed(mean))
    variance = (np.ones((frames, 1), np.float32) if variance is None else variance) * layout.data_share
    filtered, precision, variance = filter_cells(link.received, link.channel, expected, variance)
    estimates = layout.extract(precoder.despread(filtered))
    if not (as_even or precoder.is_even(layout.data_cells.shape)):
        gains = power(link.channel)
        damping = 1 / (variance[..., None] * gains + 1)
        biases = precoder.symbol_means(gains * damping)
        estimates = estimates * ((gains * damping).mean(axis=(1, 2))[:, None] / (biases + 1e-20))
        precision = biases / precoder.symbol_means(damping)
    return link.detection(estimates if mean is None else estimates + mean, precision)


def filter_cells(
    received: Complex, channel: Complex, expected: Complex | None, variance: Real
) -> tuple[Complex, Real, Real]:
    """F (y - g x) / mu, the precision 1 / (1 / mu - v), and v, with F = conj(g) / (v |g|^2 + 1) and mu = mean(F g).

    Cells are [frames, rows, columns]. `expected` is the mean x of what was sent (None: zero) and `variance` [frames, 1]
    its v. A decoder can be sure and wrong, so v is raised to what the residual holds beyond the noise and chance.
    """

    def floats(cells: Complex) -> Real:
        return np.ascontiguousarray(cells, np.complex64).reshape(len(cells), -1).view(np.float32)

    y, variances = floats(received), variance.astype(np.float32).ravel()
    known = np.zeros_like(y[:1]) if expected is None else floats(expected)
    filtered, precision = np.empty_like(y), np.empty_like(variances)
    real, imag, gains = np.empty((3, y.shape[1] // 2), np.float32)
    _filter(y, floats(channel), known, variances, real, imag, gains, filtered, precision)
    return filtered.view(np.complex64).reshape(received.shape), precision[:, None], variances[:, None]


@kernel
def _filter(
    y: Real, g: Real, x: Real, variances: Real, real: Real, imag: Real, gains: Real, filtered: Real, precision: Real
) -> None:
    size, one = len(gains), np.float32(1)
    for frame in range(len(y)):
        own, residual = frame % len(x), np.float32(0)
        strength = bias = damped = residual
        for n in range(size):
            g_real, g_imag, x_real, x_imag = g[frame, 2 * n], g[frame, 2 * n + 1], x[own, 2 * n], x[own, 2 * n + 1]
            r_real = y[frame, 2 * n] - g_real * x_real + g_imag * x_imag
            r_imag = y[frame, 2 * n + 1] - g_real * x_imag - g_imag * x_real
            real[n], imag[n] = g_real * r_real + g_imag * r_imag, g_real * r_imag - g_imag * r_real
            gains[n] = gain = g_real * g_real + g_imag * g_imag
            residual += r_real * r_real + r_imag * r_imag
            strength += gain
        shown = np.float32((residual - size - 2 * size**0.5) / (strength + 1e-20))
        variances[frame] = variance = min(max(shown, variances[frame]), one)
        for n in range(size):
            gain = gains[n]
            gains[n] = damping = one / (gain * variance + one)
            bias += gain * damping
            damped += damping
        scale = np.float32(size / (bias + 1e-20))
        for n in range(size):
            factor = gains[n] * scale
            filtered[frame, 2 * n], filtered[frame, 2 * n + 1] = real[n] * factor, imag[n] * factor
        precision[frame] = bias / damped  # The same as above, without the subtraction that fails at high SNR.
