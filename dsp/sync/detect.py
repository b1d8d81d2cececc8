"""The second stage of detection: the long symbols give each candidate its timing, its offset and its proof."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.ofdm import demodulate
from dsp.preamble import CARRIERS, FFT_SIZE, LONG_CELLS, LONG_START, SHORT_CELLS, SHORT_PERIOD
from dsp.sync.coarse import find_candidates

_CHANNEL_TAPS = 18
_DELAYS = np.arange(FFT_SIZE)
# [carriers, delays] and back. Unitary on the carriers, so a sum over all delays is the cells' energy.
_TO_DELAYS = phasor(np.outer(CARRIERS, _DELAYS) / FFT_SIZE) / np.float32(np.sqrt(FFT_SIZE))
_TO_CARRIERS = _TO_DELAYS.conj().T
_SPANS = ((_DELAYS[:, None] - _DELAYS) % FFT_SIZE < _CHANNEL_TAPS).astype(np.float32)  # [delays, first delay]
_SHORT_LINES = np.flatnonzero(SHORT_CELLS)

_COARSE_ADVANCE = 16  # half the long guard
_FINE_ADVANCE = 6
_LOUDEST_CELL = 4.0  # times the median cell: a tone counts for no more
_STRONG_PATH = 0.2  # of the strongest
_PATH_OVER_NOISE = 8.0

# Noise gives a strength of 0.13 +- 0.03, a compactness of 0.27 +- 0.06 and an agreement of 0.08 +- 0.08.
_LEAST_STRENGTH = 0.31
_LEAST_COMPACTNESS = 0.48
_LEAST_AGREEMENT = 0.42
_MOST_DIFFERENCE = 0.55  # between the long symbols, in energy, over what they share
_LEAST_DISTANCE = 160


@dataclass(frozen=True)
class Preambles:
    """Preambles in order of time."""

    start: Integers
    """The first short sample, by the earliest strong path. Negative if the samples begin inside the preamble."""
    cfo: Real
    """Cycles a sample: received = sent x exp(+j 2 pi cfo n)."""
    strength: Real
    """The share of the long symbols' energy that a channel of 18 taps explains: 0.13 for noise, near 1 without."""


def find_preambles(samples: Complex, *, confirm: bool = True) -> Preambles:
    """Every legacy preamble in `samples`, at any level and with a carrier offset within +-1/16 cycle a sample.

    To `confirm` one takes a channel that is shorter than 802.11's prefix and lasts through the preamble. A caller with
    a proof of its own can do without, and then also gets some places that only look like a preamble.
    """
    samples = np.ascontiguousarray(samples, np.complex64)
    start, cfo = find_candidates(samples)
    if not len(start):
        return Preambles(start, cfo, np.zeros(0))
    with np.errstate(all="ignore"):  # An empty or non-finite window gives NaN, which passes no test.
        start, cfo = _align(samples, start, cfo)
        return _distinct(_measure(samples, start, cfo, confirm))


