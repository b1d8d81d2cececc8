"""Whether a block's link lies outside what the frame and the receiver were set for, from its pilots alone.

Paths within the bounds interfere a little too: between subcarriers by their Doppler shifts, and between symbols where
they lie at the prefix's very end. That belongs to the channel, and is allowed for. What the pilots leave unexplained
beyond it is either a path outside the bounds, which has a place in the delay-Doppler plane, or distortion, which
has none.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage
from scipy.special import gammaincinv

from dsp.arrays import Complex, Integers, Real, energy, mean, median, power
from dsp.frame import FrameFormat
from dsp.preamble import CARRIERS
from dsp.receiver.demodulation import Timeline
from dsp.receiver.estimators.slepian import clean_pilots, pilot_error
from dsp.receiver.estimators.subspace import DELAY_MARGIN, channel_subspace
from dsp.receiver.estimators.tap_fit import fit_pilots, tap_model
from dsp.receiver.interference import between_carriers, between_symbols, overhangs, sampled_overhangs
from dsp.receiver.noise import SIGMAS
from dsp.receiver.observation import HIGHEST_SNR, Bounds, Observation, ReceiverSettings, Residue, Scattering
from dsp.receiver.pilots import PilotModel, pilot_model, sounding_frames
from dsp.receiver.synchronisation.clock import BINS, FINE, delay_profiles

_FALSE_ALARM = 1e-4
_LEAST_NOISE = 5e-5  # of the signal: 64-QAM with no code has this at an Eb/N0 of 35 dB
_ALLOWANCE = 2  # times the interference that the channel is expected to cause, for the error of that figure
_DELAY_ERROR = 0.2  # samples, of a path's measured delay
_FAR_DELAY = 4  # samples beyond the bound, from which on a preamble shows a path as a stray one
_FEW_FRAMES = 16  # enough to see the noise in
_TAPER = np.cos(np.pi * CARRIERS / 54).astype(np.float32) ** 2
_TAPER_REACH = 1  # samples by which it widens a path
_SPECKLE = 3  # times its mean: pilots that interfere with each other make the residual's spectrum this uneven


class Mismatch(NamedTuple):
    """Powers over the disturbance that the link would have without them. At 0.5, each costs 1.8 dB."""

    beyond_delay: float = 0.0  # of paths beyond the delay bound
    beyond_doppler: float = 0.0
    beyond_prefix: float = 0.0  # of the interference between symbols from a channel longer than the prefix
    distortion: float = 0.0
    louder_gaps: float = 0.0  # of noise that the gaps hold and the frames do not
    few_pilots: float = 0.0  # of the error in an estimate that has too few pilots for this channel


def find_mismatch(
    form: FrameFormat, numbers: Integers, seen: Observation, settings: ReceiverSettings, timeline: Timeline | None
) -> Mismatch:
    """For frames `numbers` of the burst. With no timeline they were never samples, and only the bounds can fail."""
    if seen.scattering is None:
        return Mismatch()
    if seen.window is not None:
        return _beyond_taps(form, numbers, seen, settings.bounds, timeline)
    noise, residue = max(median(seen.noise), _LEAST_NOISE), seen.distortion * seen.signal
    expected, beyond_prefix = 0.0, 0.0
    if timeline is not None and (residue or seen.channel is not None):
        expected, beyond_prefix = _interference(form, seen.scattering, timeline)
    pilots = _Pilots()
    if seen.channel is None:
        pilots = _examine_pilots(form, numbers, seen, settings.bounds, timeline)
        beyond_prefix = min(beyond_prefix, residue)
    # A delay-Doppler pilot interferes with itself, and unlike the data's interference that has a place, as a path has.
    is_embedded = seen.channel is None and sounding_frames(form, numbers)[0].embedded.size > 0
    outside = min(pilots.outside, max(residue - _ALLOWANCE * expected * is_embedded, 0))
    if outside > residue / 3:  # Its sidelobes, and the interference that it causes, look like distortion.
        outside = max(outside, residue - expected)
    usual = noise + max(min(expected, residue - outside) - 2 * beyond_prefix, 0)
    return Mismatch(
        # The estimator takes a path beyond its bounds for others within them, which about doubles the harm.
        beyond_delay=2 * outside * pilots.beyond_delay / usual,
        beyond_doppler=2 * outside * pilots.beyond_doppler / usual,
        beyond_prefix=beyond_prefix / usual,
        distortion=max(residue - outside - _ALLOWANCE * expected, 0) / usual,
        louder_gaps=max(noise / pilots.most_noise - 1, 0),
        # Where the pilots just determine the channel, the estimate's error is as large as the noise.
        few_pilots=max(pilots.error / mean(seen.disturbance) - 1, 0),
    )


def _beyond_taps(
    form: FrameFormat, numbers: Integers, seen: Observation, bounds: Bounds, timeline: Timeline | None
) -> Mismatch:
    """A band of taps models all interference, so its pilots leave only distortion and paths outside the bounds."""
    noise, residue = max(median(seen.noise), _LEAST_NOISE), seen.distortion * seen.signal
    if seen.cleaned is None:
        return Mismatch(distortion=residue / noise)
    layout, frames = sounding_frames(form, numbers)
    frames = frames if seen.struck is None else frames[~seen.struck[frames]]
    own = form.of(layout.waveform)
    part = seen.select(frames[:: -(-len(frames) // _FEW_FRAMES)] if residue < noise / 8 else frames).on(own)
    pilots, prior = tap_model(own, layout, part, bounds)
    fit = fit_pilots(pilots, prior, part)
    dimensions = fit.left.size * fit.free
    most_noise = float(power(fit.left).sum()) / dimensions * (1 + 2 * SIGMAS / math.sqrt(dimensions))
    outside, where = 0.0, (False, False)
    if layout.pilot_cells.size and residue >= noise / 8:
        cells = np.zeros(part.received.shape, np.complex64)
        cells.reshape(len(cells), -1)[:, layout.pilot_cells] = fit.left
        model = pilot_model(form, layout, bounds, searched=True)
        left = model.split().residual(model.measure(cells))
        stray = _stray(timeline, bounds)
        share, where = _outside_bounds(model, left, bounds, stray and stray * seen.signal / (residue + noise))
        outside = min(share * (residue + noise), residue)
        outside = residue if outside > residue / 3 else outside
    return Mismatch(
        beyond_delay=2 * outside * where[0] / noise,
        beyond_doppler=2 * outside * where[1] / noise,
        distortion=(residue - outside) / noise,
        # The equalised data takes some of the noise with it.
        louder_gaps=max(noise / max(2 * most_noise, _LEAST_NOISE) - 1, 0),
        few_pilots=max(fit.error / (noise + residue) - 1, 0),
    )


class _Pilots(NamedTuple):
    """What the pilots show, as powers in a cell."""

    error: float = 0.0  # of the estimate from them
    most_noise: float = math.inf  # that their residual leaves room for
    outside: float = 0.0  # of paths outside the bounds
    beyond_delay: bool = False
    beyond_doppler: bool = False


def _examine_pilots(
    form: FrameFormat, numbers: Integers, seen: Observation, bounds: Bounds, timeline: Timeline | None
) -> _Pilots:
    layout, frames = sounding_frames(form, numbers)
    frames = frames if seen.struck is None else frames[~seen.struck[frames]]
    is_clean = seen.distortion * seen.signal < median(seen.noise) / 8
    error = pilot_error(form, layout, seen, bounds)
    if is_clean and seen.residue is not None:
        return _Pilots(error, _most_noise(seen.residue))
    own = seen.select(frames[:: -(-len(frames) // _FEW_FRAMES)] if is_clean else frames)
    model = pilot_model(form, layout, bounds, searched=True)
    left = model.split().residual(model.measure(clean_pilots(form, layout, own, bounds)))
    residue = Residue(energy(left), len(left) * model.split().dimensions)
    level, most_noise = residue.energy / residue.dimensions, _most_noise(residue)
    if is_clean:
        return _Pilots(error, most_noise)
    stray = _stray(timeline, bounds)
    share, where = _outside_bounds(model, left, bounds, None if stray is None else stray * seen.signal / level)
    return _Pilots(error, most_noise, share * level, *where)


def _most_noise(residue: Residue) -> float:
    """With twice the chance in the residue, for that in the noise's own estimate."""
    return max(residue.energy / residue.dimensions * (1 + 2 * SIGMAS / math.sqrt(residue.dimensions)), _LEAST_NOISE)


