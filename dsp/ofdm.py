"""CP-OFDM with unitary transforms. Subcarriers are signed numbers, 0 at DC."""

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Integers, Real, phasor
from dsp.jit import kernel


def modulate(grid: Complex, carriers: Integers, fft_size: int, prefix: int) -> Complex:
    """Turn cells [..., symbols, carriers] into samples [..., symbols * (prefix + fft_size)]."""
    spectrum = np.zeros((*grid.shape[:-1], fft_size), np.complex64)
    spectrum[..., carriers % fft_size] = grid
    body = scipy.fft.ifft(spectrum, norm="ortho", overwrite_x=True)
    return np.concatenate([body[..., fft_size - prefix :], body], axis=-1).reshape(*grid.shape[:-2], -1)


def demodulate(samples: Complex, window_starts: Integers, cfo: Real, carriers: Integers, fft_size: int) -> Complex:
    """The cells [frames, symbols, carriers] in the FFT windows that begin at `window_starts` [frames, symbols].

    Sample n is first turned by exp(-j 2 pi cfo n), with `cfo` [frames] in cycles a sample. Samples outside the array
    count as zero.
    """
    cfo = np.asarray(cfo, np.float64)[:, None]
    windows = np.zeros((*window_starts.shape, fft_size), np.complex64)
    _cut_windows(
        np.ascontiguousarray(samples, np.complex64),
        np.ascontiguousarray(window_starts, np.int64),
        phasor(-cfo * window_starts),
        phasor(-cfo * np.arange(fft_size)),
        windows,
    )
    return np.take(scipy.fft.fft(windows, norm="ortho", overwrite_x=True), carriers % fft_size, axis=-1)


@kernel
def _cut_windows(samples: Complex, starts: Integers, first_turn: Complex, turns: Complex, windows: Complex) -> None:
    for frame in range(starts.shape[0]):
        for symbol in range(starts.shape[1]):
            start, first = starts[frame, symbol], first_turn[frame, symbol]
            low = max(0, -start)
            for n in range(min(turns.shape[1], len(samples) - start) - low):
                place = np.uint64(low + n)
                windows[frame, symbol, place] = samples[np.uint64(start + low + n)] * turns[frame, place] * first
