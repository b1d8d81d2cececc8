"""The time-varying taps of all channels within the bounds, as sums of Slepian sequences in time and in frequency."""

import functools
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Integers, Real
from dsp.frame import FrameFormat
from dsp.receiver.band import Band
from dsp.receiver.estimators.subspace import DOPPLER_MARGIN, Subspace, half_decades_of, sampled_subspace
from dsp.receiver.observation import HIGHEST_SNR, Bounds, Observation
from dsp.receiver.taps import ORDER, Taps, Windows, cubics_through, fit_filters, node_times, segments_for

_MOST_TURN = 1.7  # rad in a segment


def centred_window(form: FrameFormat) -> int:
    """Where the windows begin, for a channel whose delays lie evenly about zero."""
    return -(form.spec.prefix // 2)


@dataclass(frozen=True, eq=False)
class TapSpace:
    """Coefficients are those of `space`, which has a row of `time` for each node of the cubics."""

    windows: Windows
    space: Subspace
    cubics: Complex  # [symbols, segments, ORDER, time dimensions]
    lags: Integers
    filters: Complex  # [frequency dimensions, lags]

    def taps(self, coefficients: Complex) -> Taps:
        """For coefficients [frames, size]."""
        whole = self.space.padded(coefficients.astype(np.complex64))
        by_lag = (whole.reshape(-1, len(self.filters)) @ self.filters).reshape(*whole.shape[:2], -1)
        return Taps(self.lags, (self._rows @ by_lag).reshape(len(whole), *self.cubics.shape[:3], -1))

    def band(self, coefficients: Complex) -> Band:
        return Band(self.windows, self.taps(coefficients))

    def project(self, like: Taps, sent: Complex, cells: Complex) -> Complex:
        """The inner products [frames, size] of these cells with what each basis function makes of `sent` samples."""
        received = self.windows.form.blocks.synthesise(cells, -self.windows.offset)
        moments = self.windows.correlated(like, sent, received).reshape(len(cells), len(self._rows), -1)
        return (self._rows.T @ moments @ self.filters.conj().T).reshape(len(cells), -1)[:, self.space.kept]

    def through(self, channel: Complex) -> Complex:
        """The coefficients of the smoothest channel with these gains [frames, symbols, carriers] on the cells."""
        time, frequency = self._inverses
        return (time @ channel @ frequency.T).reshape(len(channel), -1)[:, self.space.kept]

    @property
    def _rows(self) -> Complex:
        return self.cubics.reshape(-1, self.cubics.shape[-1])

    @functools.cached_property
    def _inverses(self) -> tuple[Real, Real]:
        form, functions = self.windows.form, Taps(np.arange(self.cubics.shape[-1]), self.cubics[None])
        time = functions.means(form, self.windows.offset)[0].real
        return np.linalg.pinv(time, 1e-3), np.linalg.pinv(self.space.frequency, 1e-3)


def tap_space(form: FrameFormat, bounds: Bounds, snr: float) -> TapSpace:
    """For one waveform's own format, less the dimensions that lie far below the noise at this SNR."""
    return _tap_space(form, bounds, half_decades_of(min(snr, HIGHEST_SNR)))


def tap_space_of(form: FrameFormat, bounds: Bounds, seen: Observation) -> TapSpace:
    return tap_space(form, bounds, seen.signal / (float(np.median(seen.noise)) + 1e-12))


@functools.lru_cache(maxsize=32)
def _tap_space(form: FrameFormat, bounds: Bounds, half_decades: int) -> TapSpace:
    doppler = bounds.max_doppler + DOPPLER_MARGIN / form.spec.subcarriers
    times = node_times(form, segments_for(form, doppler, _MOST_TURN))
    space = sampled_subspace(form, times, bounds.max_delay, 2 * doppler, half_decades)

    def response(frequencies: Real) -> Complex:
        """Between and beyond the carriers, each function goes on as the mean of the channels that agree with it."""
        kernel = np.sinc(space.delay_width * np.subtract.outer(form.frequencies, frequencies))
        return (space.frequency / np.sum(space.frequency**2, axis=0)).T @ kernel

    lags, filters = fit_filters(form, (-space.delay_width / 2, space.delay_width / 2), response)
    cubics = cubics_through(space.time, form.spec.symbols).reshape(form.spec.symbols, -1, ORDER, space.time.shape[1])
    return TapSpace(Windows(form, centred_window(form)), space, cubics, lags, filters)
