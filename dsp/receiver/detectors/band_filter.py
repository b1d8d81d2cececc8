"""The LMMSE filter for a band of time-varying taps, by conjugate gradients.

The one-tap MMSE filter is the preconditioner, so a few steps are enough, and each costs a few transforms.
"""

import numpy as np

from dsp.arrays import Complex, Real, phasor, power
from dsp.receiver.link import BandLink, Detection

_CLOSE, _EXACT = 1.5e-2, 5e-4  # what is left of the solution's error, as a share of the error that noise causes
_BETWEEN_SYMBOLS = 0.03  # of the power: a bound on what reaches a cell from the symbols beside its own
_PROBED_SYMBOLS = 4096
_MOST_STEPS = 200
_LEAST_SNR = 1e-2  # of a symbol's prior variance: below it, single precision cannot undo the filter's bias


def filter_band(link: BandLink, mean: Complex | None, variance: Real | None, *, exact: bool = False) -> Detection:
    """Each symbol's unbiased estimate when all the others have this mean and variance (None: 0 and 1).

    The variance is [frames, 1], or one for each symbol if the waveform does not spread them. The estimates' bias and
    variance come from each cell's nearby subcarriers. If `exact`, those of a waveform that spreads are then measured.
    """
    variance = np.ones((len(link.received), 1), np.float32) if variance is None else variance
    parts = [
        _filter_group(group, mean if mean is None else mean[frames], variance[frames], exact)
        for frames, group in link.groups()
    ]
    return link.detection(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def _filter_group(link: BandLink, mean: Complex | None, variance: Real, exact: bool) -> tuple[Complex, Real]:
    layout, precoder, frames = link.layout, link.layout.precoder, len(link.received)
    gain = precoder.symbol_means(link.gains) + np.float32(1e-20)
    mean_gain, residual = gain.mean(axis=1, keepdims=True), link.y
    if mean is not None:  # A decoder can be sure and wrong. Then the residual holds more than noise and chance.
        residual, size = residual - link.apply(mean), residual.shape[1]
        unexplained = power(residual).sum(axis=1, keepdims=True) - size - 2 * size**0.5
        claimed = np.mean(variance * gain, axis=1, keepdims=True)
        variance = variance + np.maximum(unexplained / layout.data_symbols - claimed, 0) / mean_gain
    variance = np.minimum(np.maximum(variance, _LEAST_SNR / (mean_gain if precoder.spreads else gain)), 1)
    cells = np.broadcast_to(variance, (frames, layout.data_cells.size)).reshape(link.received.shape)
    left = precoder.symbol_means(layout.gather(link.band.uncertainty(layout.scatter(cells))))
    # The preconditioner takes interference for noise, and so understates the error in fades by their ratio.
    leak = np.maximum(link.gains - power(link.channel), 0).mean(axis=(1, 2))[:, None] + _BETWEEN_SYMBOLS * mean_gain
    tolerance = (_EXACT if exact else _CLOSE) / (1 + leak * variance.mean(axis=1, keepdims=True))
    if exact and precoder.spreads:
        left = np.minimum(left * _measured_ratio(link, variance, left.mean(axis=1, keepdims=True), tolerance), 1)
    gained = np.maximum(1 - left, np.float32(1e-6))
    estimates = solve(link, link.adjoint(residual), variance, tolerance) / gained
    return estimates if mean is None else estimates + mean, gained / (variance * left)


def _measured_ratio(link: BandLink, variance: Real, left: Real, tolerance: Real) -> Real:
    """The mean share of the variance that the filter leaves, over `left`: a trace, by Hutchinson's random probes."""
    rng, size, ratios = np.random.default_rng(0), link.layout.data_symbols, []
    for _ in range(min(-(-_PROBED_SYMBOLS // size), 16)):
        probe = phasor(rng.random(size)) / np.sqrt(left * variance)
        ratios.append(_inner(probe, solve(link, probe, variance, 10 * tolerance))[:, None] / size)
    return np.where(left < 0.5, np.mean(ratios, axis=0), 1)  # In much noise the nearby subcarriers tell it better.


def solve(link: BandLink, matched: Complex, variance: Real, tolerance: Real, start: Complex | None = None) -> Complex:
    """(H^H H + 1 / variance)^-1 matched. For H^H y, that is the LMMSE estimate [frames, data symbols].

    Each frame stops by its own error, so no result depends on the batch.
    """
    layout, band, blocks = link.layout, link.band, link.band.windows.form.blocks

    def to_core(symbols: Complex) -> Complex:
        return np.ascontiguousarray(blocks.to_core(layout.scatter(layout.spread(symbols))), np.complex64)

    def preconditioned(values: Complex) -> Complex:
        return layout.precoder.keep_data(layout, blocks.to_core(blocks.from_core(values) * one_tap))

    def normal(values: Complex) -> Complex:
        return layout.precoder.keep_data(layout, band.normal(values)) + values * inverse

    # The precoder is unitary, so the steps are taken on what it gives, and need not pass through it.
    inverse = (1 / variance).astype(np.float32)
    inverse = inverse[..., None] if variance.shape[1] == 1 else layout.scatter(inverse.reshape(link.received.shape))
    one_tap, error = 1 / (band.gains + inverse + np.float32(1e-20)), to_core(matched)
    solution = np.zeros_like(error) if start is None else to_core(start)
    error = error.copy() if start is None else error - normal(solution)
    result, frames = np.empty_like(solution), np.arange(len(solution))
    direction = step = preconditioned(error)
    size = _inner(error, step)
    for remaining in reversed(range(_MOST_STEPS)):
        going = (size > tolerance[frames, 0] * layout.data_symbols) & (remaining > 0)
        if not going.all():
            result[frames[~going]] = solution[~going] + step[~going]
            if not going.any():
                break
            band, frames, inverse, one_tap = band.select(going), frames[going], inverse[going], one_tap[going]
            solution, error, direction, size = solution[going], error[going], direction[going], size[going]
        image = normal(direction)
        length = size / _inner(direction, image)
        _add(solution, direction, length)
        _add(error, image, -length)
        step = preconditioned(error)
        last, size = size, _inner(error, step)
        direction = step + direction * (size / last)[:, None, None]
    return layout.despread(layout.gather(blocks.from_core(result)))


def _floats(values: Complex) -> Real:
    return np.ascontiguousarray(values, np.complex64).reshape(len(values), -1).view(np.float32)


def _inner(first: Complex, second: Complex) -> Real:
    """[frames]: the real part of each frame's inner product."""
    return np.einsum("ij,ij->i", _floats(first), _floats(second))


def _add(total: Complex, values: Complex, weights: Real) -> None:
    parts = _floats(total)
    parts += _floats(values) * weights[:, None]
