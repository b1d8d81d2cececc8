"""A band of time-varying taps: r[n] = sum_l h[n, l] s[n - l].

Each symbol's time is cut into a few equal segments, and within one of them each tap is a cubic in time. Times count
from the receive windows, so they are the same wherever in the prefix those begin.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complex, Integers, Mask, Real, phasor
from dsp.frame import FrameFormat
from dsp.jit import kernel

ORDER = 4  # coefficients of a cubic
_NODES = (np.arange(ORDER) + 0.5) / ORDER - 0.5  # where a segment's cubic is exact, in segments from its middle
_TO_CUBIC = np.linalg.inv(np.vander(_NODES, increasing=True))
_QUADRATURE = np.polynomial.legendre.leggauss(4)


@dataclass(frozen=True, eq=False)
class Taps:
    lags: Integers  # ascending, in samples
    cubics: Complex  # [frames, symbols, segments, ORDER, lags], in powers of the time from the segment's middle

    def select(self, frames: Integers | Mask | slice) -> "Taps":
        return replace(self, cubics=self.cubics[frames])

    @property
    def segments(self) -> int:
        return self.cubics.shape[2]

    def combined(self, times: Real, weights: Complex | Real) -> Complex:
        """[frames, symbols, rows, lags]: sums with `weights` [rows, times] of the taps at `times`, which are in symbols
        from the middle of each."""
        segments = np.clip(np.floor((times + 0.5) * self.segments), 0, self.segments - 1).astype(int)
        powers = np.zeros((len(times), self.segments, ORDER))
        powers[np.arange(len(times)), segments] = np.vander((times + 0.5) * self.segments - segments - 0.5, ORDER, True)
        matrix = (weights @ powers.reshape(len(times), -1)).astype(np.complex64)
        return matrix @ self.cubics.reshape(*self.cubics.shape[:2], -1, len(self.lags))

    def means(self, form: FrameFormat, window: int) -> Complex:
        """[frames, symbols, lags], over the time of each symbol's cells."""
        nodes, weights = _QUADRATURE
        return self.combined(nodes / 2 + form.blocks.cell_offset(window) / form.spec.subcarriers, weights[None] / 2)[
            :, :, 0
        ]

    def response(self, form: FrameFormat, window: int) -> Complex:
        """One gain for each cell [frames, symbols, carriers]: the frequency response, averaged over its symbol."""
        taps = self.means(form, window)
        spectra = taps.reshape(-1, len(self.lags)) @ phasor(-np.outer(self.lags, form.frequencies))
        return spectra.reshape(*taps.shape[:2], -1)


def segments_for(form: FrameFormat, max_doppler: float, most_turn: float) -> int:
    """The fewest in a symbol, so that no path turns by more than `most_turn` radians in one.

    A cubic then errs by -55 dB at 1.6 rad, and by 24 dB less at half of that.
    """
    size = form.spec.subcarriers
    least = min(2 * math.pi * max_doppler * size / most_turn, size)
    return next(count for count in range(1, size + 1) if count >= least and not size % count)


def node_times(form: FrameFormat, segments: int) -> Real:
    """[symbols x segments x ORDER]: the times, in samples from the frame's start, whose taps give the cubics."""
    within = ((np.arange(segments)[:, None] + 0.5 + _NODES) / segments - 0.5) * form.spec.subcarriers
    return (form.symbol_times[:, None, None] + within).ravel()


def cubics_through(values: Complex | Real, symbols: int) -> Complex:
    """[..., symbols, segments, ORDER, columns], from values [..., node_times, columns]."""
    nodes = values.reshape(*values.shape[:-2], symbols, -1, ORDER, values.shape[-1])
    return (_TO_CUBIC @ nodes).astype(np.complex64)


