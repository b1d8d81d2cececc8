"""The LMMSE filter for a band of time-varying taps, by conjugate gradients.

The one-tap MMSE filter is the preconditioner, so a few steps are enough, and each costs a few transforms.
"""

import numpy as np

from dsp.arrays import Complex, Real, power
from dsp.receiver.link import BandLink, Detection

EXACT = 1e-3  # what is left of the solution's error, as a share of the error that noise causes
_MOST_STEPS = 200
_LEAST_SNR = 1e-2  # of a symbol's prior variance: below it, single precision cannot undo the filter's bias


def filter_band(link: BandLink, mean: Complex | None, variance: Real | None) -> Detection:
    """Each symbol's unbiased estimate when all the others have this mean and variance (None: 0 and 1).

    The variance is [frames, 1], or one for each symbol if the waveform does not spread them.
    """
    layout, precoder, frames = link.layout, link.layout.precoder, len(link.received)
    gain = precoder.symbol_means(link.gains) + np.float32(1e-20)
    mean_gain, residual = gain.mean(axis=1, keepdims=True), link.y
    variance = np.ones((frames, 1), np.float32) if variance is None else variance
    if mean is not None:  # A decoder can be sure and wrong. Then the residual holds more than noise and chance.
        residual, size = residual - link.apply(mean), residual.shape[1]
        unexplained = power(residual).sum(axis=1, keepdims=True) - size - 2 * size**0.5
        claimed = np.mean(variance * gain, axis=1, keepdims=True)
        variance = variance + np.maximum(unexplained / layout.data_symbols - claimed, 0) / mean_gain
    variance = np.minimum(np.maximum(variance, _LEAST_SNR / (mean_gain if precoder.spreads else gain)), 1)
    cells = np.broadcast_to(variance, (frames, layout.data_cells.size)).reshape(link.received.shape)
    left = precoder.symbol_means(layout.gather(link.band.uncertainty(layout.scatter(cells))))
    gained = np.maximum(1 - left, np.float32(1e-6))
    estimates = solve(link, residual, variance, EXACT) / gained
    return link.detection(estimates if mean is None else estimates + mean, gained / (variance * left))


def solve(link: BandLink, residual: Complex, variance: Real, tolerance: float, start: Complex | None = None) -> Complex:
    """(H^H H + 1 / variance)^-1 H^H residual: the LMMSE estimate [frames, data symbols] of what made the residual.

    Each frame stops by its own error, so no result depends on the batch.
    """
    layout, inverse = link.layout, (1 / variance).astype(np.float32)
    one_tap = 1 / (link.gains.reshape(len(residual), -1) + inverse)

    def preconditioned(values: Complex) -> Complex:
        cells = layout.spread(values)
        return layout.despread(cells * one_tap.reshape(cells.shape))

    if start is None:
        error = link.adjoint(residual)
        solution = np.zeros_like(error)
    else:
        solution, error = start.copy(), link.adjoint(residual - link.apply(start)) - start * inverse
    result, frames = np.empty_like(solution), np.arange(len(solution))
    direction = step = preconditioned(error)
    size = _inner(error, step)
    for remaining in reversed(range(_MOST_STEPS)):
        going = (size[:, 0] > tolerance * layout.data_symbols) & (remaining > 0)
        if not going.all():
            result[frames[~going]] = solution[~going] + step[~going]
            if not going.any():
                break
            link, frames, inverse, one_tap = link.select(going), frames[going], inverse[going], one_tap[going]
            solution, error, direction, size = solution[going], error[going], direction[going], size[going]
        image = link.adjoint(link.apply(direction)) + direction * inverse
        length = size / _inner(direction, image)
        solution, error = solution + direction * length, error - image * length
        step = preconditioned(error)
        last, size = size, _inner(error, step)
        direction = step + direction * (size / last)
    return result


def _inner(first: Complex, second: Complex) -> Real:
    """[frames, 1]: the real part of each frame's inner product."""
    parts = (np.ascontiguousarray(each).view(np.float32) for each in (first, second))
    return np.vecdot(*parts)[:, None]
