"""The channel that a repetition met: a least-squares fit of taps that may change with time, and what it leaves."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Complex, Integers, Real, power
from dsp.sounding.cutting import Baseband, Placement, cut
from dsp.sounding.reference import Reference

_MOST_TAPS = 80
_ROWS = 1024  # samples in one fit
_MOST_FITS = 8
_DEGREE = 2  # of the polynomial in time that each tap follows


@dataclass(frozen=True, eq=False)
class Repetition:
    """Powers are those of a sample, at full scale 1."""

    place: Placement
    signal: float  # the received power less the noise, which can be negative in a deep fade
    noise: float
    residual: float  # noise and distortion: all that the fitted channel does not explain
    response: Complex  # received over sent, at the delays of `delay_taps`
    found: bool = True  # False if only the burst's period says that it is there


@dataclass(frozen=True, eq=False)
class _Fit:
    """The singular value decomposition of one stretch's model, whose first columns are the taps' means."""

    rows: slice
    basis: Complex  # [rank, rows], conjugated
    strengths: Real
    to_taps: Complex  # [taps, rank]


def delay_taps(samples: int) -> Integers:
    """The delays of a response, for a reference of this length. A fifth lie before the first path, for its tails."""
    count = min(max(samples // 8, 2), _MOST_TAPS)
    return np.arange(count) - count // 5


def measure(baseband: Baseband, reference: Reference, place: Placement, *, first: int = 0) -> Repetition:
    """With the noise taken as the residual. `signal` is the mean from the reference's sample `first` on.

    A placement with no DC gets the one that the residual shows.
    """
    samples, fits = cut(baseband, place, 0, len(reference)), _fits(reference)
    residual = _residual(samples, fits)
    if not place.dc:
        tone = baseband.dc_tone(place.start + np.arange(len(samples)) * place.step, place.cfo)
        left = _residual(tone, fits)
        if (energy := float(power(left).sum())) > 0.1 * len(left):  # Otherwise the reference has that tone itself.
            dc = np.complex64(np.vdot(left, residual) / energy)
            samples, residual, place = samples - dc * tone, residual - dc * left, replace(place, dc=complex(dc))
    noise = float(power(residual).sum(dtype=np.float64)) / (len(residual) - sum(len(fit.basis) for fit in fits))
    signal = float(power(samples[first:]).mean(dtype=np.float64)) - noise

    # Where the reference has no power it says nothing of the channel, so the taps are those of least mean square error.
    fit, gain = fits[0], max(signal, 0) / float(power(reference.samples[first:]).mean(dtype=np.float64))
    weights = fit.strengths * gain / (fit.strengths**2 * gain + noise * len(fit.to_taps) + 1e-300)
    response = fit.to_taps @ (weights * (fit.basis @ samples[fit.rows]))
    return Repetition(place, signal, noise, noise, response.astype(np.complex64))


def _residual(samples: Complex, fits: tuple[_Fit, ...]) -> Complex:
    parts = [(samples[fit.rows], fit.basis) for fit in fits]
    return np.concatenate([part - ((basis @ part).conj() @ basis).conj() for part, basis in parts])


@functools.lru_cache(maxsize=2)
def _fits(reference: Reference) -> tuple[_Fit, ...]:
    """Stretches spread over the reference, clear of whatever was sent around it. The first gives the response."""
    taps = delay_taps(len(reference))
    model = sliding_window_view(reference.samples, len(taps))[:, ::-1]
    size = min(len(model), _ROWS)
    starts = np.linspace(0, len(model) - size, min(len(model) // size, _MOST_FITS)).astype(int).tolist()
    loudest = max(
        range(0, len(model) - size + 1, max(size // 4, 1)), key=lambda at: power(model[at : at + size, 0]).sum()
    )
    in_time = np.polynomial.legendre.legvander(np.linspace(-1, 1, size), _DEGREE)

    def fitted(start: int) -> _Fit:
        columns = (in_time[:, :, None] * model[start : start + size, None]).reshape(size, -1)
        left, strengths, right = np.linalg.svd(columns, full_matrices=False)
        kept = strengths > 1e-4 * strengths[0]
        rows = slice(start + int(taps[-1]), start + int(taps[-1]) + size)
        basis = np.ascontiguousarray(left[:, kept].conj().T, np.complex64)
        return _Fit(rows, basis, strengths[kept], right[kept, : len(taps)].conj().T)

    nearest = min(starts, key=lambda start: math.fabs(start - loudest))
    return tuple(map(fitted, [loudest, *(start for start in starts if start != nearest)]))
