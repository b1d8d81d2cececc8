"""Correlation with the reference's template, over delay and carrier offset.

The statistic is the share r of the received energy that the template explains. For noise with K independent samples in
the template's span, a share of r or more has the probability (1 - r)^K. K is measured from the correlation at other
delays, so the threshold holds at any level and for coloured noise.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Complex, Real, power
from dsp.sounding.cutting import Baseband
from dsp.sounding.reference import Reference, running_energy

THRESHOLD_NATS = 30
"""Noise passes it once in 1e13 trials. A wide search makes 512 trials for each sample."""

_FIRST_NATS = 24  # for a peak to get a second look, since the first estimate of K is rough
_OFFSETS_AT_ONCE = 16


@dataclass(frozen=True)
class Peak:
    start: int  # of the whole reference
    cfo: float
    share: float


def offset_step(reference: Reference) -> float:
    """The most between the carrier offsets that are tried. Halfway between two, the peak is 0.9 dB lower."""
    return 0.5 / (reference.template.stop - reference.template.start)


def find_peaks(
    baseband: Baseband, reference: Reference, start: int, stop: int, offsets: tuple[float, float]
) -> Iterator[Peak]:
    """Where repetitions may begin in start..stop-1, with a carrier offset between the two `offsets`."""
    template, lead = reference.centred[reference.template], reference.template.start
    size = max(1 << (4 * len(template) - 1).bit_length(), 4096)
    stride, lags = int(size * offset_step(reference)), size - len(template) + 1
    shifts = stride * np.arange(math.floor(offsets[0] * size / stride), math.ceil(offsets[1] * size / stride) + 1)
    matched = scipy.fft.fft(template / np.linalg.norm(template), size).conj()
    first, last = max(start + lead, -len(template) // 2), min(stop + lead, baseband.length - len(template) // 2)
    for begin in range(first - 1, last - 1, lags - 2):
        shares, best = _best_shares(without_dc(baseband, begin, begin + size, 0), matched, len(template), shifts)
        # A neighbour at another carrier offset does not count, so the whole ridge of a chirp is kept.
        rises = (shares[1:-1] > shares[:-2]) | (best[1:-1] != best[:-2])
        falls = (shares[1:-1] >= shares[2:]) | (best[1:-1] != best[2:])
        crests = 1 + np.flatnonzero(rises & falls & (shares[1:-1] > 0))
        for lag in crests[begin + crests < last].tolist():
            yield Peak(begin + lag - lead, float(best[lag]) / size, float(shares[lag]))


def is_significant(baseband: Baseband, reference: Reference, peak: Peak) -> bool:
    """Whether the peak passes the threshold, with K taken from its own samples alone, by shifting them cyclically."""
    template, begin = reference.centred[reference.template], peak.start + reference.template.start
    samples = without_dc(baseband, begin, begin + len(template), peak.cfo)
    samples, template = (each / (np.linalg.norm(each) + np.float32(1e-30)) for each in (samples, template))
    shares = power(scipy.fft.ifft(scipy.fft.fft(samples) * scipy.fft.fft(template).conj()))
    return bool(_nats(shares[0], np.median(shares, keepdims=True), len(template)) > THRESHOLD_NATS)


def without_dc(baseband: Baseband, start: int, stop: int, cfo: float) -> Complex:
    samples, times = baseband.read(start, stop, cfo), np.arange(start, stop)
    tone = baseband.dc_tone(times, cfo) * ((times >= 0) & (times < baseband.length))
    return samples - tone * (complex(np.vdot(tone, samples)) / max(int(np.count_nonzero(tone)), 1))


def _best_shares(samples: Complex, matched: Complex, length: int, shifts: np.ndarray) -> tuple[Real, Real]:
    """For each delay, the highest share that noise does not explain (else 0), and its shift in FFT bins."""
    samples = samples / (np.abs(samples).max() + np.float32(1e-30))
    energies = running_energy(samples, length)
    scale = (1 / (energies + 1e-7 * energies.max() + 1e-30)).astype(np.float32)
    shifted = sliding_window_view(np.tile(scipy.fft.fft(samples), 2), len(samples))
    shares, best = np.zeros(len(scale)), np.zeros(len(scale))
    least = -math.expm1(-_FIRST_NATS / length)
    for some in np.array_split(shifts, -(-len(shifts) // _OFFSETS_AT_ONCE)):
        tried = power(scipy.fft.ifft(shifted[some % len(samples)] * matched, overwrite_x=True))[:, : len(scale)]
        highest = tried.max(axis=0) * scale
        if len(lags := np.flatnonzero(highest > np.maximum(shares, least))):
            rows = tried[:, lags].argmax(axis=0)
            medians = np.median(tried[:, ::7] * scale[::7], axis=1)
            passed = _nats(highest[lags], medians[rows], length) > _FIRST_NATS
            shares[lags[passed]], best[lags[passed]] = highest[lags[passed]], some[rows[passed]]
    return shares, best


def _nats(shares: Real, median_shares: Real, length: int) -> Real:
    """-log of the probability that noise with that median share gives this share."""
    independent = math.log(2) / np.maximum(median_shares, math.log(2) / length)
    return -independent * np.log1p(-np.minimum(shares, 1 - 1e-6))
