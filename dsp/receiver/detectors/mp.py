"""Message passing, after Raviteja, Phan, Hong and Viterbo (2018).

On the symbol grid, each observation is linked to a few symbols. It tells each of them what it sees, with the others'
interference taken as Gaussian. A fractional delay or Doppler shift links a symbol weakly to many more observations.
Those links pass no messages, and their interference is cancelled with the symbols' means.
"""

import math

import numpy as np

from dsp.arrays import Complex, Integers, Real, power
from dsp.frame import Layout
from dsp.jit import kernel
from dsp.llr import exp_negative
from dsp.receiver.link import Detection, Link

MOST_PROBES = 2048
_MOST_LINKS = 48  # of a symbol
_WEAKEST_LINK = 1e-4  # of a symbol's power
_TAIL = 4  # samples of delay beyond the bound, in which links are looked for
_DAMPING = np.float32(0.6)  # the weight of a new message
_SWEEPS, _MOST_ROUNDS = 2, 30
_SETTLED = 1e-4  # of the noise: a round that moves the symbols by less is the last


def detect(link: Link) -> Detection:
    layout, alphabet, frames = link.layout, link.constellation, len(link.received)
    rows, links = _strong_links(link)
    gain = link.gains.mean(axis=(1, 2))
    weak = np.maximum(gain - power(links).sum(axis=2).mean(axis=1), 0)
    priors: Real = np.zeros((frames, layout.data_symbols, alphabet.axes, len(alphabet.levels)), np.float32)
    mean, variance = np.zeros(priors.shape[:2], np.complex64), np.ones(priors.shape[:2], np.float32)
    if feedback := link.feedback:
        ones = np.arange(len(alphabet.levels)) >> np.arange(alphabet.bits_per_axis)[::-1, None] & 1
        llrs = np.clip(feedback.llrs - feedback.detection.llrs, -100, 100)
        priors = -llrs.reshape(*priors.shape[:3], -1) @ ones.astype(np.float32)
        mean, variance = feedback.mean.copy(), feedback.variance.copy()
    told, doubts = (np.repeat(each[..., None], rows.shape[2], axis=2) for each in (mean, variance))
    estimates, precision = np.zeros_like(mean), np.zeros_like(variance)
    best, least, going = (estimates.copy(), precision.copy()), np.full(frames, np.inf), np.ones(frames, bool)
    residual = link.y - link.apply(mean)
    for number in range(_MOST_ROUNDS):
        on_grid, before = _on_symbol_grid(link, residual), mean.copy()
        noise = 1 + weak * variance.mean(axis=1)
        for n in np.flatnonzero(going):
            state = told[n], doubts[n], mean[n], variance[n], estimates[n], precision[n]
            _sweep(on_grid[n], np.float32(noise[n]), rows[n], links[n], alphabet.levels, priors[n], *state)
        # Loops in the graph can lead the messages astray, so the round counts whose decisions leave the least.
        residual = link.y - link.apply(mean)
        unexplained, doubt = power(residual).mean(axis=1), gain * variance.mean(axis=1)
        better = going & ((unexplained + doubt < least) | (number == 0))
        best[0][better], least[better] = estimates[better], (unexplained + doubt)[better]
        best[1][better] = (precision / np.maximum(unexplained / (1 + doubt), 1)[:, None])[better]
        going &= power(mean - before).mean(axis=1) * gain > _SETTLED
        if not going.any():
            break
    return link.detection(*best)


def probes(layout: Layout, max_delay: float) -> int:
    """How often the channel must be applied to find the links."""
    assert layout.axis is not None
    return math.ceil(len(layout.axis.places) / len(_teeth(layout, max_delay)))


