"""The channel from sent cells to received cells, when it is a band of time-varying taps."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Integers, Mask, Real
from dsp.jit import kernel
from dsp.receiver.taps import Taps, Windows

NEIGHBOURS = 3  # subcarriers on each side of a cell whose coupling with it counts toward its variance
_WIDTH = 2 * NEIGHBOURS + 1
_LANES = 64  # symbols that are worked on side by side


@dataclass(frozen=True, eq=False)
class Band:
    """Cells -> transmit window -> samples -> taps -> receive windows -> cells -> `scale`.

    All grids are [frames, symbols, carriers], and no matrix of the frame is ever formed.
    """

    windows: Windows
    taps: Taps
    scale: Real | None = None  # [frames, symbols or 1, carriers], which whitens the noise

    def select(self, frames: Integers | Mask | slice) -> "Band":
        return Band(self.windows, self.taps.select(frames), None if self.scale is None else self.scale[frames])

    def apply(self, cells: Complex) -> Complex:
        return self.carry(self.windows.form.blocks.modulate(self._windowed(cells)))

    def carry(self, sent: Complex) -> Complex:
        """The same from the samples [frames, samples] that follow the preamble."""
        received = self.windows.filtered(self.taps, sent)
        return self._scaled(self.windows.form.blocks.analyse(received, -self.windows.offset))

    def adjoint(self, cells: Complex) -> Complex:
        blocks = self.windows.form.blocks
        received = blocks.synthesise(self._scaled(cells), -self.windows.offset)
        return self._windowed(blocks.match(self.windows.matched(self.taps, received)))

    def normal(self, values: Complex) -> Complex:
        """`adjoint` after `apply`, from and to the values of the blocks' core."""
        blocks = self.windows.form.blocks
        if self._white is None:
            return blocks.to_core(self.adjoint(self.apply(blocks.from_core(values))))
        received = blocks.confine(self.windows.filtered(self._white, blocks.core.modulate(values)))
        return blocks.core.match(self.windows.matched(self._white, received))

    @functools.cached_property
    def _white(self) -> Taps | None:
        """The taps times the scale, if nothing in the band's chain treats one cell unlike another."""
        if self.scale is None or self.windows.form.spec.tx_window != "rectangular":
            return None
        if np.any(self.scale != (first := self.scale[:, :1, :1])):
            return None
        return replace(self.taps, cubics=self.taps.cubics * first[..., None, None].astype(np.float32))

    @functools.cached_property
    def gains(self) -> Real:
        """The power that a unit cell brings, into its own place and its neighbours'."""
        return self._from_lanes(self._gram[:, :, 0, 0])

    def uncertainty(self, variances: Real) -> Real:
        """The share of each cell's variance that the LMMSE filter leaves, for `variances` that broadcast to the grid.

        That is the diagonal of the inverse of I + V^(1/2) H^H H V^(1/2). It depends on the nearby subcarriers alone.
        """
        return self._from_lanes(_inverse_diagonal(self._gram, self._to_lanes(np.sqrt(variances))))

    def _windowed(self, cells: Complex) -> Complex:
        form = self.windows.form
        return cells if form.spec.tx_window == "rectangular" else cells * form.window

    def _scaled(self, cells: Complex) -> Complex:
        return cells if self.scale is None else cells * self.scale

    @functools.cached_property
    def _gram(self) -> Real:
        """[groups, carriers, _WIDTH, real and imaginary, lanes]: element [k + d, k] of each symbol's H^H H.

        H is that of the channel which has a few Doppler shifts only, and agrees with the taps at _WIDTH times.
        """
        form, lags = self.windows.form, self.taps.lags
        times, shifts = (np.arange(_WIDTH) + 0.5) / _WIDTH - 0.5, np.arange(_WIDTH) - NEIGHBOURS
        taps = self.taps.combined(times, np.exp(-2j * np.pi * np.outer(shifts, times)) / _WIDTH)
        taps = _grouped(taps.reshape(-1, _WIDTH * len(lags))).reshape(-1, _WIDTH, len(lags), _LANES)
        parts = np.concatenate([taps.real, taps.imag], axis=2).swapaxes(1, 2).reshape(len(taps), 2 * len(lags), -1)
        angles = 2 * np.pi * np.outer(form.frequencies, lags)
        cosines, sines = np.cos(angles), np.sin(angles)
        turns = np.stack([np.hstack([cosines, sines]), np.hstack([-sines, cosines])], axis=1).astype(np.float32)
        gram = np.empty((len(parts), len(angles), _WIDTH, 2, _LANES), np.float32)
        scales, window = self._to_lanes(np.ones(1) if self.scale is None else self.scale), self._to_lanes(form.window)
        for group, own in enumerate(parts):
            spectra = (turns.reshape(-1, 2 * len(lags)) @ own).reshape(len(angles), 2, _WIDTH, _LANES)
            _fill_gram(spectra, scales[group], window[group], gram[group])
        return gram

    @property
    def _shape(self) -> tuple[int, ...]:
        return len(self.taps.cubics), *self.windows.form.window.shape

    def _to_lanes(self, grid: Real) -> Real:
        return _grouped(np.broadcast_to(grid.astype(np.float32), self._shape).reshape(-1, self._shape[2]))

    def _from_lanes(self, values: Real) -> Real:
        frames, symbols, carriers = self._shape
        return values.swapaxes(1, 2).reshape(-1, carriers)[: frames * symbols].reshape(self._shape)


