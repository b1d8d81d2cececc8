"""Phase noise as a random walk of one common phase for each symbol."""

import numpy as np

from dsp.arrays import Complex, Real, phasor, power


def unturn(received: Complex, phase: Real | None) -> Complex:
    """Take `phase` [frames, symbols] out of the cells [frames, symbols, carriers]."""
    return received if phase is None else received * phasor(phase / (-2 * np.pi))[..., None]


def track_phase(received: Complex, expected: Complex, noise: Real, last: Real | None, step: float) -> Real:
    """The likeliest walk [frames, symbols] with variance `step` a symbol, given the cells expected without it."""
    measured = np.angle(np.sum(unturn(received, last) * expected.conj() / noise, axis=-1))
    if last is not None:
        measured += last
    precision = 2 * (power(expected) / noise).sum(axis=-1).astype(np.float64) + 1e-6
    identity = np.eye(received.shape[1])
    steps = np.diff(identity, axis=0)
    system = precision[..., None] * identity + steps.T @ steps / step
    return np.linalg.solve(system, (precision * measured)[..., None])[..., 0]
