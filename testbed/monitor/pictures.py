"""The numbers behind the page's plots, small enough to send several times a second."""

from typing import Any

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Real, power
from dsp.frame import FrameFormat
from testbed.offline import delay_doppler as shared
from testbed.offline.delay_doppler import RANGE_DB, first_path

_BINS = 512
_MOST_SYMBOLS = 1500
_PLACES = (97, 41)


def spectrum(samples: Complex) -> list[float]:
    """Welch's power density in dBFS/Hz at a sample rate of 1 Hz, from -1/2 upwards."""
    size = min(_BINS, len(samples))
    window = np.hanning(size + 2)[1:-1].astype(np.float32)
    segments = np.lib.stride_tricks.sliding_window_view(samples, size)[:: max(size // 2, 1)]
    return _decibels(scipy.fft.fftshift(power(scipy.fft.fft(segments * window)).mean(axis=0)) / np.sum(window**2))


def constellation(symbols: Complex, alphabet: Complex) -> dict[str, Any]:
    """Both as [in phase, quadrature] pairs."""
    shown = np.nan_to_num(symbols.ravel()[:: -(-symbols.size // _MOST_SYMBOLS)])
    return {
        name: np.stack([each.real, each.imag], axis=1).astype(float).clip(-9, 9).round(3).tolist()
        for name, each in (("symbols", shown), ("alphabet", alphabet))
    }


def delay_doppler(
    channel: Complex, form: FrameFormat, rate_hz: float, max_delay: float, max_doppler: float
) -> dict[str, Any]:
    """The mean power [delays, Dopplers] of channels [frames, symbols, carriers], with the first path at zero delay.

    The receiver's bounds are in samples, and in cycles a sample.
    """
    found = shared.delay_doppler(channel, form, _PLACES, max_delay, 1.5 * max_doppler)
    return {
        "delay_s": (found.delays[[0, -1]] / rate_hz).tolist(),
        "doppler_hz": (found.dopplers[[0, -1]] * rate_hz).tolist(),
        "range_db": RANGE_DB,
        "power_db": _decibels(found.powers, -RANGE_DB),
    }


def delay_profile(powers: Real, delays_s: Real) -> dict[str, Any]:
    """The same against delay alone."""
    return {
        "delay_s": (delays_s[[0, -1]] - delays_s[first_path(powers)]).tolist(),
        "range_db": 2 * RANGE_DB,
        "power_db": _decibels(powers / max(float(powers.max()), 1e-30), -2 * RANGE_DB),
    }


def _decibels(powers: Real, floor_db: float = -200) -> list[Any]:
    return (10 * np.log10(np.fmax(np.nan_to_num(powers).astype(float), 10 ** (floor_db / 10)))).round(1).tolist()
