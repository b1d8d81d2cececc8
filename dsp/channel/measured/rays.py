"""Interpolation in time: each tap's snapshots as a sum of rays that passes through all of them.

The rays lie in the narrowest band of Doppler shifts that is likely to have made the snapshots, so nothing is added
outside it, and a single path becomes a single ray. They are closer together than the bins of a Fourier transform, so
the end of the snapshots is not tied to their start. What that band leaves, such as noise, gets weak rays of its own.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Real, power

_NOISE_LEVELS = (1e-7, 1e-5, 1e-4, 1e-3, 1e-2)  # of a tap's power
_NEGLIGIBLE = 1e-6  # of the power of all taps
_WIDEST_MOVED = 0.25  # cycles a snapshot; a wider band lies about zero


@dataclass(frozen=True, eq=False)
class _Band:
    """Evenly spaced rays, and the singular value decomposition of their values at the snapshots."""

    shifts: Real
    left: Complex  # [snapshots, rank]
    strengths: Real
    right: Complex  # [rank, rays]

    def costs(self, taps: Complex, energies: Real) -> Real:
        """[taps, noise levels]: the negative log-likelihood of Gaussian gains on these rays, at their best scale."""
        (count, rank), noise = self.left.shape, np.array(_NOISE_LEVELS)
        held, variances = power(taps @ self.left.conj()), self.strengths[:, None] ** 2 + noise
        misfits = held @ (1 / variances) + np.maximum(energies - held.sum(axis=1), 0)[:, None] / noise
        return count * np.log(misfits + 1e-300) + np.log(variances).sum(axis=0) + (count - rank) * np.log(noise)

    def fitted(self, taps: Complex, noise: Real) -> tuple[Complex, Complex]:
        """The rays' gains, and what they give at the snapshots."""
        modes = taps @ self.left.conj() * (self.strengths / (self.strengths**2 + noise[:, None]))
        return modes @ self.right.conj() / math.sqrt(len(self.shifts)), modes * self.strengths @ self.left.T


def fit_rays(windows: Complex, *, smooth: bool = False) -> tuple[Complex, Real]:
    """Gains and shifts [windows, taps, rays] for snapshots [windows, snapshots, taps].

    Shifts are in cycles a snapshot, and time is zero in a window's middle. `smooth` leaves out the weak rays.
    """
    count = windows.shape[1]
    taps = windows.transpose(0, 2, 1).reshape(-1, count).astype(np.complex128)
    energies, times = power(taps).sum(axis=1), np.arange(count) - (count - 1) / 2
    means = np.angle(np.sum(taps[:, 1:] * taps[:, :-1].conj(), axis=1)) / (2 * np.pi)
    turns = np.exp(2j * np.pi * np.outer(means, times))
    centred = taps * turns.conj()
    trials = [(_band(count, width), True) for width in _widths(count) if width <= _WIDEST_MOVED]
    trials += [(_band(count, width), False) for width in _widths(count)]
    costs = np.concatenate([band.costs(centred if moved else taps, energies) for band, moved in trials], axis=1)
    best, level = np.divmod(np.where(energies > 0, costs.argmin(axis=1), 0), len(_NOISE_LEVELS))

    size = max(len(trials[number][0].shifts) for number in np.unique(best))
    gains, shifts = np.zeros((len(taps), size), np.complex128), np.zeros((len(taps), size))
    for number in np.unique(best):
        (band, moved), own = trials[number], np.flatnonzero(best == number)
        rays, values = band.fitted((centred if moved else taps)[own], np.array(_NOISE_LEVELS)[level[own]])
        gains[own, : len(band.shifts)], shifts[own, : len(band.shifts)] = rays, band.shifts
        shifts[own] += moved * means[own, None]
        taps[own] -= values * turns[own] if moved else values

    totals = np.repeat(energies.reshape(len(windows), -1).sum(axis=1), windows.shape[2])
    if not smooth and (rough := power(taps).sum(axis=1) > _NEGLIGIBLE * totals).any():
        everywhere = (np.arange(count + 5) - (count + 4) / 2) / (count + 5)
        weak = (taps * rough[:, None]) @ np.exp(-2j * np.pi * np.outer(times, everywhere)) / len(everywhere)
        gains, shifts = np.hstack([gains, weak]), np.hstack([shifts, np.outer(rough, everywhere)])
    shape = (len(windows), windows.shape[2], -1)
    return gains.reshape(shape), shifts.reshape(shape)


def _widths(count: int) -> list[float]:
    """Half-widths of the bands to try, down to one that turns a ray by a fiftieth of a cycle in the window."""
    narrow = _WIDEST_MOVED * 0.5 ** (np.arange(math.ceil(2 * math.log2(_WIDEST_MOVED * count * 50))) / 2)
    return [0.0, *narrow[::-1].tolist(), 0.3, 0.35, 0.4, 0.45, 0.5] if count > 1 else [0.0]


@functools.lru_cache(maxsize=96)
def _band(count: int, width: float) -> _Band:
    rays = math.ceil(2.5 * width * count) + 5 if width else 1
    shifts = width * (2 * np.arange(rays) + 1 - rays) / rays
    values = np.exp(2j * np.pi * np.outer(np.arange(count) - (count - 1) / 2, shifts)) / math.sqrt(rays)
    return _Band(shifts, *np.linalg.svd(values, full_matrices=False))
