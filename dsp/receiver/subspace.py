"""The two-dimensional Slepian subspace of all channels within a largest delay and Doppler shift."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Integers, Real
from dsp.frame import FrameFormat
from dsp.receiver.observation import ReceiverSettings

DELAY_MARGIN = 1.5  # samples each way, for the timing estimate's error and the radios' filters
DOPPLER_MARGIN = 0.002  # of the subcarrier spacing, for what is left of the carrier offset


@dataclass(frozen=True, eq=False)
class Subspace:
    """g = time @ c @ frequency.T has unit power and a flat scattering function if c is white with unit variance.

    Both bases are real, since delays and Doppler shifts lie evenly about zero.
    """

    time: Real  # [symbols, time dimensions]
    frequency: Real  # [carriers, frequency dimensions]
    training: Real  # [training symbols, time dimensions]: `time`, carried back into the preamble

    @property
    def size(self) -> int:
        return self.time.shape[1] * self.frequency.shape[1]

    @functools.cached_property
    def strengths(self) -> Real:
        """Each coefficient's share of the channel's power [size]."""
        return np.outer(np.mean(self.time**2, axis=0), np.mean(self.frequency**2, axis=0)).ravel()

    @functools.cached_property
    def _single(self) -> tuple[Real, Real, Complex]:
        return self.time.astype(np.float32), self.training.astype(np.float32), self.frequency.astype(np.complex64)

    @functools.cached_property
    def _frequency_pairs(self) -> Real | None:
        """Products of every two frequency functions, unless a wide frame would make them too many to keep."""
        return _pairs(self.frequency) if self.frequency.size * self.frequency.shape[1] < 2**22 else None

    def project(self, grid: Complex, training: Complex | None = None) -> Complex:
        """Inner products [frames, size] of the basis with grids [frames, symbols, carriers] and their preambles."""
        time, early, frequency = self._single
        narrow = time.T @ np.ascontiguousarray(grid, np.complex64).view(np.float32)
        if training is not None:
            narrow += early.T @ np.ascontiguousarray(training, np.complex64).view(np.float32)
        return (narrow.view(np.complex64).reshape(-1, len(frequency)) @ frequency).reshape(len(grid), -1)

    def expand(self, coefficients: Complex) -> Complex:
        """The grids [frames, symbols, carriers] of coefficients [frames, size]."""
        time, _, frequency = self._single
        narrow = coefficients.astype(np.complex64).reshape(-1, frequency.shape[1]) @ frequency.T
        return (time @ narrow.reshape(len(coefficients), time.shape[1], -1).view(np.float32)).view(np.complex64)

    def gram(self, time_grams: NDArray[Any]) -> NDArray[Any]:
        """The Gram matrix [..., size, size], given that of `time` on each carrier [..., dims, dims, carriers]."""
        carriers, dims = self.frequency.shape
        if self._frequency_pairs is None:
            blocks = (time_grams[..., None, :] * self.frequency.T) @ self.frequency
        else:
            blocks = (time_grams.reshape(-1, carriers) @ self._frequency_pairs).reshape(
                *time_grams.shape[:-1], dims, dims
            )
        return blocks.swapaxes(-3, -2).reshape(*time_grams.shape[:-3], self.size, self.size)

    def normal_matrix(self, weights: Real, training_weights: Real, signal: float) -> Real:
        """Of the LMMSE estimate, for weights [..., symbols, carriers] and those of the preamble's cells [carriers]."""
        dims = self.time.shape[1]
        time_grams = _pairs(self.time).T @ weights.astype(np.float64)
        time_grams += _pairs(self.training).sum(axis=0)[:, None] * training_weights
        normal = self.gram(time_grams.reshape(*weights.shape[:-2], dims, dims, -1))
        np.einsum("...ii->...i", normal)[:] += 1 / signal
        return normal


def _pairs(basis: Real) -> Real:
    return (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), basis.shape[1] ** 2)


def channel_subspace(form: FrameFormat, settings: ReceiverSettings, snr: float) -> Subspace:
    """The subspace, less the dimensions that lie far below the noise at this SNR."""
    return _subspace(form, settings.max_delay, settings.max_doppler, math.ceil(2 * math.log10(max(snr, 1))))


@functools.lru_cache(maxsize=64)
def _subspace(form: FrameFormat, max_delay: float, max_doppler: float, half_decades: int) -> Subspace:
    spec = form.spec
    doppler_band = min(2 * (max_doppler + DOPPLER_MARGIN / spec.subcarriers), 1 / spec.symbol_samples)
    time = _slepian(np.concatenate([form.training_times, form.symbol_times]), doppler_band)
    frequency = _slepian(form.carriers, (max_delay + 2 * DELAY_MARGIN) / spec.subcarriers)
    time_power, frequency_power = np.sum(time**2, axis=0), np.sum(frequency**2, axis=0)
    least = 0.05 / 10 ** (half_decades / 2)
    training, time = np.split(time[:, time_power * frequency_power.max() > least], [len(form.training_times)])
    return Subspace(time, frequency[:, frequency_power * time_power.max() > least], training)


def _slepian(positions: Integers | Real, band: float) -> Real:
    """A square root of the covariance of a process that fills `band` cycles a step evenly."""
    values, vectors = np.linalg.eigh(np.sinc(min(band, 1) * (positions[:, None] - positions)))
    return vectors * np.sqrt(np.maximum(values, 0))
