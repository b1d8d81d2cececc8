"""Taps on the grid of samples: a filter whose coefficients change from one sample to the next."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsp.arrays import Complex, Integers, Real
from dsp.channel.kernels import filter_varying
from dsp.channel.paths import Paths
from dsp.channel.profile import Profile

BAND = 0.42  # filters are designed for frequencies up to this fraction of the sample rate, on either side
TAPS = 16
_KNOT_RAD = 0.25  # the fastest ray's turn from knot to knot; a cubic is then good to -80 dB
_LONGEST_STEP = 512


def interpolator(delay: float) -> tuple[Integers, Real]:
    """Lags and weights that delay by `delay` samples: one tap if that is whole, else the least-squares fit in BAND."""
    if abs(delay - round(delay)) < 1e-6:
        return np.array([round(delay)]), np.ones(1)
    lags, weights = fractional_weights(np.array([delay]))
    return lags[0], weights[0]


def fractional_weights(delays: Real) -> tuple[Integers, Real]:
    """The lags and the weights [delays, TAPS] of that fit."""
    near = np.arange(TAPS) + 1 - TAPS // 2
    lags, gram = np.floor(delays).astype(np.int64)[:, None] + near, np.sinc(2 * BAND * np.subtract.outer(near, near))
    return lags, np.linalg.solve(gram, np.sinc(2 * BAND * (lags.T - delays))).T


@dataclass(frozen=True)
class DelayLine:
    """Tap l of a profile adds responses[l, k] times the sample that was sent lags[k] earlier. Lags ascend."""

    lags: Integers
    responses: Complex
    step: int  # samples between the knots at which the taps' gains are computed
    sample_rate_hz: float

    def knots(self, paths: Paths, first: int, count: int) -> Complex:
        """The coefficients [draws, knots, lags] that `apply` needs for `count` samples from sample `first` on."""
        numbers = np.arange(first // self.step - 1, (first + count - 1) // self.step + 3)
        return paths.combined(numbers * (self.step / self.sample_rate_hz), self.responses)

    def apply(self, sent: Complex, knots: Complex, first: int, out: Complex) -> None:
        """Fill `out` from one draw's knots. `sent` runs from lags[-1] before out's start to lags[0] before its end."""
        real, imag = np.ascontiguousarray(sent.real), np.ascontiguousarray(sent.imag)
        filter_varying(real, imag, self.lags[-1] - self.lags, knots, self.step, first % self.step, out)


@lru_cache(maxsize=16)
def delay_line(
    profile: Profile, sample_rate_hz: float, response: tuple[complex, ...] = (1,), delay_s: float = 0.0
) -> DelayLine:
    """The profile at a sample rate, followed by the filter `response` and a further delay."""
    rows, lags, weights = [], [], []
    for row, tap in enumerate(profile.taps):
        for weight, fir_delay_s in zip(profile.fir, profile.fir_delays_s, strict=True):
            near, shape = interpolator((tap.delay_s + fir_delay_s + delay_s) * sample_rate_hz)
            weights.append(weight * np.convolve(shape, response))
            lags.append(near[0] + np.arange(len(weights[-1])))
            rows.append(np.full(len(weights[-1]), row))
    used, columns = np.unique(np.concatenate(lags), return_inverse=True)
    responses = np.zeros((len(profile.taps), len(used)), np.complex64)
    np.add.at(responses, (np.concatenate(rows), columns), np.concatenate(weights))
    turn_rad = max(2 * math.pi * profile.fastest_ray_hz / sample_rate_hz, _KNOT_RAD / _LONGEST_STEP)
    return DelayLine(used, responses, 2 ** max(0, math.floor(math.log2(_KNOT_RAD / turn_rad))), sample_rate_hz)