def _grouped(rows: NDArray[Any]) -> NDArray[Any]:
    """[groups, columns, lanes] from [rows, columns], with zeros in the spare lanes."""
    if spare := -len(rows) % _LANES:
        rows = np.concatenate([rows, np.zeros((spare, rows.shape[1]), rows.dtype)])
    return np.ascontiguousarray(rows.reshape(-1, _LANES, rows.shape[1]).swapaxes(1, 2))


@kernel
def _fill_gram(h: Real, scales: Real, window: Real, gram: Real) -> None:
    """h[k, real or imaginary, d] takes carrier k to carrier k + d - NEIGHBOURS. It is overwritten."""
    size = len(h)
    for k in range(size):
        for d in range(_WIDTH):
            target = k + d - NEIGHBOURS
            inside, target = np.float32(0 <= target < size), min(max(target, 0), size - 1)
            for n in range(_LANES):
                factor = inside * scales[target, n] * window[k, n]
                h[k, 0, d, n] *= factor
                h[k, 1, d, n] *= factor
    real, imag = np.empty(_LANES, np.float32), np.empty(_LANES, np.float32)
    for k in range(size):
        for d in range(_WIDTH):
            real[:], imag[:] = 0, 0
            for e in range(_WIDTH - d if k + d < size else 0):
                for n in range(_LANES):
                    a_i, a_q, b_i, b_q = h[k + d, 0, e, n], h[k + d, 1, e, n], h[k, 0, e + d, n], h[k, 1, e + d, n]
                    real[n] += a_i * b_i + a_q * b_q
                    imag[n] += a_i * b_q - a_q * b_i
            for n in range(_LANES):
                gram[k, d, 0, n], gram[k, d, 1, n] = real[n], imag[n]


@kernel
def _inverse_diagonal(gram: Real, deviations: Real) -> Real:
    """By the factors L D L^H of the band, and then Takahashi's recursion for the same band of the inverse."""
    size, one = gram.shape[1], np.float32(1)
    result = np.empty_like(deviations)
    a = np.zeros((size + _WIDTH, _WIDTH, 2, _LANES), np.float32)
    column, total = np.empty((_WIDTH, 2, _LANES), np.float32), np.empty((2, _LANES), np.float32)
    for group in range(len(gram)):
        own, sigma = gram[group], deviations[group]
        for k in range(size):
            for d in range(_WIDTH):
                other = min(k + d, size - 1)
                for n in range(_LANES):
                    factor = sigma[k, n] * sigma[other, n]
                    a[k, d, 0, n], a[k, d, 1, n] = own[k, d, 0, n] * factor, own[k, d, 1, n] * factor
        for k in range(size):
            for n in range(_LANES):  # No pivot is below one, but for rounding.
                total[0, n] = one / (one + max(a[k, 0, 0, n], np.float32(0)))
            for d in range(1, _WIDTH):
                for n in range(_LANES):
                    column[d, 0, n], column[d, 1, n] = a[k, d, 0, n], a[k, d, 1, n]
            for d in range(1, _WIDTH):
                for n in range(_LANES):
                    a[k, d, 0, n], a[k, d, 1, n] = column[d, 0, n] * total[0, n], column[d, 1, n] * total[0, n]
                for e in range(d, _WIDTH):
                    for n in range(_LANES):
                        x_i, x_q = column[e, 0, n] * total[0, n], column[e, 1, n] * total[0, n]
                        a[k + d, e - d, 0, n] -= x_i * column[d, 0, n] + x_q * column[d, 1, n]
                        a[k + d, e - d, 1, n] -= x_q * column[d, 0, n] - x_i * column[d, 1, n]
            for n in range(_LANES):
                a[k, 0, 0, n], a[k, 0, 1, n] = total[0, n], 0
        for k in range(size - 1, -1, -1):
            for d in range(1, _WIDTH):
                for n in range(_LANES):
                    column[d, 0, n], column[d, 1, n] = a[k, d, 0, n], a[k, d, 1, n]
            for d in range(1, _WIDTH):
                total[:] = 0
                for e in range(1, _WIDTH):
                    row, offset, sign = k + min(d, e), abs(d - e), one if d >= e else -one
                    for n in range(_LANES):
                        z_i, z_q = a[row, offset, 0, n], sign * a[row, offset, 1, n]
                        total[0, n] -= z_i * column[e, 0, n] - z_q * column[e, 1, n]
                        total[1, n] -= z_i * column[e, 1, n] + z_q * column[e, 0, n]
                for n in range(_LANES):
                    a[k, d, 0, n], a[k, d, 1, n] = total[0, n], total[1, n]
                for n in range(_LANES):
                    a[k, 0, 0, n] -= column[d, 0, n] * total[0, n] + column[d, 1, n] * total[1, n]
            for n in range(_LANES):
                result[group, k, n] = min(max(a[k, 0, 0, n], np.float32(1e-12)), one)
    return result
