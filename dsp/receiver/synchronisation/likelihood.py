"""How likely the pilots are, for each place of the receiver's bounds in the delay-Doppler plane."""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from dsp.arrays import Complex, Integers, Real
from dsp.preamble import CARRIERS
from dsp.receiver.estimators.subspace import DELAY_MARGIN, DOPPLER_MARGIN
from dsp.receiver.observation import HIGHEST_SNR, Bounds
from dsp.receiver.pilots import PilotModel

_FINE = 4  # trial delays in one sample
_LONGEST_IN_PREAMBLE = 48  # samples of delay; its symbols of 64 say little of a longer channel
# In nats for each unknown: the log-likelihood of a path varies this much with its place well inside the bounds, and
# falls by this much more in a corner of them.
_RIPPLE, _CORNER = 0.2, 3
_MOST_RIVALS = 4


class Frames(NamedTuple):
    cells: Complex  # [frames, symbols, carriers]
    preambles: Complex  # [frames, 52]: the channel that a long symbol shows
    levels: Real  # [frames]: the power of a cell
    noise: Real  # [frames]: and of what disturbs it


def likeliest_places(
    model: PilotModel, bounds: Bounds, frames: Frames, reach: float, dopplers: Real
) -> list[tuple[float, float]]:
    """The middle (delay, Doppler shift) of the highest hill of the likelihood, and then the tops of its rivals.

    Delays within `reach` are tried, with each of `dopplers`.
    """
    most = min(math.floor(_FINE * reach), _FINE * model.form.spec.subcarriers // 2 - 1)
    delays = np.arange(-most, most + 1) / _FINE
    likelihood, unknowns = _likelihood(model, bounds, frames, delays, dopplers)
    likelihood /= len(frames.cells)
    ripple, top = max(_RIPPLE * unknowns, 1), likelihood.max()
    hills = scipy.ndimage.label(likelihood >= top - ripple, np.ones((3, 3)))[0]
    rows, columns = np.nonzero(hills == hills.flat[likelihood.argmax()])
    ridge = likelihood.max(axis=1)
    # A rival is a peak along the Doppler axis with a valley between it and the highest.
    best, padded = int(ridge.argmax()), np.r_[-np.inf, ridge, -np.inf]
    valleys = np.r_[np.minimum.accumulate(ridge[best::-1])[:0:-1], np.minimum.accumulate(ridge[best:])]
    is_peak = (ridge >= np.maximum(padded[:-2], padded[2:])) & (ridge > top - _CORNER * unknowns)
    rivals = sorted(np.flatnonzero(is_peak & (ridge > valleys + ripple / 2)), key=lambda row: -ridge[row])[
        :_MOST_RIVALS
    ]
    others = [(float(delays[likelihood[row].argmax()]), float(dopplers[row])) for row in rivals]
    return [(float(delays[columns].mean()), float(dopplers[rows].mean())), *others]


def doppler_trials(model: PilotModel, bounds: Bounds) -> Real:
    """Where the middle of the Doppler shifts may lie from their mean, in steps that the bound's margin covers."""
    spec = model.form.spec
    margin = DOPPLER_MARGIN / spec.subcarriers
    reach = bounds.max_doppler + margin
    if model.guard is not None:
        reach = min(reach, len(model.guard) / (2 * spec.symbols * spec.symbol_samples))
    steps = math.ceil(reach / min(margin, 1 / (8 * spec.frame_samples)))
    return np.linspace(-reach, reach, 2 * steps + 1)


def _likelihood(model: PilotModel, bounds: Bounds, frames: Frames, delays: Real, dopplers: Real) -> tuple[Real, float]:
    """Its logarithm [dopplers, delays], and the count of a frame's unknowns that stand above the noise."""
    spec, levels, noise = model.form.spec, frames.levels, frames.noise + frames.levels / HIGHEST_SNR
    half_decades = round(2 * math.log10(max(float(np.median(levels / noise)), 1)))
    # A frame that an interferer has struck counts for no more than one of twice the usual power.
    scale = (np.minimum(1, 2 * np.median(levels) / levels) / np.median(noise)).astype(np.float64)[:, None] ** 0.5
    if model.symbols is None:  # A Doppler shift mixes the guard's rows, so they are taken anew for each.
        rows = [_by_lag(model, model.measure(frames.cells, each) * scale, half_decades) for each in dopplers]
        by_doppler = np.concatenate(rows)
    else:
        by_lag = _by_lag(model, model.measure(frames.cells) * scale, half_decades)
        by_doppler = _turns(-dopplers * spec.symbol_samples, len(by_lag)) @ by_lag
    likelihood = (by_doppler @ _turns(delays / spec.subcarriers, by_doppler.shape[1]).T).real
    unknowns = float(np.sum(1 - 1 / (1 + model.strengths * 10 ** (half_decades / 2))))
    width = bounds.max_delay + 2 * DELAY_MARGIN
    if model.symbols is None or width >= _LONGEST_IN_PREAMBLE:
        return likelihood, unknowns
    # Scattered pilots fit a path's aliases as well as the path. A preamble has every carrier, so it has none.
    weights, more = _preamble_weights(width, half_decades)
    turns, measured = _turns(delays / 64, 2 * CARRIERS[-1] + 1)[:, CARRIERS + CARRIERS[-1]], frames.preambles * scale
    return likelihood + np.sum(turns @ (measured.T @ measured.conj() * weights) * turns.conj(), 1).real, unknowns + more


@functools.lru_cache(maxsize=8)
def _preamble_weights(width: float, half_decades: int) -> tuple[Real, float]:
    """What each product of two of a preamble's cells adds to the log-likelihood, and how many unknowns they have."""
    values, vectors = np.linalg.eigh(np.sinc(width / 64 * np.subtract.outer(CARRIERS, CARRIERS)))
    shares = 1 - 1 / (1 + np.maximum(values, 0) * 10 ** (half_decades / 2))
    return (vectors * shares) @ vectors.T, float(shares.sum())


def _by_lag(model: PilotModel, measured: Complex, half_decades: int) -> Complex:
    """The log-likelihood's terms, summed by the distance [in symbols, in carriers] between two measurements.

    A Doppler shift and a delay turn each term by a phase that depends on that distance alone.
    """
    weights, lags, shape = _pair_weights(model, half_decades)
    pairs, size = (measured.T @ measured.conj() * weights).ravel(), math.prod(shape)
    return (np.bincount(lags, pairs.real, size) + 1j * np.bincount(lags, pairs.imag, size)).reshape(shape)


def _turns(cycles: Real, lags: int) -> Complex:
    """[cycles, lags], for lags that lie evenly about zero."""
    half = np.cumprod(np.broadcast_to(np.exp(2j * np.pi * cycles)[:, None], (len(cycles), lags // 2)), axis=1)
    return np.hstack([half[:, ::-1].conj(), np.ones((len(cycles), 1)), half])


@functools.lru_cache(maxsize=8)
def _pair_weights(model: PilotModel, half_decades: int) -> tuple[Complex, Integers, tuple[int, int]]:
    """What each product of two measurements adds to the log-likelihood at this SNR, and its place among the lags."""
    strengths, directions = model.strengths * 10 ** (half_decades / 2), model.directions.astype(np.complex128)
    weights = (directions.conj() * (strengths / (strengths + 1))) @ directions.T - np.eye(len(directions))
    carriers = model.form.carriers[model.columns]
    symbols = np.zeros_like(carriers) if model.symbols is None else model.symbols
    lags = [np.subtract.outer(places, places) + np.ptp(places) for places in (symbols, carriers)]
    shape = (2 * int(np.ptp(symbols)) + 1, 2 * int(np.ptp(carriers)) + 1)
    return weights, np.ravel_multi_index(lags, shape).ravel(), shape
