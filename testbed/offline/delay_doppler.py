"""A channel estimate as power against delay and Doppler shift, for the report and the monitor.

A Fourier transform finds where the paths lie. It blurs each over a whole bin, which for a short frame is more than a
car's Doppler spread. So that region is looked at again with the iterative adaptive approach (IAA) of Yardibi, Li,
Stoica, Xue and Baggeroer (2010), whose filter for each place suppresses the paths found at all others.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Integers, Real, power
from dsp.frame import FrameFormat

RANGE_DB = 25

_KAISER_BETA = 3.5  # keeps sidelobes more than RANGE_DB below their peak
_FIRST_PATH_DB = 15  # below the strongest path
_LOADING = 1e-2  # of the channel's power: what no path is asked to explain
_WEAKEST_DIMENSION = 1e-3
_ITERATIONS = 10
_BLUR_BINS = (0.2, 0.1)  # in delay and in Doppler
_FLAT_BAND = 26 / 64  # in cycles a sample. Beyond it filters roll off, which would split a path in two.
_MOST_DIMENSIONS = 600  # With more bins than this among the paths, the Fourier transform tells them apart well.
_MOST_PLACES = 257  # along either axis
_MOST_CELLS = 2**20  # of all frames together


@dataclass(frozen=True, eq=False)
class DelayDoppler:
    delays: Real  # in samples after the first path
    dopplers: Real  # in cycles a sample
    powers: Real  # [delays, dopplers], relative to the strongest
    frames: int
    adaptive: bool  # False: by the Fourier transform alone

    def around_paths(self) -> "DelayDoppler":
        """Without the wide empty borders that a Fourier bin leaves. The Doppler axis stays even about zero."""
        strong = self.powers >= self.powers.max() * 10 ** (-RANGE_DB / 10)
        delays, dopplers = self.delays[strong.any(axis=1)], np.abs(self.dopplers[strong.any(axis=0)])
        margin = max(0.08 * np.ptp(delays), 0.3)
        rows = (self.delays >= delays[0] - margin) & (self.delays <= delays[-1] + margin)
        columns = np.abs(self.dopplers) <= max(1.3 * dopplers.max(), self.dopplers[-1] / 4)
        return replace(
            self, delays=self.delays[rows], dopplers=self.dopplers[columns], powers=self.powers[rows][:, columns]
        )


def delay_doppler(
    channel: Complex, form: FrameFormat, places: tuple[int, int], least_delay: float = 0, least_doppler: float = 0
) -> DelayDoppler:
    """The mean power of channels [frames, symbols, carriers], on at least so many `places` along each axis.

    A path exp(j 2 pi (doppler t - delay f)) peaks at its own delay and Doppler shift. The axes cover all paths, and
    reach at least to `least_delay` and `least_doppler`.
    """
    channel = np.nan_to_num(channel[: max(_MOST_CELLS // channel[0].size, 1)]).astype(np.complex128)
    channel /= math.sqrt(power(channel).mean()) or 1
    spec, every = form.spec, np.arange(form.carriers.min(), form.carriers.max() + 1)
    whole = without_holes(channel, form.carriers, every)
    tapered = whole * np.outer(*(np.kaiser(size, _KAISER_BETA) for size in whole.shape[1:]))
    earliest, latest, fastest = _extent(tapered)
    span = min(max(latest - earliest, least_delay / spec.subcarriers), 1 / 1.2) * spec.subcarriers
    widest = min(max(fastest / spec.symbol_samples, least_doppler), 0.5 / spec.symbol_samples)
    bins = (1.2 * span * len(every) / spec.subcarriers, 2 * widest * spec.symbols * spec.symbol_samples)
    adaptive = bool(channel.any()) and (bins[0] + 4) * (bins[1] + 4) <= _MOST_DIMENSIONS
    needed = [math.ceil(own * (2 / blur if adaptive else 4)) | 1 for own, blur in zip(bins, _BLUR_BINS, strict=True)]
    counts = np.minimum(np.maximum(places, needed), _MOST_PLACES).tolist()
    delays = earliest * spec.subcarriers + np.linspace(-0.1, 1.1, counts[0]) * span
    dopplers = np.linspace(-widest, widest, counts[1])

    def by_delay(carriers: Integers) -> Complex:
        return np.exp(-2j * np.pi * np.outer((carriers - every.mean()) / spec.subcarriers, delays))

    by_doppler = np.exp(2j * np.pi * np.outer(form.symbol_times - form.symbol_times.mean(), dopplers))
    if adaptive:
        # A path between two places is shared among them. Blurring makes it whole again, and all paths equally wide.
        across, along = map(_blur, bins, counts, _BLUR_BINS)
        flat = np.abs(form.frequencies) <= _FLAT_BAND
        gains = _adaptive_gains(channel[..., flat], by_delay(form.carriers[flat]), by_doppler)
        powers = power(across @ gains @ along).mean(axis=0)
    else:
        powers = power(by_doppler.conj().T @ tapered @ by_delay(every).conj()).mean(axis=0).T
    powers = powers / (powers.max() or 1)
    return DelayDoppler(delays - delays[first_path(powers.max(axis=1))], dopplers, powers, len(channel), adaptive)


def first_path(profile: Real) -> int:
    """The place of the earliest peak that is not far below the highest."""
    falls_next = np.append(profile[1:] <= profile[:-1], True)
    return int(np.argmax(falls_next & (profile >= profile.max() * 10 ** (-_FIRST_PATH_DB / 10))))


def _extent(tapered: Complex) -> tuple[float, float, float]:
    """Within `RANGE_DB` of the peak: the two ends in delay, in symbols, and the largest shift in cycles a symbol."""
    shape = [2 * size for size in tapered.shape[1:]]
    powers = power(scipy.fft.fft2(tapered, shape)).mean(axis=0)
    strong = powers >= powers.max() * 10 ** (-RANGE_DB / 10)
    # A delay is known only modulo a symbol. The paths begin after the longest stretch without any.
    delays = np.sort(-np.flatnonzero(strong.any(axis=0)) / shape[1])
    gaps = np.diff(delays, prepend=delays[-1] - 1)
    earliest, shifts = float(delays[gaps.argmax()]), np.fft.fftfreq(shape[0])[strong.any(axis=1)]
    return earliest, earliest + 1 - float(gaps.max()), float(np.abs(shifts).max()) + 1 / shape[0]


def _blur(bins: float, count: int, width_bins: float) -> Real:
    """A Gaussian's matrix, for `count` places over so many Fourier bins."""
    places = np.linspace(0, bins, count)
    return np.exp(-0.5 * ((places[:, None] - places) / max(width_bins, places[1])) ** 2)


