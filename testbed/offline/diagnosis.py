"""Why a block shows none of our frames, and where in the band they may lie."""

import math

import numpy as np
import scipy.fft
import scipy.ndimage

from dsp.arrays import Complex, phasor, power
from dsp.frame import FrameFormat
from dsp.receiver.synchronisation.identity import Anchors, find_anchors
from dsp.sync import find_preambles
from testbed.offline.demodulation import BasebandBlock

_SLOTS_TRIED = 6
_USUAL_REACH = 0.04  # cycles a sample either way, within which the preambles show a carrier offset
_OFFSET_STEP = 0.07
_PILE_UP = 16  # values at the very peak that chance does not explain
_SPECTRUM_BINS = 1024


def clipped_share(samples: Complex, step: float = 0.0) -> float:
    """The share of I and Q values that sit on a rail. `step` is the converter's, or 0 for floating point."""
    values = np.abs(samples.view(np.float32))
    peak = float(values.max(initial=0))
    if peak <= 32 * step:
        return 0.0
    at_peak = int(np.count_nonzero(values >= peak * (1 - 1e-6) - step))
    return at_peak / len(values) if at_peak >= _PILE_UP or (step and peak >= 1 - 1.5 * step) else 0.0


def diagnose(baseband: BasebandBlock, bandwidth_hz: float) -> str:
    """The likeliest cause, as the end of a sentence."""
    form, samples = baseband.form, baseband.cleaned[: _SLOTS_TRIED * baseband.form.spec.slot_samples]
    if len(baseband.samples) < form.spec.frame_samples:
        return "the capture is shorter than one frame"
    if power(baseband.cleaned).mean() <= 1e-3 * power(baseband.samples).mean():
        return "no signal: the input holds nothing but DC or a tone, or is dead"
    if _anchors(samples.conj(), form):
        return "I and Q are swapped (`otfs import --swap-iq` undoes that)"
    if (offset := far_offset(baseband)) is not None:
        return (
            f"a carrier offset of {offset * bandwidth_hz / 1e3:.0f} kHz, out of range "
            f"(+-{offset_room(baseband) * bandwidth_hz / 1e3:.0f} kHz), so raise radio.oversampling or retune"
        )
    if (clipped := clipped_share(baseband.samples)) > 0.01:
        return f"clipping: {clipped:.0%} of the samples are on a rail, so lower a gain"
    if len(baseband.preambles.start) >= 2:
        return "another signal: there are preambles, but not with this campaign's seed and [frame] table"
    return "no signal: nothing but noise, DC or a tone at this frequency and sample rate"


def offset_room(baseband: BasebandBlock) -> float:
    """The carrier offset, in cycles a sample, at which the signal reaches the edge of the band that was sampled."""
    plan = baseband.plan
    half_band = plan.spec.used_subcarriers / 2 / plan.spec.subcarriers
    return max(baseband.recording.ratio / 2 - half_band - abs(plan.offset_hz) / plan.bandwidth_hz, _USUAL_REACH)


def far_offset(baseband: BasebandBlock, reach: float = 0.5) -> float | None:
    """A carrier offset beyond the preambles' own range, in cycles a sample, at which the block's first frames lie."""
    samples = baseband.cleaned[: _SLOTS_TRIED * baseband.form.spec.slot_samples]
    for step in range(1, math.ceil((min(reach, 0.5) - _USUAL_REACH) / _OFFSET_STEP) + 1):
        for shift in (step * _OFFSET_STEP, -step * _OFFSET_STEP):
            turned = samples * phasor(-shift * np.arange(len(samples)))
            if found := find_anchors(turned, baseband.form, find_preambles(turned, confirm=False)):
                offset = shift + float(np.median(found[0].cfo))
                return offset if abs(offset) <= reach else None
    return None


def band_centre(samples: Complex, width: float) -> float:
    """Where a band `width` cycles a sample wide holds the most power, tones aside. In cycles a sample."""
    rows = samples[: len(samples) // _SPECTRUM_BINS * _SPECTRUM_BINS].reshape(-1, _SPECTRUM_BINS)
    spectrum = power(scipy.fft.fft(rows * np.hanning(_SPECTRUM_BINS).astype(np.float32))).sum(axis=0)
    # The square root keeps a selective channel's peaks from outweighing the band's edges.
    smooth = np.sqrt(scipy.ndimage.median_filter(spectrum, 9, mode="wrap"))
    held = scipy.ndimage.uniform_filter1d(smooth, max(round(width * _SPECTRUM_BINS), 1), mode="wrap")
    return float(scipy.fft.fftfreq(_SPECTRUM_BINS)[held.argmax()])


def _anchors(samples: Complex, form: FrameFormat) -> list[Anchors]:
    return find_anchors(samples, form, find_preambles(samples))