def fit_filters(
    form: FrameFormat, delays: tuple[float, float], response: Callable[[Real], Complex]
) -> tuple[Integers, Complex]:
    """Lags and weights [filters, lags] with this response [filters, frequencies] in the frame's band.

    The filters hold paths between the two `delays`. A fractional delay has tails, which are longer the more of the
    sample rate the band fills.
    """
    edge = min((np.abs(form.carriers).max() + 1) / form.spec.subcarriers, 0.5)
    tail = math.ceil(1.2 / max(1 - 2 * edge, 0.05))
    lags = np.arange(math.floor(delays[0]) - tail + 1, math.ceil(delays[1]) + tail)
    frequencies = np.linspace(-0.5, 0.5, 4 * len(lags) + 1)
    weights = np.where(np.abs(frequencies) <= edge, 1, 1e-4)
    design = np.exp(-2j * np.pi * np.outer(frequencies, lags)) * weights[:, None]
    return lags, np.linalg.lstsq(design, (response(frequencies) * weights).T)[0].T.astype(np.complex64)


@dataclass(frozen=True, eq=False)
class Windows:
    """The receive windows of a frame. They begin `offset` samples after the ends of the prefixes."""

    form: FrameFormat
    offset: int

    def filtered(self, taps: Taps, sent: Complex) -> Complex:
        """The windows' samples [frames, blocks, size] for the samples [frames, samples] that follow the preamble."""
        result = _filter(np.ascontiguousarray(sent, np.complex64), *self._arguments(taps))
        return result.reshape(len(sent), self.form.blocks.count, -1)

    def matched(self, taps: Taps, received: Complex) -> Complex:
        """The adjoint of `filtered`."""
        return _match(received.reshape(len(received), -1), self.form.blocks.samples, *self._arguments(taps))

    def correlated(self, like: Taps, sent: Complex, received: Complex) -> Complex:
        """The adjoint of `filtered` as a function of the cubics. It has the shape of those of `like`."""
        places = self._arguments(like)[1:]
        moments = _correlate(np.ascontiguousarray(sent, np.complex64), received.reshape(len(received), -1), *places)
        return moments.reshape(len(sent), *like.cubics.shape[1:])

    def _arguments(self, taps: Taps) -> tuple[Complex, Integers, Integers, Real]:
        starts, times = _segments(self.form, taps.segments)
        cubics = np.ascontiguousarray(taps.cubics).reshape(len(taps.cubics), -1, ORDER, len(taps.lags))
        return cubics, taps.lags.astype(np.int64), starts + self.offset, times


@functools.lru_cache(maxsize=32)
def _segments(form: FrameFormat, count: int) -> tuple[Integers, Real]:
    length = form.spec.subcarriers // count
    starts = np.add.outer(form.blocks.symbol_starts, length * np.arange(count)).ravel()
    return starts.astype(np.int64), ((np.arange(length) + 0.5) / length - 0.5).astype(np.float32)


# The loops keep I and Q in separate arrays, which lets the compiler vectorise them.


@kernel
def _margins(count: int, lags: Integers, starts: Integers, length: int) -> tuple[int, int]:
    """The zeros that go before `count` sent samples, and their count with the zeros on both sides."""
    lead = max(lags[-1] - starts[0], 0)
    return lead, lead + max(count, starts[-1] + length - lags[0])


@kernel
def _split(values: Complex, real: Real, imag: Real) -> None:
    for n in range(len(values)):
        real[n], imag[n] = values[n].real, values[n].imag


@kernel
def _join(real: Real, imag: Real, values: Complex) -> None:
    for n in range(len(values)):
        values[n] = complex(real[n], imag[n])


@kernel
def _filter(sent: Complex, cubics: Complex, lags: Integers, starts: Integers, times: Real) -> Complex:
    length = len(times)
    lead, padded = _margins(sent.shape[1], lags, starts, length)
    real, imag = np.zeros(padded, np.float32), np.zeros(padded, np.float32)
    sum_i, sum_q = np.empty(length, np.float32), np.empty(length, np.float32)
    result = np.empty((len(sent), len(starts), length), np.complex64)
    for frame in range(len(sent)):
        _split(sent[frame], real[lead:], imag[lead:])
        own = cubics[frame % len(cubics)]
        for segment in range(len(starts)):
            sum_i[:], sum_q[:] = 0, 0
            for k in range(len(lags)):
                c0, c1, c2, c3 = own[segment, 0, k], own[segment, 1, k], own[segment, 2, k], own[segment, 3, k]
                first = np.uint64(lead + starts[segment] - lags[k])
                for n in range(np.uint64(length)):
                    t, x_i, x_q = times[n], real[first + n], imag[first + n]
                    gain_i = c0.real + t * (c1.real + t * (c2.real + t * c3.real))
                    gain_q = c0.imag + t * (c1.imag + t * (c2.imag + t * c3.imag))
                    sum_i[n] += gain_i * x_i - gain_q * x_q
                    sum_q[n] += gain_i * x_q + gain_q * x_i
            _join(sum_i, sum_q, result[frame, segment])
    return result


