"""Interpolation in delay: from paths, impulse responses and frequency responses to a few taps at fixed delays."""

import math

import numpy as np
import scipy.fft
import scipy.sparse

from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.channel.delay import BAND, TAPS, fractional_weights

_PATHS_AT_A_TIME = 2**16
_FIRST_PATH = 0.01  # of the strongest tap's power
_FAINT = 1e-5  # the same


def on_samples(gains: Complex, delays: Real) -> tuple[Complex, Integers]:
    """Taps at whole samples, and their lags, that have the same response within BAND as `gains` [snapshots, paths].

    `delays` are in samples: [paths], or [snapshots, paths] for paths that move.
    """
    lags = np.arange(math.floor(delays.min()) + 1 - TAPS // 2, math.floor(delays.max()) + 1 + TAPS // 2)

    def spread(delays: Real) -> scipy.sparse.csr_array:
        near, weights = fractional_weights(delays.ravel())
        rows = np.arange(0, near.size + 1, TAPS)
        return scipy.sparse.csr_array((weights.ravel(), (near - lags[0]).ravel(), rows), (len(near), len(lags)))

    taps, step = np.empty((len(gains), len(lags)), np.complex64), max(_PATHS_AT_A_TIME // gains.shape[1], 1)
    fixed = spread(delays) if delays.ndim == 1 else None
    for first in range(0, len(gains), step):
        block = gains[first : first + step]
        if fixed is None:
            rows = np.arange(0, block.size + 1, block.shape[1])
            by_snapshot = scipy.sparse.csr_array((block.ravel(), np.arange(block.size), rows))
            taps[first : first + step] = (by_snapshot @ spread(delays[first : first + step])).toarray()
        else:
            taps[first : first + step] = block @ fixed
    return taps, lags


def impulse_responses(responses: Complex) -> tuple[Complex, Real]:
    """Taps for frequency responses [snapshots, subcarriers], which rise evenly and have the carrier at count // 2.

    Delays are in units of one over the whole band, and the scale is not kept. Subcarriers that are always zero were
    not measured.
    """
    responses = responses / max(abs(responses.real).max(), abs(responses.imag).max())
    size, measured = responses.shape[1], np.flatnonzero(responses.any(axis=0))
    carriers = np.arange(measured[0], measured[-1] + 1)
    inside, count = responses[:, carriers], len(carriers)
    if len(holes := np.setdiff1d(carriers, measured)):
        slope = np.angle(np.vdot(inside[:, :-1], inside[:, 1:])) / (2 * np.pi)
        above = np.searchsorted(measured, holes)
        for near, far in (measured[above - 1], measured[above]), (measured[above], measured[above - 1]):
            weights = (far - holes) / (far - near) * phasor(slope * (holes - near))
            inside[:, holes - carriers[0]] += responses[:, near] * weights

    # A path between two taps rings through all of them, unless the band's edges are rounded off.
    edge = np.clip((0.5 - abs((np.arange(count) + 0.5) / count - 0.5)) / (0.5 - BAND), 0, 1)
    trials = [scipy.fft.ifft(inside * taper, axis=1) for taper in (1, np.sin(np.pi / 2 * edge, dtype=np.float32) ** 2)]
    profiles = [power(taps).mean(axis=0) for taps in trials]
    fewest = int(np.argmin([np.count_nonzero(profile > _FAINT * profile.max()) for profile in profiles]))
    lags = _unwrapped(profiles[fewest])
    return trials[fewest][:, lags % count] * phasor(lags * (carriers[0] - size // 2) / count), lags * (size / count)


def _unwrapped(profile: Real) -> Integers:
    """The lags of a circular delay profile. It is cut in the longest quiet part, with a quarter of that before it."""
    count, loud = len(profile), np.flatnonzero(profile >= _FIRST_PATH * profile.max())
    gaps = (loud - np.roll(loud, 1) - 1) % count
    return loud[gaps.argmax()] - gaps.max() // 4 + np.arange(count)


def first_path_s(delays_s: Real, powers: Real, resolution_s: float) -> float:
    """The earliest delay with a hundredth of the strongest power, or the peak that it is the flank of. Delays rise."""
    first = int(np.argmax(powers >= _FIRST_PATH * powers.max()))
    while first + 1 < len(powers) and powers[first + 1] > powers[first]:
        if delays_s[first + 1] - delays_s[first] > 1.01 * resolution_s:
            break
        first += 1
    return float(delays_s[first])
