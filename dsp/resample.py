"""Changes of sample rate and centre frequency, between a waveform's own rate and a radio's."""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.special

from dsp.arrays import Complex, Real, phasor
from dsp.jit import kernel

LEAST_RATIO = 0.85
"""The lowest ratio of a recording's rate to a signal's bandwidth that still holds all 52 carriers."""

# Frequencies are in cycles per output sample.
_SIGNAL_EDGE = 0.43
_WIDEST_TRANSITION = 0.07
_NARROWEST_TRANSITION = 0.02
_STOPBAND_DB = 70.0
_PHASES_PER_OUTPUT = 128
_TAP_MULTIPLE = 32  # whole vector registers, so that the sums have no scalar tail
_INPUT_CHUNK = 1 << 20
_TURN_ROW = 1024


def upsample_cyclic(waveform: Complex, sample_rate_ratio: float, offset: float) -> Complex:
    """One period of `waveform` at `sample_rate_ratio` times its rate, moved up by `offset` cycles per output sample.

    To stay seamless, the period is rounded to whole samples and the offset to whole cycles a period. Each errs by at
    most half a unit a period, which a receiver sees as a small clock and carrier offset.
    """
    size = round(len(waveform) * sample_rate_ratio)
    cycles = round(offset * size)
    if size == len(waveform) and cycles == 0:
        return np.asarray(waveform, np.complex64)
    kept = min(size, len(waveform))
    lines = np.arange(kept) - kept // 2
    spectrum = np.zeros(size, np.complex128)
    spectrum[(lines + cycles) % size] = scipy.fft.fft(np.asarray(waveform, np.complex128), norm="forward")[lines]
    return scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True).astype(np.complex64)


def to_baseband(
    read: Callable[[int, int], Complex], total: int, start: int, stop: int, ratio: float, offset: float
) -> Complex:
    """Output samples start..stop-1 of a recording, moved down by `offset` cycles per input sample and resampled.

    `read(a, b)` gives input samples a..b-1 and is asked only for those in 0..total-1; all others count as zero.
    `ratio` is the input rate over the output rate, and output n lies at input n * ratio. The result does not depend on
    where blocks are cut.

    From a ratio of 1.07 up the gain is flat over the whole output band, and what lies just outside it folds only onto
    its edges, beyond +-0.43. Lower ratios are flat to +-0.43, or to 0.01 short of the input's own edge. Below
    LEAST_RATIO this is plain interpolation, flat to +-0.46 of the input rate.
    """
    if ratio == 1:
        return _read_shifted(read, total, start, stop, offset)
    taps = _filter_bank(ratio)
    width = taps.shape[1]
    result = np.empty(max(stop - start, 0), np.complex64)
    step = max(round(_INPUT_CHUNK / ratio), 256)
    for first in range(start, stop, step):
        last = min(first + step, stop)
        origin = math.floor(first * ratio)
        end = math.floor((last - 1) * ratio) + width // 2 + 2
        source = _read_shifted(read, total, origin - width // 2 + 1, end, offset)
        times = np.arange(first, last) * float(ratio) - origin
        _interpolate(source.real.copy(), source.imag.copy(), taps, times, result[first - start : last - start])
    return result


def _read_shifted(read: Callable[[int, int], Complex], total: int, start: int, stop: int, offset: float) -> Complex:
    low, high = max(start, 0), min(stop, total)
    if low >= high:
        return np.zeros(max(stop - start, 0), np.complex64)
    samples = np.asarray(read(low, high), np.complex64)
    if offset:
        rows = np.arange(low // _TURN_ROW, high // _TURN_ROW + 1) * _TURN_ROW
        turns = np.outer(phasor(-offset * rows), phasor(-offset * np.arange(_TURN_ROW))).ravel()
        with np.errstate(invalid="ignore", over="ignore"):
            samples = samples * turns[low % _TURN_ROW :][: high - low]
    return samples if (low, high) == (start, stop) else np.pad(samples, (low - start, stop - high))


@functools.lru_cache(maxsize=8)
def _filter_bank(ratio: float) -> Real:
    """A Kaiser low-pass [phases + 1, taps]. Row p is for a time p / phases after the tap at index taps / 2 - 1."""
    if ratio < LEAST_RATIO:  # No signal that fills the output band fits in the input, so it is the input's own.
        transition, cutoff = _WIDEST_TRANSITION, 0.5
    else:
        # Neither an alias (1 - f) nor an image of the input (ratio - f) may reach the signal's band.
        room = min(1, ratio) - 2 * _SIGNAL_EDGE
        transition = min(max(room, _NARROWEST_TRANSITION), _WIDEST_TRANSITION) / ratio
        cutoff = min((1 - _SIGNAL_EDGE) / ratio - transition / 2, 0.5)
    length = (_STOPBAND_DB - 7.95) / (14.36 * transition)
    width = _TAP_MULTIPLE * math.ceil(length / _TAP_MULTIPLE)
    phases = math.ceil(_PHASES_PER_OUTPUT / max(ratio, 1))
    times = np.arange(phases + 1)[:, None] / phases + (width // 2 - 1 - np.arange(width))
    beta = 0.1102 * (_STOPBAND_DB - 8.7)
    window = scipy.special.i0(beta * np.sqrt(np.maximum(1 - (2 * times / width) ** 2, 0))) / scipy.special.i0(beta)
    return (2 * cutoff * np.sinc(2 * cutoff * times) * window).astype(np.float32)


@kernel
def _interpolate(real: Real, imag: Real, taps: Real, times: Real, result: Complex) -> None:
    phases, width = taps.shape[0] - 1, np.uint64(taps.shape[1])
    for n in range(len(times)):
        first = np.uint64(times[n])
        place = (times[n] - first) * phases
        phase = min(int(place), phases - 1)
        blend = np.float32(place - phase)
        sum_real = sum_imag = np.float32(0)
        if place == 0:
            for k in range(width):
                sum_real += taps[0, k] * real[first + k]
                sum_imag += taps[0, k] * imag[first + k]
        else:
            for k in range(width):
                tap = taps[phase, k] + blend * (taps[phase + 1, k] - taps[phase, k])
                sum_real += tap * real[first + k]
                sum_imag += tap * imag[first + k]
        result[n] = complex(sum_real, sum_imag)
