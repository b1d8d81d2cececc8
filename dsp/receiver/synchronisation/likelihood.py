"""How likely the pilots are, for each place of the receiver's bounds in the delay-Doppler plane."""

import bisect
import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.ndimage
from scipy.linalg.blas import cherk, zherk

from dsp.arrays import Complex, Integers, Real, median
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
_DEEPEST_IN_SINGLE = 6  # half decades of SNR, up to which single precision leaves a likelihood right to 0.1 nats


class Frames(NamedTuple):
    cells: Complex  # [frames, symbols, carriers]
    preambles: Complex  # [frames, 52]: the channel that a long symbol shows
    levels: Real  # [frames]: the power of a cell
    noise: Real  # [frames]: and of what disturbs it


def likeliest_places(
    model: PilotModel, bounds: Bounds, frames: Frames, reach: float, dopplers: Real, *, in_delay: bool = False
) -> list[tuple[float, float]]:
    """The middle (delay, Doppler shift) of the highest hill of the likelihood, and then the tops of its rivals.

    Delays within `reach` are tried, with each of `dopplers`. Rivals lie along the Doppler axis, and if asked also
    `in_delay`.
    """
    most = min(math.floor(_FINE * reach), _FINE * model.form.spec.subcarriers // 2 - 1)
    delays = np.arange(-most, most + 1) / _FINE
    likelihood, unknowns = _likelihood(model, bounds, frames, most, dopplers)
    likelihood /= len(frames.cells)
    ripple, top = max(_RIPPLE * unknowns, 1), likelihood.max()
    if len(dopplers) == 1:
        return [(_middle_of_hill(likelihood[0], top - ripple) / _FINE + float(delays[0]), float(dopplers[0]))]
    hills = scipy.ndimage.label(likelihood >= top - ripple, np.ones((3, 3)))[0]
    rows, columns = np.nonzero(hills == hills.flat[likelihood.argmax()])
    least = top - _CORNER * unknowns
    rivals = [(row, int(likelihood[row].argmax())) for row in _rivals(likelihood.max(axis=1), least, ripple)]
    if in_delay:
        rivals += [(int(likelihood[:, n].argmax()), n) for n in _rivals(likelihood.max(axis=0), least, ripple)]
    others = [(float(delays[column]), float(dopplers[row])) for row, column in dict.fromkeys(rivals)]
    return [(float(delays[columns].mean()), float(dopplers[rows].mean())), *others]


def _rivals(ridge: Real, least: float, ripple: float) -> list[int]:
    """The highest peaks above `least` that have a valley between them and the top."""
    best, padded = int(ridge.argmax()), np.r_[-np.inf, ridge, -np.inf]
    valleys = np.r_[np.minimum.accumulate(ridge[best::-1])[:0:-1], np.minimum.accumulate(ridge[best:])]
    is_peak = (ridge >= np.maximum(padded[:-2], padded[2:])) & (ridge > least)
    peaks = np.flatnonzero(is_peak & (ridge > valleys + ripple / 2)).tolist()
    return sorted(peaks, key=lambda place: -ridge[place])[:_MOST_RIVALS]


def doppler_trials(model: PilotModel, bounds: Bounds) -> Real:
    """Where the middle of the Doppler shifts may lie from their mean, in steps that the bound's margin covers."""
    spec = model.form.spec
    margin = DOPPLER_MARGIN / spec.subcarriers
    reach = bounds.max_doppler + margin
    if model.guard is not None:
        reach = min(reach, len(model.guard) / (2 * spec.symbols * spec.symbol_samples))
    steps = math.ceil(reach / min(margin, 1 / (8 * spec.frame_samples)))
    return np.linspace(-reach, reach, 2 * steps + 1)


def _middle_of_hill(values: Real, level: float) -> float:
    """The middle of the run of places about the highest that reach `level`."""
    below = [-1, *np.flatnonzero(values < level).tolist(), len(values)]
    after = bisect.bisect(below, int(values.argmax()))
    return (below[after - 1] + below[after]) / 2


def _likelihood(model: PilotModel, bounds: Bounds, frames: Frames, most: int, dopplers: Real) -> tuple[Real, float]:
    """Its logarithm [dopplers, delays], for `most` trial delays on either side of zero, and the count of a frame's
    unknowns that stand above the noise."""
    spec, levels, noise = model.form.spec, frames.levels, frames.noise + frames.levels / HIGHEST_SNR
    half_decades = round(2 * math.log10(max(median(levels / noise), 1)))
    # A frame that an interferer has struck counts for no more than one of twice the usual power.
    scale = (np.minimum(1, 2 * median(levels) / levels).astype(np.float64) / median(noise))[:, None] ** 0.5
    scale = scale.astype(np.complex64 if half_decades <= _DEEPEST_IN_SINGLE else np.complex128)
    # A Doppler shift mixes a guard's rows, so they are taken anew for each.
    each_alone = model.symbols is None or len(dopplers) == 1
    terms = _terms(model, half_decades, not each_alone)
    if each_alone:
        by_doppler = np.concatenate([terms.by_lag(model.measure(frames.cells, each) * scale) for each in dopplers])
    else:
        by_lag = terms.by_lag(model.measure(frames.cells) * scale)
        by_doppler = _turns(-dopplers * spec.symbol_samples, len(by_lag)) @ by_lag
    likelihood = (by_doppler @ _delay_turns(most, spec.subcarriers, by_doppler.shape[1])).real
    width = bounds.max_delay + 2 * DELAY_MARGIN
    if model.symbols is None or width >= _LONGEST_IN_PREAMBLE:
        return likelihood, terms.unknowns
    # Scattered pilots fit a path's aliases as well as the path. A preamble has every carrier, so it has none.
    early = _preamble_terms(width, half_decades)
    by_lag = early.by_lag(frames.preambles * scale)
    return likelihood + (by_lag @ _delay_turns(most, 64, by_lag.shape[1])).real, terms.unknowns + early.unknowns


class _Terms:
    """A log-likelihood is the sum of `weights` times the products of every two measurements.

    A Doppler shift and a delay turn each term by a phase that depends only on the distance between the two, in symbols
    and in carriers. Each term's mirror image is its conjugate, so only one of the two is taken, and doubled.
    """

    def __init__(self, weights: Complex | Real, symbols: Integers, carriers: Integers, unknowns: float) -> None:
        self.unknowns, self._shape = unknowns, (2 * int(np.ptp(symbols)) + 1, 2 * int(np.ptp(carriers)) + 1)
        rows, columns = np.tril_indices(len(weights))
        lags = np.ravel_multi_index(
            [places[rows] - places[columns] + np.ptp(places) for places in (symbols, carriers)], self._shape
        )
        order = np.argsort(lags, kind="stable")
        rows, columns = rows[order], columns[order]
        self._lags, self._firsts = np.unique(lags[order], return_index=True)
        self._places = columns * len(weights) + rows
        self._weights = weights[rows, columns] * np.where(rows == columns, 1, 2 + 0j)
        self._single = self._weights.astype(np.complex64)

    def by_lag(self, measured: Complex) -> Complex:
        """The terms of measurements [frames, measurements], summed by that distance: [symbol lags, carrier lags]."""
        herk, weights = (cherk, self._single) if measured.dtype == np.complex64 else (zherk, self._weights)
        terms = herk(1, measured.T, lower=True).T.take(self._places)
        terms *= weights
        sums = np.zeros(self._shape, np.complex128)
        sums.reshape(-1)[self._lags] = np.add.reduceat(terms, self._firsts)
        return sums


@functools.lru_cache(maxsize=8)
def _terms(model: PilotModel, half_decades: int, by_symbol: bool) -> _Terms:
    """Those of the pilots at this SNR. Unless they are taken `by_symbol`, all count as lying in one symbol."""
    strengths, directions = model.strengths * 10 ** (half_decades / 2), model.directions.astype(np.complex128)
    shares, carriers = strengths / (strengths + 1), model.form.carriers[model.columns]
    symbols = model.symbols if by_symbol and model.symbols is not None else np.zeros_like(carriers)
    weights = (directions.conj() * shares) @ directions.T - np.eye(len(directions))
    return _Terms(weights, symbols, carriers, float(shares.sum()))


@functools.lru_cache(maxsize=8)
def _preamble_terms(width: float, half_decades: int) -> _Terms:
    values, vectors = np.linalg.eigh(np.sinc(width / 64 * np.subtract.outer(CARRIERS, CARRIERS)))
    shares = 1 - 1 / (1 + np.maximum(values, 0) * 10 ** (half_decades / 2))
    return _Terms((vectors * shares) @ vectors.T, np.zeros_like(CARRIERS), CARRIERS, float(shares.sum()))


def _turns(cycles: Real, lags: int) -> Complex:
    """[cycles, lags], for lags that lie evenly about zero."""
    half = np.cumprod(np.broadcast_to(np.exp(2j * np.pi * cycles)[:, None], (len(cycles), lags // 2)), axis=1)
    return np.hstack([half[:, ::-1].conj(), np.ones((len(cycles), 1)), half])


@functools.lru_cache(maxsize=4)
def _delay_turns(most: int, size: int, lags: int) -> Complex:
    """[lags, trial delays]."""
    return _turns(np.arange(-most, most + 1) / (_FINE * size), lags).T