def _align(samples: Complex, start: Integers, cfo: Real) -> tuple[Integers, Real]:
    """Of the two offsets that the short period allows, take the one that gives a compact channel, and time by it."""
    windows = start[:, None] + (LONG_START - _COARSE_ADVANCE + FFT_SIZE * np.arange(2))
    cfo = cfo % (1 / SHORT_PERIOD)
    both = demodulate(samples, windows, cfo, np.r_[CARRIERS, CARRIERS - FFT_SIZE // SHORT_PERIOD], FFT_SIZE)
    cells = _limit(both.reshape(-1, 2, 2, len(CARRIERS)).swapaxes(1, 2).reshape(-1, 2, len(CARRIERS)))
    profiles = power(_impulse_response(cells))
    lower = (profiles @ _SPANS).reshape(len(start), -1).argmax(axis=1) // FFT_SIZE
    delay = first_path(profiles[2 * np.arange(len(start)) + lower], _COARSE_ADVANCE)
    return start + delay, cfo - lower / SHORT_PERIOD


def _measure(samples: Complex, start: Integers, cfo: Real, confirm: bool) -> Preambles:
    """Measure again in windows that fit. To be confirmed, the short and long parts must show one short channel."""
    first = np.array([FFT_SIZE // 2, LONG_START])[:, None] - _FINE_ADVANCE
    cells = demodulate(samples, start[:, None] + (first + FFT_SIZE * np.arange(2)).ravel(), cfo, CARRIERS, FFT_SIZE)
    short, long = _limit(cells[:, :2, _SHORT_LINES]), _limit(cells[:, 2:])

    response = _impulse_response(long)
    profile = power(response)
    spans = profile @ _SPANS
    strength = spans.max(axis=1)
    compactness = strength / profile.sum(axis=1)

    span = _SPANS.T[spans.argmax(axis=1)]
    # Both long symbols must show the channel: 802.11n sends a short part and a single long symbol inside its packets.
    difference = (power(_impulse_response(long * np.array([[1], [-1]], np.float32))) * span).sum(axis=1)
    channel = (response * span) @ _TO_CARRIERS
    # The short windows begin two short periods in, where the cells are those of the first.
    expected, seen = (channel * SHORT_CELLS)[:, _SHORT_LINES], short.sum(axis=1)
    agreement = power((seen * expected.conj()).sum(axis=1)) / (power(seen).sum(axis=1) * power(expected).sum(axis=1))

    turn = sum((part[:, 1] * part[:, 0].conj()).sum(axis=1) for part in (short, long))
    cfo = cfo + np.angle(turn) / (2 * np.pi * FFT_SIZE)
    start = start + first_path(profile, _FINE_ADVANCE)
    keep = (strength > _LEAST_STRENGTH) & (compactness > _LEAST_COMPACTNESS) & (agreement > _LEAST_AGREEMENT)
    keep = keep & (difference < _MOST_DIFFERENCE * strength) if confirm else np.isfinite(agreement)
    return Preambles(start[keep], cfo[keep], np.minimum(strength[keep], 1).astype(np.float64))


def _limit(cells: Complex) -> Complex:
    """Cells [candidates, 2, carriers] with the loudest carriers turned down, and then unit energy in all."""
    energy = power(cells).sum(axis=1)
    ceiling = _LOUDEST_CELL * np.sort(energy, axis=1)[:, energy.shape[1] // 2, None]
    limited = np.minimum(energy, ceiling)
    gain = np.sqrt(limited / limited.sum(axis=1, keepdims=True)) / np.sqrt(np.maximum(energy, np.float32(1e-38)))
    return cells * gain[:, None]


def _impulse_response(long: Complex) -> Complex:
    """The channel [candidates, delays] after the window's start, holding the energy that both symbols share."""
    return ((long[:, 0] + long[:, 1]) * (LONG_CELLS * np.float32(np.sqrt(0.5)))) @ _TO_DELAYS


def delay_powers(channel: Complex) -> Real:
    """The cyclic power delay profiles [candidates, delays] of channels [candidates, carriers]."""
    return power(channel @ _TO_DELAYS)


def first_path(profile: Real, expected: int) -> Integers:
    """How far after the delay `expected` the earliest strong path lies, in cyclic profiles [candidates, delays]."""
    spans = profile @ _SPANS
    rows, best = np.arange(len(profile)), spans.argmax(axis=1)
    noise = (profile.sum(axis=1) - spans[rows, best]) / (FFT_SIZE - _CHANNEL_TAPS)
    taps = profile[rows, (best + _DELAYS[: _CHANNEL_TAPS + 1, None]) % FFT_SIZE]  # [taps, candidates]
    taps[-1] = 0
    peak = taps.max(axis=0)
    least = np.minimum(np.maximum(_PATH_OVER_NOISE * noise, _STRONG_PATH * peak), peak)
    first = best + (taps[:-1] >= np.maximum(taps[1:], least)).argmax(axis=0)
    return (first - expected + FFT_SIZE // 2) % FFT_SIZE - FFT_SIZE // 2


def _distinct(found: Preambles) -> Preambles:
    """In order of time, without the weaker of two that overlap by half or more."""
    order = np.argsort(found.start, kind="stable")
    close = np.diff(found.start[order]) < _LEAST_DISTANCE
    rising = np.diff(found.strength[order]) > 0
    keep = np.ones(len(order), bool)
    keep[:-1] &= ~(close & rising)
    keep[1:] &= ~(close & ~rising)
    return Preambles(found.start[order[keep]], found.cfo[order[keep]], found.strength[order[keep]])
