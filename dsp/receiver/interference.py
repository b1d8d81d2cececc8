"""The power of the interference that paths cause in a frame's cells, which one gain for each cell leaves out."""

import numpy as np

from dsp.arrays import Real
from dsp.frame import FrameFormat, FrameSpec

_RINGING = 0.025  # samples of overhang that a path half a sample inside the prefix is worth


def between_carriers(form: FrameFormat, dopplers: Real, powers: Real, stretch: float) -> float:
    """From Doppler shifts in cycles a sample, and from a clock that stretches the symbols."""
    clock = (stretch - 1) ** 2 * np.mean(form.carriers.astype(float) ** 2)
    return np.pi**2 / 3 * float(powers @ ((form.spec.subcarriers * dopplers) ** 2 + clock))


def overhangs(spec: FrameSpec, delays: Real, windows: Real) -> Real:
    """Samples by which paths lie outside the prefix of FFT windows; negative inside it. The two are broadcast."""
    return np.abs(delays - (windows + spec.prefix / 2)) - spec.prefix / 2


def between_symbols(spec: FrameSpec, overhang: Real, powers: Real) -> Real:
    """From paths with this overhang [..., paths]. Each sample of it swaps one of the symbol for one of another."""
    return np.minimum(2 * np.maximum(overhang, 0) / spec.subcarriers, 1) @ powers


def sampled_overhangs(spec: FrameSpec, starts: Real, delays: Real, windows: Real) -> Real:
    """The overhang [windows, paths] that does the same harm as these paths do on average, in symbols at `starts`.

    A window begins on a whole sample. And a path between two samples rings at its symbol's ends, with an energy that
    falls with the distance squared, so it interferes a little even from inside the prefix.
    """
    places = starts[:, None, None] % 1 + delays
    overhang = overhangs(spec, places, np.floor(starts[:, None, None] % 1 + windows[:, None] + 0.5))
    ringing = (np.sin(np.pi * places) ** 2 + 1e-9) * _RINGING / np.maximum(0.5 - overhang, 1) ** 2
    return np.mean(np.maximum(overhang, 0) + ringing, axis=0)


def best_window(spec: FrameSpec, starts: Real, delays: Real, powers: Real) -> float:
    """The window, from the end of the prefix, that meets the least interference between symbols at `starts`."""
    windows = np.arange(4 * np.floor(delays.min() - spec.prefix), 4 * np.ceil(delays.max()) + 1) / 4
    # In steps of a sample first, for a long prefix.
    for step in (4, 1):
        costs = between_symbols(spec, sampled_overhangs(spec, starts, delays, windows[::step]), powers)
        best = float(windows[::step][costs.argmin()])
        windows = best + np.array([0, -1, 1, -2, 2, -3, 3]) / 4
    return best
