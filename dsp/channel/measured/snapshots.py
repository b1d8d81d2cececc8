"""A measured channel: the gains of taps at fixed delays, at even intervals, in unbroken runs."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Integers, Real, power
from dsp.channel.measured.rays import fit_rays

MARGIN = 8  # snapshots on either side of a stretch that its interpolation uses, where its run has them
FEWEST_A_CYCLE = 4  # snapshots in a cycle of a Doppler shift that is safe to interpolate

_ROWS = 256  # snapshots that are worked on at a time
_FITTED_VALUES = 2**19
_ENOUGH_IN_A_STRETCH = 32


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Nothing is known of the time between two runs. With no interval, each run is one snapshot that lasts for ever."""

    gains: Complex  # [snapshots, taps]
    delays_s: Real
    interval_s: float | None
    runs: Integers  # the count of snapshots in each

    @functools.cached_property
    def firsts(self) -> Integers:
        """Each run's first snapshot."""
        return np.cumsum(self.runs) - self.runs

    @property
    def durations_s(self) -> Real:
        return np.full(len(self.runs), np.inf) if self.interval_s is None else (self.runs - 1) * self.interval_s

    @functools.cached_property
    def powers(self) -> Real:
        """Each tap's mean power."""
        return power(self.gains).mean(axis=0, dtype=np.float64)

    @functools.cached_property
    def covariance(self) -> Complex:
        """[taps, taps]: the mean of gain[k] conj(gain[l])."""
        total = np.zeros((len(self.delays_s),) * 2, np.complex128)
        for first in range(0, len(self.gains), 16 * _ROWS):
            total += (block := self.gains[first : first + 16 * _ROWS]).T @ block.conj()
        return (total / len(self.gains)).astype(np.complex64)

    @functools.cached_property
    def dopplers_hz(self) -> tuple[Real, Real]:
        """Each tap's mean Doppler shift and its RMS spread about that, from neighbouring snapshots."""
        products, energies = np.zeros(len(self.delays_s), np.complex128), np.zeros(len(self.delays_s))
        for block in self._blocks():
            products += np.sum(block[1:] * block[:-1].conj(), axis=0)
            energies += np.sum(power(block[1:]) + power(block[:-1]), axis=0) / 2
        likeness = np.divide(abs(products), energies, out=np.ones(len(energies)), where=energies > 0)
        to_hz = 1 / (2 * np.pi * (self.interval_s or math.inf))
        return np.angle(products) * to_hz, np.sqrt(2 * np.maximum(1 - likeness, 0)) * to_hz

    def share_beyond(self, shift: float) -> float:
        """The share of the power at Doppler shifts beyond this many cycles a snapshot, either way."""
        shifts, powers = self._spectrum
        return float(powers[shifts > shift].sum() / (powers.sum() or 1))

    def thinning(self, length_s: float) -> int:
        """Every how many snapshots a stretch of this length needs one. A slow channel may have far more."""
        step, most = 1, length_s / (self.interval_s or math.inf) / _ENOUGH_IN_A_STRETCH
        while 2 * step <= most and self.share_beyond(1 / (16 * step)) < 1e-6:
            step *= 2
        return step

    def rays(self, runs: Integers, starts_s: Real, length_s: float) -> tuple[Complex, Real]:
        """Gains and Doppler shifts [stretches, taps, rays] of stretches that begin at `starts_s` in these runs.

        Time is zero at each stretch's start. No snapshot of another run has any effect.
        """
        step, interval_s = self.thinning(length_s), self.interval_s or math.inf
        counts = np.minimum((self.runs[runs] - 1) // step + 1, math.ceil(length_s / interval_s / step) + 2 * MARGIN + 2)
        firsts = np.floor(starts_s / interval_s).astype(int) - MARGIN * step
        firsts = np.clip(firsts, 0, self.runs[runs] - 1 - (counts - 1) * step)
        parts = []
        for count in np.unique(counts):
            alike = np.flatnonzero(counts == count)
            for own in np.array_split(
                alike, min(len(alike), len(alike) * count * len(self.delays_s) // _FITTED_VALUES + 1)
            ):
                rows = (self.firsts[runs[own]] + firsts[own])[:, None] + step * np.arange(count)
                gains, shifts = fit_rays(self.gains[rows])
                from_middle = (starts_s[own] / interval_s - firsts[own]) / step - (count - 1) / 2
                gains *= np.exp(2j * np.pi * shifts * from_middle[:, None, None])
                parts.append((own, gains.astype(np.complex64), (shifts / (step * interval_s)).astype(np.float32)))
        shape = (len(runs), len(self.delays_s), max(gains.shape[2] for _, gains, _ in parts))
        all_gains, dopplers_hz = np.zeros(shape, np.complex64), np.zeros(shape, np.float32)
        for own, gains, shifts_hz in parts:
            all_gains[own, :, : gains.shape[2]], dopplers_hz[own, :, : gains.shape[2]] = gains, shifts_hz
        return all_gains, dopplers_hz

    def _blocks(self) -> Iterator[Complex]:
        """Each run in pieces of about one length, none shorter than `_ROWS` unless the run is."""
        for first, count in zip(self.firsts, self.runs, strict=True):
            for block in np.array_split(self.gains[first : first + count], max(count // (4 * _ROWS), 1)):
                yield block.astype(np.complex128)

    @functools.cached_property
    def _spectrum(self) -> tuple[Real, Real]:
        """The power of all taps at each magnitude of the Doppler shift, in cycles a snapshot."""
        by_length: dict[int, Real] = {}
        for block in self._blocks():
            # In a few snapshots, a taper would spread a steady tap over the whole band.
            taper = np.kaiser(len(block), min(len(block) // 16 * 4, 10))
            found = power(scipy.fft.fft(block * taper[:, None], axis=0)).sum(axis=1) / np.sum(taper**2)
            by_length[len(block)] = found + by_length.get(len(block), 0)
        return np.concatenate([abs(np.fft.fftfreq(n)) for n in by_length]), np.concatenate(list(by_length.values()))
