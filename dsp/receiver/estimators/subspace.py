"""The two-dimensional Slepian subspace of all channels within a largest delay and Doppler shift."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Integers, Real
from dsp.frame import FrameFormat
from dsp.receiver.observation import Bounds

DELAY_MARGIN = 1.5  # samples each way, for the timing estimate's error and the radios' filters
DOPPLER_MARGIN = 0.002  # of the subcarrier spacing, for what is left of the carrier offset
_WEAKEST = 0.5  # energy of a dimension in a whole frame, over the noise in one cell


@dataclass(frozen=True, eq=False)
class Subspace:
    """g = time @ c @ frequency.T has unit power and a flat scattering function if c is white with unit variance.

    Both bases are real, since delays and Doppler shifts lie evenly about zero. Of c, only the elements `kept` are
    coefficients: the product of a weak time function and a weak frequency function is too weak to matter.
    Time is sampled once in each symbol for one gain in each cell, and several times for time-varying taps.
    """

    time: Real  # [times, time dimensions]
    frequency: Real  # [carriers, frequency dimensions]
    training: Real  # [training symbols, time dimensions]: `time`, carried back into the preamble
    kept: Integers  # [size]: places in c [time dimensions, frequency dimensions], row by row
    delay_width: float  # samples
    doppler_width: float  # cycles a sample
    window: Real  # [symbols, carriers], on the cells that are sent
    times: Real  # of `training` and `time`, in samples

    @property
    def size(self) -> int:
        return len(self.kept)

    def padded(self, coefficients: Complex) -> Complex:
        """c [frames, time dimensions, frequency dimensions] for coefficients [frames, size]."""
        whole = np.zeros((len(coefficients), self.time.shape[1] * self.frequency.shape[1]), coefficients.dtype)
        whole[:, self.kept] = coefficients
        return whole.reshape(len(whole), self.time.shape[1], -1)

    @functools.cached_property
    def places(self) -> tuple[Integers, Integers]:
        """The time function and the frequency function of each coefficient."""
        return np.divmod(self.kept, self.frequency.shape[1])

    @functools.cached_property
    def _pair_places(self) -> Integers:
        """[size, size], in an array [time, time, frequency, frequency]."""
        (time, frequency), dims = self.places, self.frequency.shape[1]
        return ((time[:, None] * self.time.shape[1] + time) * dims + frequency[:, None]) * dims + frequency

    @functools.cached_property
    def cell_gram(self) -> Real:
        """[size, size]: coefficients c give a windowed cell the mean power c^H cell_gram c."""
        return self.weighted_gram(self.window**2 / self.window.size, np.zeros(len(self.frequency)))

    def power_of(self, covariance: NDArray[Any]) -> float:
        """The mean power in a windowed cell of coefficients with this covariance."""
        return float(np.vdot(self.cell_gram, covariance.real))

    @functools.cached_property
    def _single(self) -> tuple[Real, Real, Complex]:
        return self.time.astype(np.float32), self.training.astype(np.float32), self.frequency.astype(np.complex64)

    @functools.cached_property
    def _frequency_pairs(self) -> Real | None:
        """Products of every two frequency functions, unless a wide frame would make them too many to keep."""
        return _pairs(self.frequency) if self.frequency.size * self.frequency.shape[1] < 2**22 else None

    @functools.cached_property
    def _single_pairs(self) -> Real | None:
        return None if self._frequency_pairs is None else self._frequency_pairs.astype(np.float32)

    @functools.cached_property
    def _distinct(self) -> tuple[Real, Real, Real, Integers]:
        """The products of two functions without their mirror images: in time, in the preamble and in frequency. And
        where each element of a Gram matrix lies in an array [frequency pairs, time pairs]."""
        (times, time_places), (frequencies, frequency_places) = (
            _triangle(basis.shape[1], places)
            for basis, places in zip((self.time, self.frequency), self.places, strict=True)
        )
        tables = self._time_pairs[times], self._training_pairs[times], _pairs(self.frequency).T[frequencies]
        time, training, frequency = (table.astype(np.float32) for table in tables)
        return time, training, frequency, frequency_places * len(times) + time_places

    @functools.cached_property
    def _training_pairs(self) -> Real:
        return _pairs(self.training).sum(axis=0)[:, None]

    @functools.cached_property
    def _time_pairs(self) -> Real:
        """[pairs, symbols]: the mean over each symbol of the product of every two time functions."""
        return _pairs(self.time).reshape(len(self.window), -1, self.time.shape[1] ** 2).mean(axis=1).T

    def project(self, grid: Complex, training: Complex | None = None) -> Complex:
        """Inner products [frames, size] of the basis with grids [frames, symbols, carriers] and their preambles."""
        time, early, frequency = self._single
        narrow = time.T @ np.ascontiguousarray(grid, np.complex64).view(np.float32)
        if training is not None:
            narrow += early.T @ np.ascontiguousarray(training, np.complex64).view(np.float32)
        return (narrow.view(np.complex64).reshape(-1, len(frequency)) @ frequency).reshape(len(grid), -1)[:, self.kept]

    def project_training(self, training: Complex) -> Complex:
        """The same for the preambles alone."""
        return (self.training.T @ training @ self.frequency).reshape(len(training), -1)[:, self.kept]

    def expand(self, coefficients: Complex) -> Complex:
        """The grids [frames, symbols, carriers] of coefficients [frames, size]."""
        time, _, frequency = self._single
        narrow = self.padded(coefficients.astype(np.complex64)).reshape(-1, frequency.shape[1]) @ frequency.T
        return (time @ narrow.reshape(len(coefficients), time.shape[1], -1).view(np.float32)).view(np.complex64)

    def gram(self, time_grams: NDArray[Any]) -> NDArray[Any]:
        """The Gram matrix [..., size, size], given that of `time` on each carrier [..., dims, dims, carriers]."""
        carriers, dims = self.frequency.shape
        pairs = self._single_pairs if time_grams.dtype == np.float32 else self._frequency_pairs
        if pairs is None:
            blocks = (time_grams[..., None, :] * self.frequency.T) @ self.frequency
        else:
            blocks = (time_grams.reshape(-1, carriers) @ pairs).reshape(*time_grams.shape[:-1], dims, dims)
        return np.take(blocks.reshape(*time_grams.shape[:-3], -1), self._pair_places, axis=-1, mode="clip")

    def weighted_gram(self, weights: Real, training_weights: Real, *, single: bool = False) -> Real:
        """The same for weights [..., symbols, carriers] on the cells, and those of the preamble's cells [carriers]."""
        dims = self.time.shape[1]
        time_grams = self._time_pairs @ weights.astype(np.float64)
        time_grams += self._training_pairs * training_weights
        time_grams = time_grams.astype(np.float32) if single else time_grams
        return self.gram(time_grams.reshape(*weights.shape[:-2], dims, dims, -1))

    def grams_in_lanes(self, weights: Real, training_weights: Real, lanes: int) -> tuple[Real, Integers]:
        """The same in single precision, as distinct elements [elements, lanes] with a frame in each of the first lanes.

        Also returns which of them [size, size] make up a matrix.
        """
        time, training, frequency, places = self._distinct
        by_carrier = np.zeros((frequency.shape[1], len(time), lanes), np.float32)
        by_carrier[..., : len(weights)] = (time @ weights + training * training_weights).T
        return (frequency @ by_carrier.reshape(len(by_carrier), -1)).reshape(-1, lanes), places