def _teeth(layout: Layout, max_delay: float) -> Integers:
    """Places on the delay axis that are so far apart that their symbols do not reach the same observations."""
    assert layout.axis is not None
    reach = math.ceil((max_delay + _TAIL) * layout.axis.per_sample)
    count = max(layout.axis.length // (2 * reach + 1), 1)
    return np.arange(count) * layout.axis.length // count


def _on_symbol_grid(link: Link, observations: Complex) -> Complex:
    cells = link.data_cells(observations)
    return np.ascontiguousarray(link.layout.precoder.despread(cells).reshape(len(cells), -1), np.complex64)


def _strong_links(link: Link) -> tuple[Integers, Complex]:
    """Each symbol's observations and its gains to them, [frames, data symbols, links], from combs of unit symbols."""
    layout, axis, frames = link.layout, link.layout.axis, len(link.received)
    assert axis is not None
    at_place = np.argsort(axis.places, kind="stable").reshape(axis.length, -1)
    teeth = _teeth(layout, link.settings.max_delay)
    ends, width = np.r_[teeth[1:], axis.length], axis.length // len(teeth)
    count = min(_MOST_LINKS, width * at_place.shape[1])
    rows = np.zeros((frames, layout.data_symbols, count), np.int32)
    links = np.zeros(rows.shape, np.complex64)
    for offset in range(int((ends - teeth).max())):
        places = (teeth + offset)[teeth + offset < ends]
        near = at_place[(places[:, None] + np.arange(width) - width // 2) % axis.length].reshape(len(places), -1)
        for symbols in at_place[places].T - layout.embedded.size:
            if not (is_data := symbols >= 0).any():
                continue
            comb = np.zeros((frames, layout.data_symbols), np.complex64)
            comb[:, symbols[is_data]] = 1
            gains = _on_symbol_grid(link, link.apply(comb))[:, near[is_data]]
            strongest = np.argpartition(-power(gains), count - 1, axis=2)[..., :count]
            rows[:, symbols[is_data]] = np.take_along_axis(near[None, is_data], strongest, axis=2)
            links[:, symbols[is_data]] = np.take_along_axis(gains, strongest, axis=2)
    strengths = power(links)
    return rows, links * (strengths > _WEAKEST_LINK * strengths.sum(axis=2, keepdims=True))


@kernel
def _sweep(
    residual: Complex,
    noise: np.float32,
    rows: Integers,
    links: Complex,
    levels: Real,
    priors: Real,
    told: Complex,
    doubts: Real,
    mean: Complex,
    variance: Real,
    estimates: Complex,
    precision: Real,
) -> None:
    """A few passes over one frame's symbols. `residual` is that of `mean`, and all from `told` on are updated.

    `told` and `doubts` [symbols, links] are the mean and the variance that a symbol has told each observation.
    """
    spread = np.zeros(len(residual), np.float64)
    for symbol in range(len(rows)):
        for k in range(rows.shape[1]):
            link = links[symbol, k]
            residual[rows[symbol, k]] += link * (mean[symbol] - told[symbol, k])
            spread[rows[symbol, k]] += (link.real**2 + link.imag**2) * doubts[symbol, k]
    weights, sums = np.zeros(rows.shape[1], np.float32), np.zeros(rows.shape[1], np.complex64)
    logs = np.empty(len(levels), np.float32)
    for _ in range(_SWEEPS):
        for symbol in range(len(rows)):
            for k in range(rows.shape[1]):
                link, row = links[symbol, k], rows[symbol, k]
                strength = link.real**2 + link.imag**2
                inverse = np.float32(1 / (noise + max(spread[row] - strength * doubts[symbol, k], 0)))
                weights[k] = strength * inverse
                sums[k] = (np.conj(link) * residual[row] + strength * told[symbol, k]) * inverse
            weight, total = weights.sum(), sums.sum()
            estimates[symbol], precision[symbol] = total * (1 / (weight + 1e-20)), weight
            mean[symbol], variance[symbol] = _posterior(total, weight, levels, priors, symbol, logs)
            for k in range(rows.shape[1]):
                if weights[k] > 0:
                    link, row = links[symbol, k], rows[symbol, k]
                    new, doubt = _posterior(total - sums[k], weight - weights[k], levels, priors, symbol, logs)
                    move = new - told[symbol, k]
                    wider = _DAMPING * (doubt - doubts[symbol, k] + (1 - _DAMPING) * (move.real**2 + move.imag**2))
                    told[symbol, k] += _DAMPING * move
                    doubts[symbol, k] += wider
                    residual[row] -= link * _DAMPING * move
                    spread[row] += (link.real**2 + link.imag**2) * wider


@kernel
def _posterior(
    total: np.complex64, weight: np.float32, levels: Real, priors: Real, symbol: int, logs: Real
) -> tuple[np.complex64, np.float32]:
    """The mean and the variance of a symbol x with the log-likelihood 2 Re(conj(x) total) - weight |x|^2."""
    real = imag = variance = np.float32(0)
    for axis in range(priors.shape[1]):
        part, top = total.imag if axis else total.real, np.float32(-np.inf)
        for n in range(len(levels)):
            logs[n] = levels[n] * (part + part - weight * levels[n]) + priors[symbol, axis, n]
            top = max(top, logs[n])
        mass = first = second = np.float32(0)
        for n in range(len(levels)):
            share = exp_negative(top - logs[n])
            mass, first, second = mass + share, first + share * levels[n], second + share * levels[n] * levels[n]
        first /= mass
        variance += max(second / mass - first * first, np.float32(0))
        real, imag = (real, first) if axis else (first, imag)
    return np.complex64(complex(real, imag)), variance
