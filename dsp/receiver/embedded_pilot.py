"""Channel estimation from one pilot in the delay-Doppler grid.

The guard rows are a few Doppler bins of every carrier. A fractional Doppler shift spreads the pilot over them, and
leaks data into them. The estimator models both, then equalises the data, subtracts its leak and looks again.
"""

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Real, power
from dsp.frame import FrameFormat, Layout
from dsp.receiver.observation import Observation
from dsp.receiver.subspace import Subspace

_MOST_ROUNDS = 8
_THRESHOLD = 2  # times its noise: below this, a tap's estimate is worse than zero


def estimate_embedded(form: FrameFormat, layout: Layout, seen: Observation, space: Subspace) -> tuple[Complex, float]:
    """The channel [frames, symbols, carriers] and its mean square error."""
    symbols, rows = form.spec.symbols, len(layout.embedded)
    guard = scipy.fft.fft(np.eye(symbols), norm="ortho")[:rows]  # [rows, symbols]
    outside = np.eye(symbols) - guard.conj().T @ guard  # projects onto the data's Doppler bins
    pilot = layout.fill(np.zeros((1, layout.data_symbols), np.complex64))[0] * form.window
    design = (guard * pilot.T[:, None]) @ space.time  # [carriers, rows, time dimensions]
    windowed = guard * form.window.T[:, None]
    leak = windowed @ (space.time @ space.time.T * outside) @ windowed.conj().swapaxes(1, 2)
    noise = seen.disturbance[:, None, None] * np.eye(rows)

    cleaned, left = seen.received, seen.signal
    for _ in range(_MOST_ROUNDS):
        matched = np.linalg.solve(left * leak + noise, design).conj().swapaxes(1, 2)
        covariance = np.linalg.inv(space.gram(np.moveaxis(matched @ design, 0, -1)) + np.eye(space.size) / seen.signal)
        by_carrier = (matched @ guard).astype(np.complex64) @ cleaned.T  # [carriers, time dimensions, frames]
        channel = space.expand((by_carrier.T @ space.frequency).reshape(len(cleaned), -1) @ covariance.T)
        error = float(covariance.diagonal().real @ space.strengths)
        remains = max(left / 4, 5 * error)
        if remains > 0.7 * left:
            break
        equalised = (seen.received - channel * pilot) * channel.conj() / (power(channel) + seen.disturbance + error)
        data = outside.astype(np.complex64) @ (equalised / form.window)
        cleaned, left = seen.received - channel * form.window * data, remains
    return _drop_weak_taps(channel, _tap_noise(space, covariance)), error


def _tap_noise(space: Subspace, covariance: Complex) -> Real:
    """The estimate's error on each delay tap."""
    taps = scipy.fft.ifft(space.frequency, axis=0, norm="ortho")
    dims = (space.time.shape[1], space.frequency.shape[1])
    over_time = np.einsum("i,ikil->kl", np.mean(space.time**2, axis=0), covariance.reshape(*dims, *dims))
    return np.sum(taps @ over_time * taps.conj(), axis=1).real


def _drop_weak_taps(channel: Complex, tap_noise: Real) -> Complex:
    taps = scipy.fft.ifft(channel, axis=-1, norm="ortho")
    taps *= power(taps).mean(axis=1, keepdims=True) > _THRESHOLD * tap_noise
    return scipy.fft.fft(taps, axis=-1, norm="ortho")
