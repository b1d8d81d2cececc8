"""Averages that choose their own width: of a channel across carriers, and of a common gain along a packet."""

import numpy as np

from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.dot11.rows import Rows
from dsp.jit import inner, kernel
from dsp.preamble import CARRIERS, FFT_SIZE

_DELAYS = np.arange(-FFT_SIZE // 2, FFT_SIZE // 2, 0.5)
_TO_DELAYS = np.exp(2j * np.pi * np.outer(CARRIERS, _DELAYS) / FFT_SIZE)
# From a delay profile to the covariance of two carriers that are so far apart, as real and imaginary parts in turn.
_TO_LAGS = np.exp(-2j * np.pi * np.outer(_DELAYS, np.arange(np.ptp(CARRIERS) + 1)) / FFT_SIZE).view(np.float64)
_TAPER = np.kaiser(FFT_SIZE - 9, 2.5)[CARRIERS + 27]
_TAPER /= _TAPER.sum()
_PATH_WIDTH = 3  # how many of these delays one path lights
_ROUGHNESS = 2e-3  # the share of a channel's power that no short impulse response explains

_MOST_TURN = 0.1  # cycles a symbol
_PHASE_REACHES = (0, 1, 2, 4, 8, 16, 48)
_AMPLITUDE_REACH = 12


def smooth_channel(channel: Complex, variance: Real) -> Complex:
    """The LMMSE estimates from raw values [packets, carriers] with these variances, for the delays that they show."""
    channel = channel.astype(np.complex128)
    seen, noise = power((channel * _TAPER) @ _TO_DELAYS), variance @ _TAPER**2
    lags = (np.maximum(seen - 2 * noise[:, None], 0) / _PATH_WIDTH) @ _TO_LAGS
    diagonal, solved = variance + _ROUGHNESS * power(channel).mean(axis=1, keepdims=True), channel.copy()
    real, imag = np.empty((2, len(CARRIERS) + 1, len(CARRIERS)))
    _solve(lags.view(np.complex128), diagonal, real, imag, solved)
    return (channel - variance * solved).astype(np.complex64)


@kernel
def _solve(lags: Complex, diagonal: Real, real: Real, imag: Real, values: Complex) -> None:
    """Replace `values` [packets, carriers] by C^-1 values, where C has these `lags` and this `diagonal` added.

    `real` and `imag` take Cholesky's factor. The values' conjugates are its last row, which substitutes forward.
    """
    size = len(CARRIERS)
    for packet in range(len(values)):
        for j in range(size):
            inverse = 0.0
            for i in range(j, size + 1):
                entry = lags[packet, CARRIERS[i] - CARRIERS[j]] if i < size else values[packet, j].conjugate()
                a, b = entry.real, entry.imag
                for k in range(j):
                    a -= real[i, k] * real[j, k] + imag[i, k] * imag[j, k]
                    b -= imag[i, k] * real[j, k] - real[i, k] * imag[j, k]
                if i == j:
                    real[j, j] = inverse = 1 / np.sqrt(a + diagonal[packet, j])
                else:
                    real[i, j], imag[i, j] = a * inverse, b * inverse
        for j in range(size - 1, -1, -1):
            a, b = real[size, j] * real[j, j], imag[size, j] * real[j, j]
            values[packet, j] = complex(a, -b)
            for k in range(j):
                real[size, k] -= a * real[j, k] - b * imag[j, k]
                imag[size, k] -= a * imag[j, k] + b * real[j, k]


def smooth_gain(rows: Rows, matched: Complex, precision: Real, times: Real) -> tuple[Complex, Real]:
    """A gain for each row, and each packet's mean turn in cycles a symbol.

    `matched` / `precision` are raw gains whose variance is 1 / `precision`; `times` count symbols.
    """
    spacing = 1 / (4 * rows.counts + 200)
    reach, step = (np.ceil(_MOST_TURN / spacing) - 1).astype(np.int64), rows.each(spacing) * times
    first, onward, best = matched * phasor(rows.each(reach) * step), phasor(-step), np.zeros_like(reach)
    _strongest(rows.edges, 2 * reach + 1, _parts(first), _parts(onward), best)
    turn = (best - reach) * spacing
    trend = phasor(rows.each(turn) * times)
    steady = np.vstack([_parts(matched * trend.conj()), precision])
    gain = np.empty(len(times), np.complex64)
    _smooth_steady_gain(rows.edges, steady, np.empty_like(steady), gain)
    return gain * trend, turn


def _parts(values: Complex) -> Real:
    return np.array([values.real, values.imag], np.float64)


@kernel
def _strongest(edges: Integers, trials: Integers, values: Real, onward: Real, best: Integers) -> None:
    """How often each packet's `values` [2, rows] must be turned `onward` to have the largest sum. It spoils them."""
    for packet in range(len(trials)):
        most = 0.0
        for trial in range(trials[packet]):
            real = imag = 0.0
            for n in range(np.uint64(edges[packet]), np.uint64(edges[packet + 1])):
                a, b = values[0, n], values[1, n]
                real, imag = real + a, imag + b
                values[0, n], values[1, n] = a * onward[0, n] - b * onward[1, n], a * onward[1, n] + b * onward[0, n]
            if real * real + imag * imag > most:
                most, best[packet] = real * real + imag * imag, trial


@kernel
def _smooth_steady_gain(edges: Integers, raw: Real, sums: Real, gain: Complex) -> None:
    """The phase averaged as widely as makes its error least, by Stein's unbiased estimate; the amplitude widely.

    `raw` [3, rows] has the real and imaginary parts of what was matched, and the precision. It is spoilt.
    """
    for packet in range(len(edges) - 1):
        first, end = edges[packet], edges[packet + 1]
        least_risk, best = np.inf, 0
        for reach in _PHASE_REACHES:
            _triangle(raw, first, end, reach, sums)
            risk = 0.0
            for n in range(first, end):
                size = np.sqrt(sums[0, n] * sums[0, n] + sums[1, n] * sums[1, n]) + 1e-300
                risk += raw[2, n] / sums[2, n] - 2 * (raw[0, n] * sums[0, n] + raw[1, n] * sums[1, n]) / size
            if risk < least_risk:
                least_risk, best = risk, reach
        _triangle(raw, first, end, best, sums)
        for n in range(first, end):
            size = np.sqrt(sums[0, n] * sums[0, n] + sums[1, n] * sums[1, n]) + 1e-300
            gain[n] = complex(sums[0, n] / size, sums[1, n] / size)
            raw[0, n] = (raw[0, n] * sums[0, n] + raw[1, n] * sums[1, n]) / size
        _triangle(raw, first, end, int(_AMPLITUDE_REACH), sums)
        for n in range(first, end):
            gain[n] *= sums[0, n] / sums[2, n]


@inner
def _triangle(values: Real, first: int, end: int, reach: int, sums: Real) -> None:
    """Each value plus its neighbours in these columns, with weights that fall to zero beyond `reach`."""
    slope = 1 / (reach + 1)
    for n in range(first, end):
        a = b = c = 0.0
        for other in range(max(first, n - reach), min(end, n + reach + 1)):
            weight, at = 1 - abs(other - n) * slope, np.uint64(other)
            a, b, c = a + weight * values[0, at], b + weight * values[1, at], c + weight * values[2, at]
        sums[0, n], sums[1, n], sums[2, n] = a, b, c
