"""Where the receiver's bounds and its FFT window lie, by the frames' own pilots.

A channel is as long and as wide as its weakest paths make it, and those hardly move a power-weighted mean. So the
estimator's rectangle in the delay-Doppler plane is put where the pilots are likeliest, and the window where they leave
the least unexplained.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.ndimage

from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.frame import FrameFormat
from dsp.preamble import CARRIERS
from dsp.receiver.demodulation import Timeline, frame_cells, quiet_cells, without_dc
from dsp.receiver.estimators.embedded_pilot import without_data
from dsp.receiver.estimators.slepian import estimate_from_pilots
from dsp.receiver.estimators.subspace import DELAY_MARGIN, DOPPLER_MARGIN
from dsp.receiver.noise import excess_power, noise_by_carrier
from dsp.receiver.observation import Bounds, Observation
from dsp.receiver.pilots import HIGHEST_SNR, PilotModel, freedom, pilot_model, residual, sounding_frames
from dsp.receiver.synchronisation.identity import preamble_cells

_MOST_FRAMES = 32
_LONGEST_IN_PREAMBLE = 48  # samples of delay; its symbols of 64 say little of a longer channel
_FINE = 4  # trial delays in one sample
_RIPPLE = 0.2  # nats for each unknown: the log-likelihood of a path varies this much with its place inside the bounds


def align(samples: Complex, form: FrameFormat, timeline: Timeline, bounds: Bounds) -> Timeline:
    """The timeline with its delays and Doppler shifts evenly about zero, and with the best FFT window."""
    layout, frames = sounding_frames(form, timeline.numbers)
    chosen = frames[np.linspace(0, len(frames) - 1, min(len(frames), _MOST_FRAMES)).round().astype(int)]
    samples = without_dc(samples, form, timeline)
    noise = noise_by_carrier(quiet_cells(samples, form, timeline))

    def cells_of(line: Timeline) -> Complex:
        return frame_cells(samples, form, replace(line, starts=line.starts[chosen]), form.symbol_times)

    cells = cells_of(timeline)
    levels = power(cells).mean(axis=(1, 2))
    usable = np.isfinite(levels) & (levels > 0)
    if not usable.any():
        return timeline
    chosen, cells, levels = chosen[usable], cells[usable], levels[usable]
    level = np.float32(np.median(levels))
    prior, model = (pilot_model(form, layout, bounds, searched=True, leak=leak) for leak in (True, False))
    loud = model.loud(level / (noise.mean() + level / HIGHEST_SNR))
    free, reach = freedom(loud), max(bounds.max_delay, form.spec.prefix) / 2 + 2 * DELAY_MARGIN

    def residual_near(cells: Complex) -> Callable[[Complex], Complex]:
        """The pilots' residual in these cells, or in the same ones from another window."""
        if not layout.embedded.size:
            return lambda trial: residual(model.measure(trial), loud)
        seen = Observation(cells * level**-0.5, cells[:, :0], noise / level)
        estimate = estimate_from_pilots(form, layout, seen, bounds)
        channel, disturbance = estimate.channel * level**0.5, (seen.disturbance + estimate.error[0]) * level
        return lambda trial: residual(model.measure(without_data(form, layout, trial, channel, disturbance)), loud)

    def unexplained(left: Complex) -> Real:
        return power(left).sum(axis=1) / free.sum() + levels / HIGHEST_SNR

    def likeliest(line: Timeline, cells: Complex, disturbance: Real, dopplers: Real) -> tuple[float, float]:
        # The second long symbol is whole for every path, in a window that begins before them all.
        early = preamble_cells(samples, line.starts[chosen] - reach, np.full(len(chosen), line.cfo))[:, 1]
        long = early * phasor(reach * CARRIERS / 64)
        return _likeliest(prior, bounds, (cells, long), levels, disturbance, reach, dopplers)

    delay, _ = likeliest(timeline, cells, np.full(len(cells), noise.mean()), np.zeros(1))
    timeline, cells = timeline.moved(delay), cells * phasor(delay * form.frequencies)
    left = residual_near(cells)(cells)
    if not excess_power(left, noise[model.columns], free):
        return timeline

    def centred(line: Timeline, disturbance: Real) -> Timeline:
        # The paths lie near the middle of the prefix, and their Doppler shifts near their own mean.
        anchored = line.moved(line.window_offset + form.spec.prefix / 2, -line.doppler_offset)
        return anchored.moved(*likeliest(anchored, cells_of(anchored), disturbance, _dopplers(prior, bounds)))

    timeline = centred(timeline, unexplained(left))
    left_in = residual_near(cells_of(timeline))
    timeline = _best_window(timeline, form, lambda line: np.log(unexplained(left_in(cells_of(line)))).sum())
    return centred(timeline, unexplained(left_in(cells_of(timeline))))


