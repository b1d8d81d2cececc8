"""Channel estimation from one pilot in the delay-Doppler grid.

The guard rows are a few Doppler bins of every carrier. A fractional Doppler shift spreads the pilot over them, and
leaks data into them. The estimator models both, then equalises the data, subtracts its leak and looks again.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Real, power
from dsp.frame import FrameFormat, Layout
from dsp.receiver.estimators.hermitian import inverse
from dsp.receiver.estimators.subspace import Subspace
from dsp.receiver.observation import Observation

_MOST_ROUNDS = 8


class Guard(NamedTuple):
    """The guard rows of each carrier hold design @ (the channel's coefficients on that carrier) + leak + noise."""

    transform: Complex  # [rows, symbols]: from a carrier's cells to its guard rows
    design: Complex  # [carriers, rows, time dimensions]
    leak: Complex  # [carriers, rows, rows]: the covariance of the data that a Doppler shift moves into the guard


@functools.lru_cache(maxsize=16)
def guard_model(form: FrameFormat, layout: Layout, space: Subspace) -> Guard:
    transform, outside, pilot = guard_transform(form, layout)
    windowed = transform * form.window.T[:, None]
    leak = windowed @ (space.time @ space.time.T * outside) @ windowed.conj().swapaxes(1, 2)
    return Guard(transform, (transform * pilot.T[:, None]) @ space.time, leak)


@functools.lru_cache(maxsize=16)
def guard_transform(form: FrameFormat, layout: Layout) -> tuple[Complex, Complex, Complex]:
    """From a carrier's cells to its guard rows, the projection onto its other rows, and the pilot's cells as sent."""
    transform = scipy.fft.fft(np.eye(form.spec.symbols), norm="ortho")[: len(layout.embedded)]
    pilot = layout.fill(np.zeros((1, layout.data_symbols), np.complex64))[0] * form.window
    return transform, np.eye(form.spec.symbols) - transform.conj().T @ transform, pilot


def without_data(form: FrameFormat, layout: Layout, received: Complex, channel: Complex, noise: Real) -> Complex:
    """The cells [frames, symbols, carriers] less their equalised data, which leaves the pilot and no leak."""
    _, outside, pilot = guard_transform(form, layout)
    equalised = (received - channel * pilot) * channel.conj() * (1 / ((power(channel) + noise) * form.window))
    return received - channel * form.window * (outside.astype(np.complex64) @ equalised)


def guard_equations(
    form: FrameFormat, layout: Layout, seen: Observation, space: Subspace, precision: Complex | Real
) -> tuple[Complex, Complex, Complex, Complex]:
    """The guard rows' Gram matrix and their solution's error covariance [size, size], their matched sums
    [frames, size], and the cells without the data's leak.

    `precision` is the inverse of the prior covariance of the channel's coefficients.
    """
    guard, design, leak = guard_model(form, layout, space)
    noise = seen.disturbance[:, None, None] * np.eye(len(guard))

    cleaned, left = seen.received, seen.signal
    for _ in range(_MOST_ROUNDS):
        matched = np.linalg.solve(left * leak + noise, design).conj().swapaxes(1, 2)
        gram = space.gram(np.moveaxis(matched @ design, 0, -1))
        by_carrier = (matched @ guard).astype(np.complex64) @ cleaned.T  # [carriers, time dimensions, frames]
        sums = (by_carrier.T @ space.frequency).reshape(len(cleaned), -1)[:, space.kept]
        covariance = inverse(gram + precision)
        error = space.power_of(covariance)
        remains = max(left / 4, 5 * error)
        if remains > 0.7 * left:
            break
        channel = space.expand(sums @ covariance.T)
        cleaned, left = without_data(form, layout, seen.received, channel, seen.disturbance + error), remains
    return gram, covariance, sums, cleaned
