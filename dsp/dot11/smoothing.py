"""Averages that choose their own width: of a channel across carriers, and of a common gain along a packet."""

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Real, phasor, power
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
    matched = matched * trend.conj()

    def with_risk(reach: int) -> tuple[float, Complex]:
        # Stein's unbiased estimate of the phases' squared error, but for a constant.
        phase = np.exp(1j * np.angle(_triangle(matched, reach)))
        return np.sum(precision / _triangle(precision, reach) - 2 * (matched * phase.conj()).real), phase

    phase = min(map(with_risk, _PHASE_REACHES), key=lambda pair: pair[0])[1]
    amplitude = _triangle(matched * phase.conj(), _AMPLITUDE_REACH).real / _triangle(precision, _AMPLITUDE_REACH)
    return amplitude * phase * trend, turn


def _triangle(values: Complex | Real, reach: int) -> Complex:
    """Each value plus its neighbours, with weights that fall to zero beyond `reach`."""
    weights = 1 - abs(np.arange(-reach, reach + 1)) / (reach + 1)
    return np.convolve(values, weights)[reach : reach + len(values)]