def _dopplers(model: PilotModel, bounds: Bounds) -> Real:
    """Where the middle of the Doppler shifts may lie from their mean, in steps that the bound's margin covers."""
    spec = model.form.spec
    margin = DOPPLER_MARGIN / spec.subcarriers
    reach = bounds.max_doppler + margin
    if model.guard is not None:
        reach = min(reach, len(model.guard) / (2 * spec.symbols * spec.symbol_samples))
    steps = math.ceil(reach / min(margin, 1 / (8 * spec.frame_samples)))
    return np.linspace(-reach, reach, 2 * steps + 1)


def _best_window(timeline: Timeline, form: FrameFormat, misfit: Callable[[Timeline], float]) -> Timeline:
    """Interference between symbols is convex in the window's place, so ever smaller steps downhill find its least."""
    cost = functools.cache(lambda offset: misfit(replace(timeline, window_offset=offset)))
    best, step = timeline.window_offset, 2.0 ** math.ceil(math.log2(max(form.spec.prefix / 4, 2)))
    while step >= 1 / _FINE:
        trials = [best + move for move in (0, -step, step)]
        near = [trial for trial in trials if abs(trial - timeline.window_offset) <= form.spec.symbol_samples / 2]
        last, best = best, min(near, key=cost)
        step /= 2 if best == last else 1
    return replace(timeline, window_offset=best)


def _likeliest(
    model: PilotModel,
    bounds: Bounds,
    received: tuple[Complex, Complex],
    levels: Real,
    noise: Real,
    reach: float,
    dopplers: Real,
) -> tuple[float, float]:
    """The middle of those delays within `reach`, and of those `dopplers`, about which the pilots are nearly likeliest.

    `received` holds the frames' cells, and the channel [frames, 52] that their preambles show. `levels` and `noise`
    [frames] are the power of a cell and of what disturbs it.
    """
    cells, long = received
    noise = noise + levels / HIGHEST_SNR
    half_decades = round(2 * math.log10(max(float(np.median(levels / noise)), 1)))
    most = min(math.floor(_FINE * reach), _FINE * model.form.spec.subcarriers // 2 - 1)
    delays = np.arange(-most, most + 1) / _FINE
    # A frame that an interferer has struck counts for no more than one of twice the usual power.
    scale = (np.minimum(1, 2 * np.median(levels) / levels) / np.median(noise)).astype(np.float64)[:, None] ** 0.5
    if model.symbols is None:  # A Doppler shift mixes the guard's rows, so they are taken anew for each.
        by_doppler = np.concatenate(
            [_by_lag(model, model.measure(cells, each) * scale, half_decades) for each in dopplers]
        )
    else:
        by_lag = _by_lag(model, model.measure(cells) * scale, half_decades)
        by_doppler = _turns(-dopplers * model.form.spec.symbol_samples, len(by_lag)) @ by_lag
    likelihood = (by_doppler @ _turns(delays / model.form.spec.subcarriers, by_doppler.shape[1]).T).real
    unknowns = np.sum(1 - 1 / (1 + model.strengths * 10 ** (half_decades / 2)))
    if (width := bounds.max_delay + 2 * DELAY_MARGIN) < _LONGEST_IN_PREAMBLE:
        # Scattered pilots fit a path's aliases as well as the path. A preamble has every carrier, so it has none.
        weights, more = _preamble_weights(width, half_decades)
        turns, measured = np.exp(2j * np.pi * np.outer(delays, CARRIERS) / 64), long * scale
        likelihood += np.sum(turns @ (measured.T @ measured.conj() * weights) * turns.conj(), axis=1).real
        unknowns += more
    as_likely = max(_RIPPLE * unknowns, 1) * len(cells)
    regions = scipy.ndimage.label(likelihood >= likelihood.max() - as_likely, np.ones((3, 3)))[0]
    rows, columns = np.nonzero(regions == regions.flat[likelihood.argmax()])
    return float(delays[columns].mean()), float(dopplers[rows].mean())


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
