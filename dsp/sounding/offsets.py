"""From a rough placement to an exact one, by correlating short segments of the reference.

Each segment gives an impulse response. Their turn from one segment to the next is the carrier offset, their drift in
delay is the clock offset, and their summed power shows the first path. All strong paths take part in each of these.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Complex, Mask, Real, phasor, power
from dsp.sounding.cutting import Baseband, Placement, cut, doubled
from dsp.sounding.reference import REACH, Reference

MOST_CLOCK_PPM = 300

_FIRST_SPAN = 2**14  # samples, in which the clock drifts by 5 at most
_MOST_DRIFT = 16  # samples over a span, in one refinement
_MOST_POOLS = 64
_MOST_PATHS = 8
_PROFILE_FLOOR = 0.01  # of its peak; below it lies the correlation of the reference with itself
_SELF_NOISE = 0.1  # of the signal: what that correlation adds to the noise in a clock offset
_FINE = 32  # points a sample in a delay profile
_STRONG_PATH = 0.2  # of the strongest path's power


@dataclass(frozen=True, eq=False)
class Correlations:
    """Consecutive segments of one repetition."""

    received: Complex  # from REACH samples before the first segment
    sent: Complex
    values: Complex  # [segments, delays]: from -REACH samples on, in half samples
    energies: Real  # of the reference's segments
    powers: Real  # of the received ones
    times: Real  # of the segments' middles, in samples of the reference

    @functools.cached_property
    def explained(self) -> Real:
        """The received energy that one path at each delay would explain."""
        return power(self.values) / self.energies[:, None]

    @functools.cached_property
    def strong(self) -> Mask:
        """The whole-sample delays that hold the strong paths."""
        profile = self.explained.sum(axis=0)
        profile = profile - np.median(profile)
        return (profile >= _STRONG_PATH * profile.max()) & (np.arange(len(profile)) % 2 == profile.argmax() % 2)

    def path_gains(self, block: int) -> Complex:
        """[blocks, paths]: the correlation at the strongest delays over each `block` samples, to follow fast fading."""
        profile, size = self.explained[:, ::2].sum(axis=0), len(self.sent) // block * block
        profile = profile - np.median(profile)
        delays = [at for at in np.argsort(-profile)[:_MOST_PATHS] if profile[at] >= _STRONG_PATH * profile.max()]
        wiped = np.stack([self.received[delay : delay + size] for delay in delays]) * self.sent[:size].conj()
        return wiped.reshape(len(delays), -1, block).sum(axis=2).T.astype(np.complex128)


def correlate(baseband: Baseband, reference: Reference, place: Placement, span: int | None = None) -> Correlations:
    """Every segment, or those within `span` samples around the template."""
    size, middle, span = reference.segment_samples, reference.template.start, span or 2 * len(reference)
    own = slice(max(middle - span // 2, 0) // size, min((middle + span // 2) // size, len(reference.segments)))
    samples = cut(baseband, place, own.start * size - REACH, own.stop * size + REACH)
    times = place.start + (own.start * size - REACH + np.arange(len(samples))) * place.step
    tone = baseband.dc_tone(times, place.cfo)
    return _correlations(samples - tone * np.complex64(np.vdot(tone, samples) / len(tone)), reference, own)


def _correlations(samples: Complex, reference: Reference, own: slice) -> Correlations:
    size, spectra = reference.segment_samples, reference.segment_spectra[own]
    windows = sliding_window_view(samples, size + 2 * REACH)[::size]
    values = doubled(scipy.fft.fft(windows, spectra.shape[1]) * spectra)[:, : 4 * REACH].astype(np.complex128)
    powers, times = power(windows[:, REACH:-REACH]).mean(axis=1), (np.arange(own.start, own.stop) + 0.5) * size
    return Correlations(
        samples, reference.segments[own].ravel(), values, reference.segment_energies[own], powers, times
    )


def refine(baseband: Baseband, reference: Reference, place: Placement) -> tuple[Placement, Correlations, float]:
    """One repetition on its own, with its last correlations and the energy that its strongest path explains.

    A long one is taken in growing spans, so that its drift stays within reach. A clock of None stays None.
    """
    spans = [_FIRST_SPAN * 8**step for step in range(8) if _FIRST_SPAN * 8**step < len(reference)]
    for span in (*spans, None, None):
        correlations = correlate(baseband, reference, place, span)
        place, explained = refine_together(reference, place, [correlations], [0])
    return place, correlations, explained


def refine_together(
    reference: Reference, place: Placement, repetitions: Sequence[Correlations], origins: Sequence[float]
) -> tuple[Placement, float]:
    """One correction for repetitions that were sent `origins` samples after the one at `place`."""
    times = np.concatenate([each.times + origin for each, origin in zip(repetitions, origins, strict=True)])
    spectra, times = _pooled(np.concatenate([each.explained for each in repetitions]), times)
    middle, slope = float(times.mean()), 0.0
    if place.clock_ppm is not None:
        slope = _drift(spectra, times - middle, place.clock_ppm)
        place = replace(place, clock_ppm=place.clock_ppm - slope * 1e6)
    profile = _fine_profile((spectra * _advance(slope * (times - middle))).sum(axis=0))
    delay = _first_path(profile, _own_profile(reference), sum(len(each.times) for each in repetitions))
    cfo = place.cfo + _mean_frequency(repetitions)
    return replace(place, start=place.start + delay - slope * middle, cfo=cfo), float(profile.max())


def clock_error_ppm(reference: Reference, correlations: Correlations) -> float:
    """The standard deviation of one repetition's clock offset: the Cramer-Rao bound, plus the change of the channel.

    Paths that are too close to be told apart move the delay as they fade, just as a clock does.
    """
    near = np.convolve(correlations.strong, np.ones(7), "same") > 0
    halves = [half.sum(axis=0) for half in np.array_split(correlations.values, 2)]
    energies = [float(power(half[near]).sum()) + 1e-300 for half in halves]
    chance = sum(np.median(power(half)) / math.log(2) / energy for half, energy in zip(halves, energies, strict=True))
    change = 1 - abs(np.vdot(halves[0][near], halves[1][near])) ** 2 / energies[0] / energies[1]
    explained = float(correlations.explained.sum(axis=0).max()) / len(correlations.sent)
    noise_share = max(float(correlations.powers.mean()) / (explained + 1e-300) - 1, 0) + _SELF_NOISE
    variance = 1.5 * noise_share / len(reference) + max(change - 1.5 * chance * near.sum(), 0)
    return 1e6 * math.sqrt(variance) / (math.pi * reference.rms_bandwidth * len(reference) + 1e-30)


def _pooled(profiles: Real, times: Real) -> tuple[Complex, Real]:
    """The Fourier transforms of the delay profiles, with neighbours added up where there are many."""
    firsts = np.unique(np.arange(_MOST_POOLS) * len(times) // _MOST_POOLS)
    means = np.add.reduceat(times, firsts) / np.diff(firsts, append=len(times))
    return scipy.fft.rfft(np.add.reduceat(profiles, firsts)), means


def _advance(delays: Real) -> Complex:
    """Moves the transforms of delay profiles earlier by these delays."""
    return phasor(delays[..., None] * scipy.fft.rfftfreq(4 * REACH, 0.5))


def _drift(spectra: Complex, times: Real, clock_ppm: float) -> float:
    """The growth of the delay for each sample that, once undone, leaves the summed profile the most compact.

    For paths that fade independently, the sum of the profile's logarithms is the negative log-likelihood.
    """
    span = float(np.ptp(times))
    low = max((clock_ppm - MOST_CLOCK_PPM) * 1e-6, -_MOST_DRIFT / span)
    high = min((clock_ppm + MOST_CLOCK_PPM) * 1e-6, _MOST_DRIFT / span)
    slopes = np.linspace(low, high, max(math.ceil(4 * (high - low) * span), 4) + 1)
    for _ in range(3):
        summed = scipy.fft.irfft(np.einsum("sjf,jf->sf", _advance(np.outer(slopes, times)), spectra), 16 * REACH)
        sharpness = -np.log(np.maximum(summed, 0) + _PROFILE_FLOOR * summed.max() + 1e-300).sum(axis=1)
        step, best = slopes[1] - slopes[0], slopes[0] + _crest(sharpness) * (slopes[1] - slopes[0])
        slopes = best + step / 4 * np.arange(-2, 3)
    return float(np.clip(best, low, high))


def _crest(values: Real, at: int | None = None) -> float:
    """Where the parabola through the highest value, or the one `at`, and its two neighbours has its top."""
    at = int(values.argmax()) if at is None else at
    if not 0 < at < len(values) - 1:
        return at
    before, top, after = map(float, values[at - 1 : at + 2])
    return at + (0.5 * (before - after) / (before - 2 * top + after) if before + after < 2 * top else 0)


def _fine_profile(spectrum: Complex) -> Real:
    return scipy.fft.irfft(spectrum, 2 * REACH * _FINE) * (_FINE / 2)


@functools.lru_cache(maxsize=2)
def _own_profile(reference: Reference) -> Real:
    """What a single path of unit power shows, sidelobes included, with its peak at index 0."""
    own = slice(0, len(reference.segments))
    samples = np.pad(reference.centred, REACH)[: reference.segments.size + 2 * REACH]
    profile = _fine_profile(scipy.fft.rfft(_correlations(samples, reference, own).explained.sum(axis=0)))
    profile = profile - np.median(profile)
    return np.roll(profile / (profile.max() + 1e-30), -REACH * _FINE)


def _first_path(profile: Real, own: Real, segments: int) -> float:
    """The delay of the earliest strong path that is neither noise nor a sidelobe of the others."""
    floor, strongest = float(np.median(profile)), int(profile.argmax())
    height = profile[strongest] - floor
    lobe = int(np.argmax(own < 0.05))
    main = np.abs(scipy.fft.fftfreq(len(own), 1 / len(own))) <= lobe
    sidelobes = scipy.fft.irfft(
        scipy.fft.rfft(np.maximum(profile - floor, 0)) * scipy.fft.rfft(np.maximum(own, 0) * ~main)
    )
    excess = profile - floor - sidelobes / (own[main].sum() + 1e-30)
    is_crest = (profile > np.roll(profile, 1)) & (profile >= np.roll(profile, -1))
    earlier = np.flatnonzero((is_crest & (excess > max(_STRONG_PATH * height, 6 * floor / segments**0.5)))[:strongest])
    return _crest(profile, int(earlier[0]) if len(earlier) else strongest) / _FINE - REACH


def _mean_frequency(repetitions: Sequence[Correlations]) -> float:
    """The paths' mean turn, measured over longer and longer lags for as long as the channel stays coherent."""
    sent = repetitions[0].sent
    block = min(32, len(sent) // 16)
    paths = [each.path_gains(block) for each in repetitions]
    count, turn, lag = len(paths[0]), 0.0, 1
    energies = power(sent[: count * block]).reshape(count, block).sum(axis=1, dtype=np.float64)
    while lag < count:
        product = sum(complex(np.vdot(each[:-lag], each[lag:])) for each in paths)
        pairs = float(energies[:-lag] @ energies[lag:])
        if lag == 1:
            coherence, most_pairs = abs(product) / (pairs + 1e-300), pairs
        elif abs(product) <= 0.7 * coherence * pairs or pairs < 0.1 * most_pairs:
            break
        turn += float(np.angle(product * np.exp(-2j * np.pi * turn * lag))) / (2 * np.pi * lag)
        lag = min(2 * lag, 2 * count // 3) if lag < 2 * count // 3 else count
    return turn / block
