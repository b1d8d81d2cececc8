"""The channel on the delay-Doppler grid [frames, Doppler, delay]: a circular convolution, tap by tap."""

import numpy as np

from dsp.arrays import Complex, Real, power
from dsp.jit import kernel


def strongest_taps(spreading: Complex, count: int | None) -> Complex:
    """Zero all but each frame's `count` strongest taps."""
    if count is None or count >= spreading[0].size:
        return spreading
    kept = spreading.reshape(len(spreading), -1).copy()
    np.put_along_axis(kept, np.argpartition(power(kept), -count, axis=1)[:, :-count], 0, axis=1)
    return kept.reshape(spreading.shape)


def convolve(spreading: Complex, symbols: Complex) -> Complex:
    """G d: the sum over taps (a, b) of spreading[a, b] symbols[n - a, p - b]. Taps that are zero cost nothing."""
    return _convolve(np.ascontiguousarray(spreading), symbols.real.copy(), symbols.imag.copy()).reshape(symbols.shape)


def correlate(spreading: Complex, received: Complex) -> Complex:
    """G^H y, the matched filter."""
    return convolve(np.roll(spreading[:, ::-1, ::-1], (1, 1), axis=(1, 2)).conj(), received)


@kernel
def _convolve(taps: Complex, real: Real, imag: Real) -> Complex:
    frames, rows, columns = taps.shape
    size = rows * columns
    result = np.empty((frames, size), np.complex64)
    # The grid moved in delay and written out twice, so that a move in Doppler is a plain slice.
    moved = np.empty((2, 2 * size), np.float32)
    for frame in range(frames):
        sum_real, sum_imag = np.zeros(size, np.float32), np.zeros(size, np.float32)
        for delay in range(columns):
            if not np.any(taps[frame, :, delay]):
                continue
            for row in range(rows):
                for column in range(columns):
                    source = column - delay if column >= delay else column - delay + columns
                    cell = row * columns + column
                    moved[0, cell] = moved[0, cell + size] = real[frame, row, source]
                    moved[1, cell] = moved[1, cell + size] = imag[frame, row, source]
            for doppler in range(rows):
                tap = taps[frame, doppler, delay]
                if tap != 0:
                    moved_real, moved_imag = moved[0, size - doppler * columns :], moved[1, size - doppler * columns :]
                    for cell in range(size):
                        sum_real[cell] += tap.real * moved_real[cell] - tap.imag * moved_imag[cell]
                        sum_imag[cell] += tap.real * moved_imag[cell] + tap.imag * moved_real[cell]
        for cell in range(size):
            result[frame, cell] = complex(sum_real[cell], sum_imag[cell])
    return result
