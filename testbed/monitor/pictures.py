"""The numbers behind the page's plots, small enough to send several times a second."""

from typing import Any

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Real, power
from dsp.frame import FrameFormat
from testbed.offline.delay_doppler import scattering, without_holes

_BINS = 512
_MOST_SYMBOLS = 1500
_DELAYS, _DOPPLERS = 81, 41
_RANGE_DB = 25
_FIRST_PATH_DB = 15  # below the strongest path; the window's sidelobes are 10 dB lower still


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
    spec, carriers = form.spec, np.arange(form.carriers.min(), form.carriers.max() + 1)
    channel = without_holes(np.nan_to_num(channel), form.carriers, carriers)
    axes = form.symbol_times, carriers / spec.subcarriers
    resolution = 1 / (spec.symbols * spec.symbol_samples)
    widest = min(max(3 * resolution, 1.5 * max_doppler), 0.5 / spec.symbol_samples)
    dopplers = np.linspace(-widest, widest, _DOPPLERS)
    # The receiver's zero delay lies amid the paths, and a delay is known only modulo a symbol.
    reach = min(max(max_delay, spec.prefix) + 4, 0.5 * spec.subcarriers)
    searched = np.linspace(-reach, reach, 4 * _DELAYS + 1)
    first = searched[first_path(scattering(channel, *axes, searched, dopplers).max(axis=1))]
    delays = np.linspace(-0.25, 1, _DELAYS) * reach
    spread = scattering(channel, *axes, first + delays, dopplers)
    return {
        "delay_s": (delays[[0, -1]] / rate_hz).tolist(),
        "doppler_hz": [-widest * rate_hz, widest * rate_hz],
        "range_db": _RANGE_DB,
        "power_db": _decibels(spread / max(float(spread.max()), 1e-30), -_RANGE_DB),
    }


def delay_profile(powers: Real, delays_s: Real) -> dict[str, Any]:
    """The same against delay alone."""
    return {
        "delay_s": (delays_s[[0, -1]] - delays_s[first_path(powers)]).tolist(),
        "range_db": 2 * _RANGE_DB,
        "power_db": _decibels(powers / max(float(powers.max()), 1e-30), -2 * _RANGE_DB),
    }


def first_path(profile: Real) -> int:
    """The place of the earliest peak that is not far below the highest."""
    falls_next = np.append(profile[1:] <= profile[:-1], True)
    return int(np.argmax(falls_next & (profile >= profile.max() * 10 ** (-_FIRST_PATH_DB / 10))))


def _decibels(powers: Real, floor_db: float = -200) -> list[Any]:
    return (10 * np.log10(np.fmax(np.nan_to_num(powers).astype(float), 10 ** (floor_db / 10)))).round(1).tolist()
