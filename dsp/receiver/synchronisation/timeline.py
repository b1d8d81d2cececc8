"""Where the burst's frames lie in a block of samples.

One line through all identified preambles gives every frame's start, the clock offset and the carrier offset. So a
frame in a fade borrows the timing of its neighbours, and only has to show that it is there. The prefixes and then the
pilots refine what the preambles gave.
"""

from dataclasses import replace

import numpy as np
import scipy.ndimage
from scipy.special import betaincinv

from dsp.arrays import Complex, Mask, Real, mean, phasor, power
from dsp.frame import FrameFormat
from dsp.preamble import CARRIERS
from dsp.receiver.demodulation import Timeline, frame_cells
from dsp.receiver.estimators.subspace import DELAY_MARGIN
from dsp.receiver.observation import DEFAULT_DOPPLER, Bounds
from dsp.receiver.pilots import pilot_model, sounding_frames
from dsp.receiver.synchronisation.alignment import align
from dsp.receiver.synchronisation.clock import BINS, FINE, delay_profiles, drift_correction, fit_line
from dsp.receiver.synchronisation.guard import align_guard, pilot_share
from dsp.receiver.synchronisation.identity import Anchors, preamble_cells
from dsp.receiver.synchronisation.prefix import fit_prefix
from dsp.receiver.synchronisation.schedule import is_whole

_FALSE_ALARM = 1e-4  # that an empty slot is taken for a frame
_OUTLIER = 6  # median deviations from the preambles' median carrier offset: four standard deviations
_CFO_SCATTER = 2e-4  # cycles a sample, of one preamble at an SNR of 0 dB


def find_timelines(
    samples: Complex,
    form: FrameFormat,
    groups: list[Anchors],
    max_delay: float,
    *,
    always_on: bool = True,
    max_doppler: float | None = None,
    for_taps: bool = False,
) -> list[Timeline]:
    """One timeline, or several if samples were dropped or the transmitter paused.

    `max_delay` is in samples, and `max_doppler` in cycles a sample (None: 1 % of the subcarrier spacing). Unless the
    transmitter is `always_on`, a burst needs one identified preamble: a single false alarm in a pause would turn the
    pause into lost frames. A timeline `for_taps` needs no FFT window, since that model has its own.
    """
    bounds = Bounds(max_delay, DEFAULT_DOPPLER / form.spec.subcarriers if max_doppler is None else max_doppler)
    timelines = []
    for index, anchors in enumerate(groups):
        # Frames between two groups are tried on the earlier one's timing.
        low = anchors.starts[0] - form.spec.slot_samples / 2 if index else -np.inf
        high = groups[index + 1].starts[0] - form.spec.slot_samples / 2 if index + 1 < len(groups) else np.inf
        slots, found = _from_preambles(samples, form, anchors, (low, high), bounds, always_on)
        timeline = _refined(samples, form, slots, found, bounds, anchors, for_taps)
        if len(timeline.starts):
            timelines.append(timeline)
    return timelines


