"""A channel estimate as power against delay and Doppler shift, for the report and the monitor."""

import numpy as np

from dsp.arrays import Complex, Integers, Real

_KAISER_BETA = 3.5  # keeps sidelobes more than 25 dB below their peak


def scattering(channel: Complex, times_s: Real, frequencies_hz: Real, delays_s: Real, dopplers_hz: Real) -> Real:
    """Mean power [delays, Dopplers] of channels [frames, symbols, subcarriers].

    A path exp(j 2 pi (doppler t - delay f)) peaks at its own delay and Doppler shift.
    """
    to_doppler = np.exp(-2j * np.pi * np.outer(dopplers_hz, times_s)) * np.kaiser(len(times_s), _KAISER_BETA)
    to_delay = np.exp(2j * np.pi * np.outer(delays_s, frequencies_hz)) * np.kaiser(len(frequencies_hz), _KAISER_BETA)
    return np.mean([np.abs(to_delay @ (to_doppler @ frame).T) ** 2 for frame in channel], axis=0)


def without_holes(channel: Complex, carriers: Integers, every: Integers) -> Complex:
    """The empty DC cell takes the mean of its neighbours, once the mean delay is turned out of them."""
    order = np.argsort(carriers)
    channel, carriers = channel[..., order], carriers[order]
    step = np.angle(np.sum(channel[..., 1:] * channel[..., :-1].conj(), axis=(1, 2), keepdims=True))
    below, above = (
        channel[..., at] * np.exp(1j * step * (every - carriers[at]))
        for at in (np.searchsorted(carriers, every, "right") - 1, np.searchsorted(carriers, every))
    )
    return (below + above) / 2
