"""The engine's compiled loops. They keep I and Q in separate arrays, which is what lets the compiler vectorise them."""

import functools

import numpy as np

from dsp.arrays import Complex, Integers, Real
from dsp.jit import inner, kernel

_F = np.float32


@inner
def _cosine_and_sine(cycles: float) -> tuple[np.float32, np.float32]:
    """Taylor series of half the angle, then the double-angle rule: good to 1e-6, and no call to stop vectorisation."""
    x = _F(cycles - np.rint(cycles)) * _F(np.pi)
    y = x * x
    sine = _F(1 / 120) + y * (_F(-1 / 5040) + y * (_F(1 / 362880) + y * _F(-1 / 39916800)))
    sine = x * (_F(1) + y * (_F(-1 / 6) + y * sine))
    cosine = _F(-1 / 720) + y * (_F(1 / 40320) + y * (_F(-1 / 3628800) + y * _F(1 / 479001600)))
    cosine = _F(1) + y * (_F(-1 / 2) + y * (_F(1 / 24) + y * cosine))
    return _F(1) - _F(2) * sine * sine, _F(2) * sine * cosine


def sum_rays(gains: Complex, dopplers_hz: Real, times_s: Real) -> Complex:
    """The gains [draws, times, taps] of taps whose rays are [draws, taps, rays]."""
    (draws, taps, rays), times_s = gains.shape, np.ascontiguousarray(times_s, np.float64)
    parts = np.array([gains.real, gains.imag, dopplers_hz], _F, order="C").reshape(3, draws, taps * rays)
    sums = np.empty((draws, len(times_s), 2 * taps), _F)
    _sum_rays(parts, rays, times_s, np.empty((2, taps * rays), _F), sums)
    return sums.view(np.complex64)


@kernel
def _sum_rays(parts: Real, rays: int, times_s: Real, turned: Real, sums: Real) -> None:
    for draw in range(len(sums)):
        for index in range(len(times_s)):
            time_s = times_s[index]
            for ray in range(turned.shape[1]):
                cosine, sine = _cosine_and_sine(parts[2, draw, ray] * time_s)
                i, q = parts[0, draw, ray], parts[1, draw, ray]
                turned[0, ray], turned[1, ray] = i * cosine - q * sine, i * sine + q * cosine
            for tap in range(sums.shape[2] // 2):
                sum_i = sum_q = _F(0)
                for ray in range(rays):
                    sum_i += turned[0, np.uint64(tap * rays + ray)]
                    sum_q += turned[1, np.uint64(tap * rays + ray)]
                sums[draw, index, 2 * tap], sums[draw, index, 2 * tap + 1] = sum_i, sum_q


@kernel
def rotate(samples: Complex, first_cycles: float, step_cycles: float) -> Complex:
    """Sample n times exp(j 2 pi (first_cycles + n step_cycles))."""
    turned = np.empty(len(samples), np.complex64)
    for n in range(len(samples)):
        cosine, sine = _cosine_and_sine(first_cycles + n * step_cycles)
        i, q = samples[n].real, samples[n].imag
        turned[n] = complex(i * cosine - q * sine, i * sine + q * cosine)
    return turned


def filter_varying(
    real: Real, imag: Real, offsets: Integers, knots: Complex, step: int, skip: int, out: Complex
) -> None:
    """out[n] = sum_k c_k(n) input[n + offsets[k]], with c_k cubic between knots.

    `knots` is [knots, coefficients], and knot j holds at output sample (j - 1) step - skip.
    """
    _filter_varying(real, imag, offsets, knots, skip, _ramp(step), np.empty(step, _F), np.empty(step, _F), out)


@functools.cache
def _ramp(step: int) -> Real:
    return (np.arange(step) / step).astype(_F)


@kernel
def _filter_varying(
    real: Real,
    imag: Real,
    offsets: Integers,
    knots: Complex,
    skip: int,
    ramp: Real,
    sum_i: Real,
    sum_q: Real,
    out: Complex,
) -> None:
    step = len(ramp)
    for segment in range((skip + len(out) + step - 1) // step):
        begin = segment * step - skip
        low, high = max(begin, 0), min(begin + step, len(out))
        times = ramp[low - begin :]
        for n in range(step):
            sum_i[n] = sum_q[n] = 0
        for k in range(len(offsets)):
            before, c0 = knots[segment, k], knots[segment + 1, k]
            after, last = knots[segment + 2, k], knots[segment + 3, k]
            c2 = (before + after) * _F(0.5) - c0
            c3 = (last - before) * _F(1 / 6) + (c0 - after) * _F(0.5)
            c1 = after - c0 - c2 - c3
            in_i, in_q = real[low + offsets[k] :], imag[low + offsets[k] :]
            for n in range(high - low):
                t = times[n]
                gain_i = c0.real + t * (c1.real + t * (c2.real + t * c3.real))
                gain_q = c0.imag + t * (c1.imag + t * (c2.imag + t * c3.imag))
                sum_i[n] += gain_i * in_i[n] - gain_q * in_q[n]
                sum_q[n] += gain_i * in_q[n] + gain_q * in_i[n]
        target = out[low:high]
        for n in range(high - low):
            target[n] = complex(sum_i[n], sum_q[n])


@kernel
def read_drifting(
    parts: Real, origin: int, shift: float, first: int, count: int, drift: float, step: int, table: Real
) -> Complex:
    """Outputs n = first, first + 1, ...: the input at origin + shift + n (1 + drift). `parts` has its I and Q in turn.

    `table` [phases + 1, 2, taps] holds interpolation filters and their derivatives. One serves `step` outputs.
    """
    phases, taps = table.shape[0] - 1, table.shape[2]
    out = np.empty(2 * count, _F)
    values, slopes = np.empty(2 * step, _F), np.empty(2 * step, _F)
    for begin in range(first // step * step, first + count, step):
        low, high = max(begin, first), min(begin + step, first + count)
        middle = shift + (begin + step / 2) * drift
        whole = int(np.floor(middle))
        phase = int(np.rint((middle - whole) * phases))
        values[:] = 0
        slopes[:] = 0
        for k in range(taps):
            source = parts[2 * (origin + low + whole + k + 1 - taps // 2) :]
            value, slope = table[phase, 0, k], table[phase, 1, k]
            for n in range(2 * (high - low)):
                values[n] += value * source[n]
                slopes[n] += slope * source[n]
        target = out[2 * (low - first) :]
        for n in range(2 * (high - low)):
            target[n] = values[n] + _F(shift + (low + (n >> 1)) * drift - whole - phase / phases) * slopes[n]
    return out.view(np.complex64)