def _from_preambles(
    samples: Complex, form: FrameFormat, anchors: Anchors, span: tuple[float, float], bounds: Bounds, always_on: bool
) -> tuple[Timeline, Mask]:
    """Every slot that may hold a frame, and those whose preamble is there."""
    spec = form.spec
    sent = anchors.slots * float(spec.slot_samples)
    middle, lags = mean(sent), anchors.starts - sent
    drift, error = fit_line(sent - middle, lags)
    reach = len(samples) // spec.slot_samples + 2
    slots = np.arange(anchors.slots[0] - reach, anchors.slots[0] + reach)
    elapsed = slots * float(spec.slot_samples) - middle
    starts = middle + mean(lags) + elapsed * (1 + drift)
    inside = (starts > max(span[0], -160)) & (starts < min(span[1], len(samples) - spec.preamble_samples))
    if not always_on:
        inside &= np.isin(slots // spec.slots, anchors.slots // spec.slots)
    slots, elapsed, starts = slots[inside], elapsed[inside], starts[inside]
    deviations = np.abs(anchors.cfo - np.sort(anchors.cfo)[len(anchors.cfo) // 2])
    cfo = mean(anchors.cfo[deviations <= _OUTLIER * np.sort(deviations)[(len(deviations) - 1) // 2]])

    cells = preamble_cells(samples, starts, cfo)
    cells[:, 2] *= form.identities[slots % spec.slots].conj()
    cells *= np.float32(1 / (np.abs(cells).max(initial=0) + 1e-30))
    response = (cells[:, 0] + cells[:, 1] + cells[:, 2]) * np.float32(1 / 3)
    correction = drift_correction(delay_profiles(response), elapsed, drift, error, len(spec.waveforms))
    response *= phasor((correction * elapsed)[:, None] * CARRIERS / 64)
    found = anchors.slots.take(anchors.slots.searchsorted(slots), mode="clip") == slots
    if not found.all():
        width = max(bounds.max_delay, spec.prefix) + 2 * DELAY_MARGIN
        found |= _has_preamble(delay_profiles(response), power(cells).sum(axis=(1, 2)), width)
    starts, stretch = starts + correction * elapsed, 1 + drift + correction
    return Timeline(starts, slots % spec.slots, cfo, stretch, 0.0, responses=response[found]), found


def _cfo_error(anchors: Anchors) -> float:
    """A bound on the error that noise gives the mean of the preambles' carrier offsets."""
    count = len(anchors.cfo)
    return 4 * (float(anchors.cfo.std()) + _CFO_SCATTER / count) / count**0.5


def _refined(
    samples: Complex, form: FrameFormat, slots: Timeline, found: Mask, bounds: Bounds, anchors: Anchors, for_taps: bool
) -> Timeline:
    """The whole frames among the slots."""
    spec = form.spec
    sure = found & is_whole(spec, slots.starts, len(samples))
    if not sure.any():
        return _select(slots, sure)
    if form.needs_taps and sounding_frames(form, slots.numbers[sure])[0].precoder.needs_taps:
        aligned = align_guard(samples, form, _select(slots, sure), bounds, _cfo_error(anchors))
    else:
        plain = np.array([not waveform.needs_taps for waveform in form.waveforms])[slots.numbers % len(spec.waveforms)]
        cfo, middle = fit_prefix(samples, spec, slots.starts[sure & plain], slots.stretch, slots.cfo)
        slots = replace(slots, starts=slots.starts + middle, cfo=cfo, window_offset=-spec.prefix / 2)
        aligned = align(samples, form, _select(slots, sure), bounds, for_taps=for_taps)
    slots = replace(aligned, starts=slots.starts + (aligned.starts[0] - slots.starts[sure][0]), numbers=slots.numbers)
    # The frame's edges are those of the path that the window is centred on.
    whole = is_whole(spec, slots.starts, len(samples))
    if (unsure := whole & ~found).any():
        found = found.copy()
        found[unsure] = _has_pilots(samples, form, _select(slots, unsure), bounds)
    return _select(slots, whole & found)


def _select(timeline: Timeline, frames: Mask) -> Timeline:
    if np.count_nonzero(frames) == len(frames):
        return timeline
    return replace(timeline, starts=timeline.starts[frames], numbers=timeline.numbers[frames])


def _has_preamble(profiles: Real, energy: Real, width: float) -> Mask:
    """Whether more of a slot's preamble lies at the block's strongest delays, `width` samples, than noise would."""
    size = min(round(width * FINE), BINS)
    centre = scipy.ndimage.uniform_filter1d(profiles.sum(axis=0), size, mode="wrap").argmax()
    held = profiles[:, (centre + np.arange(size) - size // 2) % BINS].sum(axis=1)
    return _beats_noise(3 * held, energy, len(CARRIERS) * size / BINS, 3 * len(CARRIERS))


def _has_pilots(samples: Complex, form: FrameFormat, slots: Timeline, bounds: Bounds) -> Mask:
    """The same for a slot's pilots, which fit channels that are too long or too fast for the preamble."""
    found, waveforms = np.zeros(len(slots.starts), bool), form.spec.waveforms
    for turn in np.unique(slots.numbers % len(waveforms)):
        own = slots.numbers % len(waveforms) == turn
        if (layout := form.layouts[waveforms[turn]]).precoder.needs_taps:
            centred = replace(_select(slots, own), cfo=slots.cfo + slots.doppler_offset)
            found[own] = _beats_noise(*pilot_share(samples, form, layout, centred, bounds))
            continue
        model = pilot_model(form, layout, bounds, searched=True, leak=True)
        measured = model.measure(frame_cells(samples, form, _select(slots, own), form.symbol_times)).astype(complex)
        loud = model.split(snr=0.2).loud
        found[own] = _beats_noise(power(measured @ loud.conj()).sum(axis=1), power(measured).sum(axis=1), *loud.T.shape)
    return found


def _beats_noise(held: Real, energy: Real, dimensions: float, all_dimensions: int) -> Mask:
    """The share of white noise that lies in some of its dimensions has a beta distribution."""
    return held > betaincinv(dimensions, all_dimensions - dimensions, 1 - _FALSE_ALARM / 2) * energy