@kernel
def _match(received: Complex, count: int, cubics: Complex, lags: Integers, starts: Integers, times: Real) -> Complex:
    length, span = len(times), lags[-1] - lags[0]
    lead, padded = _margins(count, lags, starts, length)
    width = (length + span + 15) // 16 * 16  # Whole vectors, with zeros around each segment.
    r_i, r_q, at = (
        np.zeros(width + span, np.float32),
        np.zeros(width + span, np.float32),
        np.zeros(width + span, np.float32),
    )
    at[span : span + length] = times
    sum_i, sum_q = np.empty(width, np.float32), np.empty(width, np.float32)
    real, imag = np.empty(padded + 16, np.float32), np.empty(padded + 16, np.float32)
    result = np.empty((len(received), count), np.complex64)
    for frame in range(len(received)):
        own = cubics[frame % len(cubics)]
        real[:], imag[:] = 0, 0
        for segment in range(len(starts)):
            _split(received[frame, segment * length : (segment + 1) * length], r_i[span:], r_q[span:])
            sum_i[:], sum_q[:] = 0, 0
            for k in range(len(lags)):
                c0, c1, c2, c3 = own[segment, 0, k], own[segment, 1, k], own[segment, 2, k], own[segment, 3, k]
                first = np.uint64(lags[k] - lags[0])
                for n in range(np.uint64(width)):
                    t, x_i, x_q = at[first + n], r_i[first + n], r_q[first + n]
                    gain_i = c0.real + t * (c1.real + t * (c2.real + t * c3.real))
                    gain_q = c0.imag + t * (c1.imag + t * (c2.imag + t * c3.imag))
                    sum_i[n] += gain_i * x_i + gain_q * x_q
                    sum_q[n] += gain_i * x_q - gain_q * x_i
            first = np.uint64(lead + starts[segment] - lags[-1])
            for n in range(np.uint64(width)):
                real[first + n] += sum_i[n]
                imag[first + n] += sum_q[n]
        _join(real[lead:], imag[lead:], result[frame])
    return result


@kernel
def _correlate(sent: Complex, received: Complex, lags: Integers, starts: Integers, times: Real) -> Complex:
    length = len(times)
    lead, padded = _margins(sent.shape[1], lags, starts, length)
    real, imag = np.zeros(padded, np.float32), np.zeros(padded, np.float32)
    r_i, r_q = np.empty(length, np.float32), np.empty(length, np.float32)
    moments = np.empty((len(sent), len(starts), ORDER, len(lags)), np.complex64)
    for frame in range(len(sent)):
        _split(sent[frame], real[lead:], imag[lead:])
        for segment in range(len(starts)):
            _split(received[frame, segment * length : (segment + 1) * length], r_i, r_q)
            for k in range(len(lags)):
                first = np.uint64(lead + starts[segment] - lags[k])
                i0 = i1 = i2 = i3 = q0 = q1 = q2 = q3 = np.float32(0)
                for n in range(np.uint64(length)):
                    t, x_i, x_q = times[n], real[first + n], imag[first + n]
                    i, q, square = r_i[n] * x_i + r_q[n] * x_q, r_q[n] * x_i - r_i[n] * x_q, t * t
                    i0, i1, i2, i3 = i0 + i, i1 + i * t, i2 + i * square, i3 + i * t * square
                    q0, q1, q2, q3 = q0 + q, q1 + q * t, q2 + q * square, q3 + q * t * square
                own = moments[frame, segment]
                own[0, k], own[1, k], own[2, k], own[3, k] = (
                    complex(i0, q0),
                    complex(i1, q1),
                    complex(i2, q2),
                    complex(i3, q3),
                )
    return moments