def _triangle(dims: int, functions: Integers) -> tuple[Integers, Integers]:
    """The places of a square's lower triangle, and which of them [size, size] every two of these functions have."""
    high, low = np.maximum.outer(functions, functions), np.minimum.outer(functions, functions)
    return np.flatnonzero(np.tri(dims)), high * (high + 1) // 2 + low


def _pairs(basis: Real) -> Real:
    return (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), basis.shape[1] ** 2)


def channel_subspace(form: FrameFormat, bounds: Bounds, snr: float) -> Subspace:
    """The subspace, less the dimensions that lie far below the noise at this SNR."""
    return _subspace(form, bounds.max_delay, bounds.max_doppler, half_decades_of(snr))


def half_decades_of(snr: float) -> int:
    """Rounded up, so that blocks with about the same SNR share a subspace."""
    return math.ceil(2 * math.log10(max(snr, 1)))


@functools.lru_cache(maxsize=64)
def _subspace(form: FrameFormat, max_delay: float, max_doppler: float, half_decades: int) -> Subspace:
    spec = form.spec
    doppler_band = min(2 * (max_doppler + DOPPLER_MARGIN / spec.subcarriers), 1 / spec.symbol_samples)
    return sampled_subspace(form, form.symbol_times, max_delay, doppler_band, half_decades)


def sampled_subspace(
    form: FrameFormat, times: Real, max_delay: float, doppler_band: float, half_decades: int
) -> Subspace:
    """With the same count of `times` in each symbol, and Doppler shifts that fill `doppler_band` cycles a sample."""
    spec, per_symbol = form.spec, len(times) / form.spec.symbols
    times = np.concatenate([form.training_times, times])
    time = _slepian(times, doppler_band)
    delay_width = min(max_delay + 2 * DELAY_MARGIN, spec.subcarriers)
    frequency = _slepian(form.carriers, delay_width / spec.subcarriers)
    time_power, frequency_power = np.sum(time**2, axis=0) / per_symbol, np.sum(frequency**2, axis=0)
    strong = np.outer(time_power, frequency_power) * 10 ** (half_decades / 2) > _WEAKEST
    rows, columns = strong.any(axis=1), strong.any(axis=0)
    training, time = np.split(time[:, rows], [len(form.training_times)])
    kept = np.flatnonzero(strong[rows][:, columns])
    return Subspace(time, frequency[:, columns], training, kept, delay_width, doppler_band, form.window, times)


def _slepian(positions: Integers | Real, band: float) -> Real:
    """A square root of the covariance of a process that fills `band` cycles a step evenly."""
    values, vectors = np.linalg.eigh(np.sinc(min(band, 1) * (positions[:, None] - positions)))
    return vectors * np.sqrt(np.maximum(values, 0))
