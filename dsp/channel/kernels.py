"""The engine's compiled loops. They keep I and Q in separate arrays, which is what lets the compiler vectorise them."""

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


def rotate(samples: Complex, first_cycles: float, step_cycles: float) -> Complex:
    """Sample n times exp(j 2 pi (first_cycles + n step_cycles))."""
    turned = np.empty(len(samples), np.complex64)
    _rotate(samples, float(first_cycles), float(step_cycles), turned)
    return turned


@kernel
def _rotate(samples: Complex, first_cycles: float, step_cycles: float, turned: Complex) -> None:
    for n in range(len(samples)):
        cosine, sine = _cosine_and_sine(first_cycles + n * step_cycles)
        i, q = samples[n].real, samples[n].imag
        turned[n] = complex(i * cosine - q * sine, i * sine + q * cosine)


def filter_varying(samples: Complex, offsets: Integers, knots: Complex, step: int, skip: int, out: Complex) -> None:
    """out[n] = sum_k c_k(n) samples[n + offsets[k]], with c_k cubic between knots.

    `knots` is [knots, coefficients], and knot j holds at output sample (j - 1) step - skip.
    """
    before, c0, after, last = knots[:-3], knots[1:-2], knots[2:-1], knots[3:]
    c2 = (before + after) * _F(0.5) - c0
    c3 = (last - before) * _F(1 / 6) + (c0 - after) * _F(0.5)
    cubics = np.stack([c0, after - c0 - c2 - c3, c2, c3], axis=-1, dtype=np.complex64).view(_F)
    # The segments at both ends are computed whole.
    parts = np.zeros((2, len(cubics) * step + int(offsets.max())), _F)
    inside = samples[: parts.shape[1] - skip]
    parts[0, skip : skip + len(inside)], parts[1, skip : skip + len(inside)] = inside.real, inside.imag
    sums = np.zeros((2, len(cubics), step), _F)
    _filter_varying(parts[0], parts[1], offsets, cubics, (np.arange(step) / step).astype(_F), sums[0], sums[1])
    out.real, out.imag = sums.reshape(2, -1)[:, skip : skip + len(out)]


@kernel
def _filter_varying(real: Real, imag: Real, offsets: Integers, c: Real, ramp: Real, sum_i: Real, sum_q: Real) -> None:
    for segment in range(len(c)):
        for k in range(len(offsets)):
            i0, q0, i1, q1 = c[segment, k, 0], c[segment, k, 1], c[segment, k, 2], c[segment, k, 3]
            i2, q2, i3, q3 = c[segment, k, 4], c[segment, k, 5], c[segment, k, 6], c[segment, k, 7]
            first = segment * len(ramp) + offsets[k]
            for n in range(len(ramp)):
                t, i, q = ramp[n], real[np.uint64(first + n)], imag[np.uint64(first + n)]
                gain_i, gain_q = i0 + t * (i1 + t * (i2 + t * i3)), q0 + t * (q1 + t * (q2 + t * q3))
                sum_i[segment, n] += gain_i * i - gain_q * q
                sum_q[segment, n] += gain_i * q + gain_q * i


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
