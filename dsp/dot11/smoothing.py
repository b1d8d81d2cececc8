"""Averages that choose their own width: of a channel across carriers, and of a common gain along a packet."""

from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from dsp.arrays import Complex, Real, phasor, power
from dsp.jit import kernel
from dsp.preamble import CARRIERS, FFT_SIZE

_DELAYS = np.arange(-FFT_SIZE // 2, FFT_SIZE // 2, 0.5)
_PATHS = phasor(-np.outer(CARRIERS, _DELAYS) / FFT_SIZE).astype(np.complex128)
_TAPER = np.kaiser(FFT_SIZE - 9, 2.5)[CARRIERS + 27]
_TAPER /= _TAPER.sum()
_PATH_WIDTH = 3  # how many of these delays one path lights
_ROUGHNESS = 2e-3  # the share of a channel's power that no short impulse response explains

_MOST_TURN = 0.1  # cycles a symbol
_PHASE_REACHES = (0, 1, 2, 4, 8, 16, 48)
_AMPLITUDE_REACH = 12


def smooth_channel(channel: Complex, variance: Real) -> Complex:
    """The LMMSE estimate from raw values [carriers] with these variances, for the delay profile that they show."""
    seen, noise = power((channel * _TAPER) @ _PATHS.conj()), _TAPER**2 @ variance
    profile = np.maximum(seen - 2 * noise, 0) / _PATH_WIDTH
    covariance = (_PATHS * profile) @ _PATHS.conj().T + np.diag(variance + _ROUGHNESS * power(channel).mean())
    return channel - variance * np.linalg.solve(covariance, channel)


def smooth_gain(matched: Complex, precision: Real, times: Real) -> tuple[Complex, float]:
    """A gain for each symbol, and its mean turn in cycles a symbol.

    `matched` / `precision` are raw gains whose variance is 1 / `precision`; `times` count symbols.
    """
    # The long symbols are closer together than the others, so the turns are tried on the times' common fifths.
    series = np.zeros(scipy.fft.next_fast_len(20 * len(times) + 1000), np.complex64)
    series[np.rint(5 * (times - times[0])).astype(int)] = matched
    turns = scipy.fft.fftfreq(len(series), 1 / 5)
    turn = float(turns[np.argmax(power(scipy.fft.fft(series)) * (abs(turns) < _MOST_TURN))])
    trend = phasor(turn * times)
    return _smooth_steady_gain((matched * trend.conj()).astype(np.complex128), precision) * trend, turn


@kernel
def _smooth_steady_gain(matched: Complex, precision: Real) -> Complex:
    """The phase averaged as widely as makes its error least, by Stein's unbiased estimate; the amplitude widely."""
    least_risk, best = np.inf, np.ones_like(matched)
    for reach in _PHASE_REACHES:
        sums = _triangle(matched, reach)
        phase = sums * (1 / (np.abs(sums) + 1e-300))
        risk = np.sum(precision / _triangle(precision, reach) - 2 * (matched * np.conj(phase)).real)
        if risk < least_risk:
            least_risk, best = risk, phase
    amplitude = _triangle(matched * np.conj(best), _AMPLITUDE_REACH).real / _triangle(precision, _AMPLITUDE_REACH)
    return amplitude * best


@kernel
def _triangle(values: NDArray[Any], reach: int) -> NDArray[Any]:
    """Each value plus its neighbours, with weights that fall to zero beyond `reach`."""
    sums = values.copy()
    for distance in range(1, reach + 1):
        weight = 1 - distance / (reach + 1)
        for n in range(len(values) - distance):
            sums[n] += weight * values[n + distance]
            sums[n + distance] += weight * values[n]
    return sums