def _adaptive_gains(channel: Complex, by_delay: Complex, by_doppler: Complex) -> Complex:
    """The MMSE gains [frames, delays, Dopplers] under the powers that IAA finds, up to a factor.

    It works on each axis's few significant dimensions, where the covariance is a sum of Kronecker products.
    """
    (across, a), (along, b) = _reduced(by_delay), _reduced(by_doppler)
    frames, m, n = len(channel), len(a), len(b)
    seen = (along.conj().T @ channel @ across.conj()).transpose(0, 2, 1)  # [frames, m, n]
    outer_a, outer_b = (np.einsum("ip,kp->ikp", each, each.conj()).reshape(-1, each.shape[1]) for each in (a, b))
    loading = _LOADING * power(seen).mean() * np.eye(m * n)
    inverse = np.eye(m * n, dtype=complex)

    def filtered() -> Complex:
        return a.conj().T @ (seen.reshape(frames, -1) @ inverse.T).reshape(frames, m, n) @ b.conj()

    for _ in range(_ITERATIONS):
        paired = inverse.reshape(m, n, m, n).transpose(0, 2, 1, 3).reshape(m * m, n * n)
        gains = (outer_a.conj().T @ paired @ outer_b.conj()).real
        powers = power(filtered()).mean(axis=0) / gains**2
        covariance = (outer_a @ powers @ outer_b.T).reshape(m, m, n, n).transpose(0, 2, 1, 3).reshape(m * n, -1)
        # A finer grid counts each path more often, which must not change its weight against the loading.
        covariance *= power(seen).sum() / frames / np.trace(covariance).real
        inverse = np.linalg.inv(covariance + loading)
    return powers * filtered()


def _reduced(steering: Complex) -> tuple[Complex, Complex]:
    """An orthonormal basis for the columns, and the columns in it."""
    basis, strengths, _ = np.linalg.svd(steering, full_matrices=False)
    basis = basis[:, strengths**2 > _WEAKEST_DIMENSION * strengths[0] ** 2]
    return basis, basis.conj().T @ steering


def without_holes(channel: Complex, carriers: Integers, every: Integers) -> Complex:
    """The empty DC cell takes the mean of its neighbours, once the mean delay is turned out of them."""
    order = np.argsort(carriers)
    channel, carriers = channel[..., order], carriers[order]
    step = np.angle(np.sum(channel[..., 1:] * channel[..., :-1].conj(), axis=(1, 2), keepdims=True))
    below, above = (
        channel[..., at] * np.exp(1j * step * (every - carriers[at]))
        for at in (np.searchsorted(carriers, every, "right") - 1, np.searchsorted(carriers, every))
    )
    return (below + above) / 2