def _stray(timeline: Timeline | None, bounds: Bounds) -> float | None:
    """The share of the preambles far beyond the delay bound, if they can show it.

    Scattered pilots cannot tell a far delay from a far Doppler shift. A preamble has every carrier at once.
    """
    if timeline is None or timeline.responses is None:
        return None
    size = round(FINE * (bounds.max_delay + 2 * DELAY_MARGIN + 2 * _TAPER_REACH))
    if size > BINS // 2:  # The profile wraps round, and a far path would too often land inside.
        return None
    profile = delay_profiles(timeline.responses * _TAPER).sum(axis=0, dtype=np.float64)
    profile = np.maximum(profile - np.sort(profile)[BINS // 8], 0)
    return 1 - size * float(scipy.ndimage.uniform_filter1d(profile, size, mode="wrap").max() / (profile.sum() + 1e-300))


def _interference(form: FrameFormat, scattering: Scattering, timeline: Timeline) -> tuple[float, float]:
    """The interference that these paths cause in the best window, and the part of it that no window could avoid
    because they lie further apart than the prefix is long."""
    spec, dopplers = form.spec, scattering.dopplers + timeline.doppler_offset
    shares = scattering.powers / max(scattering.powers.sum(), 1)  # A fit to paths beyond the bounds can have any power.
    carriers = between_carriers(form, dopplers, shares.sum(axis=1), timeline.stretch)
    delays, powers = _peaks(scattering.delays, shares.sum(axis=0))
    if np.ptp(scattering.delays) <= spec.subcarriers:  # Pilots know a delay only modulo a symbol.
        middle = timeline.window_offset + spec.prefix / 2
        delays = (delays - middle + spec.subcarriers / 2) % spec.subcarriers - spec.subcarriers / 2 + middle
    reach = max(spec.prefix, 8) / 2
    windows = timeline.window_offset + np.linspace(-reach, reach, 33)
    windows = np.r_[windows, timeline.window_offset + np.arange(-8, 9) / 4]
    expected = between_symbols(spec, sampled_overhangs(spec, timeline.sampled_starts(form), delays, windows), powers)
    # The interference is linear in the window's place between those at which a path meets an end of the prefix.
    corners = np.r_[delays + _DELAY_ERROR, delays - spec.prefix - _DELAY_ERROR][:, None]
    unavoidable = between_symbols(spec, overhangs(spec, delays, corners) - _DELAY_ERROR, powers)
    return carriers + float(expected.min()), float(unavoidable.min())


def _peaks(delays: Real, profile: Real) -> tuple[Real, Real]:
    """The mean delay and the power of each hill of a power delay profile."""
    rising = np.diff(profile) > 0
    firsts = np.r_[0, 1 + np.flatnonzero(~rising[:-1] & rising[1:])]
    powers = np.add.reduceat(profile, firsts)
    return np.add.reduceat(profile * delays, firsts) / (powers + 1e-300), powers


def _outside_bounds(
    model: PilotModel, left: Complex, bounds: Bounds, stray: float | None
) -> tuple[float, tuple[bool, bool]]:
    """The share of a residual that paths outside the bounds make, and whether their [delay, Doppler] is.

    `stray` is the power that the preambles show far beyond the delay bound, over that of the residual.
    """
    space, size = channel_subspace(model.form, bounds, HIGHEST_SNR), model.form.spec.subcarriers
    dopplers, visible = _plane(model)
    # How far each point lies from the bounds' middle, in units of the bounds: [delay or Doppler, dopplers, delays].
    delays = scipy.fft.fftfreq(visible.shape[1]) * size
    distances = np.stack(
        np.meshgrid(np.abs(2 * delays / space.delay_width), np.abs(2 * dopplers / space.doppler_width))
    )
    tried = (distances.max(axis=0) > 1) & (visible > 1e-3 * visible.max())
    if not tried.any():
        return 0.0, (False, False)
    dimensions = model.split().dimensions
    left = left / np.sqrt(power(left).sum(axis=1, keepdims=True) / dimensions + 1e-30)
    spectrum = _periodogram(model, left, dopplers)[tried] / visible[tried] / len(left)
    quartile, highest = gammaincinv(len(left), [0.25, 1 - _FALSE_ALARM / len(spectrum)]) / len(left)
    floor = min(float(np.quantile(spectrum, 0.25)) / quartile, 1)
    if spectrum.max() < max(_SPECKLE, highest) * floor:
        return 0.0, (False, False)
    share = max(1 - floor, (spectrum.max() - floor) / dimensions)
    # Pilots on a lattice cannot tell a path from its aliases. Of those that the preambles allow, the one nearest to the
    # bounds is the likeliest.
    far = np.broadcast_to(np.abs(delays) > space.delay_width / 2 + _FAR_DELAY, tried.shape)[tried]
    if stray is not None and stray < share / 4:
        spectrum = np.where(far, floor, spectrum)
    elif stray is not None and stray > share / 2:
        spectrum = np.where(distances[0][tried] > 1, spectrum, floor)
    candidates = distances[:, tried][:, spectrum - floor >= 0.7 * (spectrum.max() - floor)]
    nearest = candidates[:, candidates.max(axis=0).argmin()]
    return share, (bool(nearest[0] > 1), bool(nearest[1] > 1))


@functools.lru_cache(maxsize=8)
def _plane(model: PilotModel) -> tuple[Real, Real]:
    """The Doppler shifts that the pilots can show, and how much of a path the residual keeps [dopplers, delays]."""
    spec = model.form.spec
    bins = spec.symbols if model.guard is None else len(model.guard)
    dopplers = np.arange(-bins, bins) / (2 * spec.symbols * spec.symbol_samples)
    whole = np.array([power(model.path(doppler)).sum() for doppler in dopplers])
    return dopplers, whole[:, None] - _periodogram(model, model.split().loud.T, dopplers)


def _periodogram(model: PilotModel, measured: Complex, dopplers: Real) -> Real:
    """The power [dopplers, delays] that measurements [frames, measurements] share with a path, at every half sample."""
    order = np.argsort(model.columns, kind="stable")
    columns, firsts = np.unique(model.columns[order], return_index=True)
    by_carrier = np.zeros((len(measured), 2 * model.form.spec.subcarriers), np.complex64)
    rows = []
    for doppler in dopplers:
        matched = (measured * model.path(doppler).conj())[:, order]
        by_carrier[:, model.form.carriers[columns]] = np.add.reduceat(matched, firsts, axis=1)
        rows.append(power(scipy.fft.ifft(by_carrier, norm="forward")).sum(axis=0, dtype=np.float64))
    return np.array(rows)
