"""A block's frames as cells, beside what was sent in them: received = channel x sent + noise.

The receiver runs first and is told nothing. What was sent is used only afterwards, for the labels.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import polygamma

from dsp.arrays import Bits, Complex, Real, phasor, power
from dsp.constellation import demap
from dsp.frame import FrameFormat, encode_frames
from dsp.receiver import Observation, ReceiverSettings, receive
from dsp.receiver.estimators import slepian
from dsp.receiver.grid import Estimate, Grid
from dsp.receiver.loop import needs_sent
from testbed.offline.block import OVERLAP, Span, read_baseband
from testbed.offline.decode_plan import DecodePlan, Recording, Variant
from testbed.offline.demodulation import DemodulatedFrames
from testbed.offline.scoring import score
from testbed.offline.sent import SentBurst

Arrays = dict[str, NDArray[Any]]
"""Each has the frames along its first axis."""


def block_cells(plan: DecodePlan, recording: Recording, span: Span, variant: Variant, burst: SentBurst) -> Arrays:
    """The frames that the block owns, in the order of arrival, with `start` at the frame's rate. Empty if none."""
    baseband = read_baseband(plan, recording, span)
    baseband = baseband.with_noise(variant.added_noise, span.seed) if variant.added_noise else baseband
    settings = variant.receivers[0]
    parts = [
        part
        for demodulated in baseband.demodulate(settings)
        for part in _timeline_cells(demodulated, burst, settings, plan.bandwidth_hz)
    ]
    if not parts:
        return {}
    arrays = join(parts)
    arrays["start"] += baseband.start
    arrays["cfo_hz"] += baseband.offset_hz - plan.offset_hz
    order = np.argsort(arrays["start"], kind="stable")
    starts = arrays["start"][order]
    return select(arrays, order[(starts >= span.start - OVERLAP) & (starts < span.stop)])


def join(parts: list[Arrays]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def select(arrays: Arrays, frames: NDArray[Any] | slice) -> Arrays:
    return {name: values[frames] for name, values in arrays.items()}


def _timeline_cells(
    demodulated: DemodulatedFrames, burst: SentBurst, settings: ReceiverSettings, bandwidth_hz: float
) -> list[Arrays]:
    form, found = burst.form, score(demodulated, burst, [settings], bandwidth_hz)
    with np.errstate(divide="ignore", invalid="ignore"):
        snr_db = 10 * np.log10(found.signal / found.noise)
    facts = {
        "bits": burst.in_frames(found.number, found.payload_set),
        "start": found.start,
        "number": found.number,
        "payload_set": found.payload_set,
        "struck": found.struck,
        "cfo_hz": found.cfo_hz,
        "clock_ppm": found.clock_ppm,
        "snr_db": snr_db,
        "bit_errors": found.errors[:, 0, -1],
    }
    gain, parts = demodulated.level**0.5 / form.cell_amplitude, []
    for turn, waveform in enumerate(form.spec.waveforms):
        frames = np.flatnonzero(found.number % len(form.spec.waveforms) == turn)
        if len(frames):
            own, seen = select(facts, frames), demodulated.seen.select(frames)
            own["bits"][:, form.of(waveform).payload_bits :] = 0
            parts.append(own | _waveform_cells(form, waveform, seen, settings, own["bits"], gain))
    return parts


def _waveform_cells(
    form: FrameFormat, waveform: str, seen: Observation, settings: ReceiverSettings, bits: Bits, gain: float
) -> Arrays:
    """`gain` undoes the receiver's scaling, so that a channel of 1 is a link with no loss, in every capture alike."""
    most_symbols, form = form.data_symbols, form.of(waveform)
    layout, symbols, seen = form.layouts[waveform], encode_frames(form, bits[:, : form.payload_bits]), seen.on(form)
    blind = replace(settings, detector="mmse") if needs_sent(settings.detector) else settings
    first = fitted = next(iter(receive(form, waveform, seen, blind))).estimate
    if settings.csi == "estimated":
        certain = (symbols, np.zeros(symbols.shape, np.float32))
        fitted = slepian.estimate(Grid(form, layout, seen, settings.bounds, certain, first))
    received, channel, sent = seen.received * gain, _response(fitted) * gain, layout.fill(symbols) * form.window
    gap_noise, expected = seen.noise * gain**2, channel * sent
    noise = residual_power(received - expected, gap_noise)
    with np.errstate(divide="ignore", invalid="ignore"):
        sinr_db = 10 * np.log10(layout.gather(power(expected)).mean(axis=(1, 2), dtype=float) / noise.mean(axis=1))
    cells = np.arange(form.window.size).reshape(form.window.shape)
    padded = np.pad(symbols, ((0, 0), (0, most_symbols - form.data_symbols)))
    code_bits = demap(form.constellation, padded, 1.0, max_log=True) < 0
    shared = {
        "waveform": np.array(waveform),
        "pilots": (layout.fill(np.zeros_like(symbols[:1]))[0] * form.window).astype(np.complex64),
        "pilot_mask": np.isin(cells, layout.pilot_cells),
        "data_mask": np.isin(cells, layout.data_cells),
        "gap_noise": gap_noise.astype(np.float32),
        "noise_estimate": (seen.disturbance * gain**2).astype(np.float32),
    }
    return {name: np.broadcast_to(values, (len(bits), *values.shape)) for name, values in shared.items()} | {
        "received": received.astype(np.complex64),
        "sent": sent.astype(np.complex64),
        "channel": channel.astype(np.complex64),
        "noise": noise.astype(np.float32),
        "channel_estimate": (_response(first) * gain).astype(np.complex64),
        "data_symbols": padded,
        "code_bits": code_bits.astype(np.uint8) * (padded != 0).repeat(form.constellation.bits_per_symbol, axis=1),
        "sinr_db": sinr_db,
    }


def _response(estimate: Estimate) -> Complex:
    """With each symbol's phase noise."""
    phase = estimate.phase
    return estimate.channel if phase is None else estimate.channel * phasor(phase / (2 * np.pi))[..., None]


def residual_power(residual: Complex, gap_noise: Real) -> Real:
    """The power [frames, carriers] of a residual [frames, symbols, carriers], with each frame's mean as measured.

    One carrier has too few cells to be measured well. So its power is drawn toward the shape of `gap_noise`
    [carriers] plus a white excess, as far as chance explains the difference: the estimator of James and Stein.
    """
    measured = power(residual).mean(axis=1, dtype=np.float64) + 1e-60
    level, floor = measured.mean(axis=1, keepdims=True), gap_noise.astype(np.float64) + 1e-60
    smooth = floor + np.maximum(level - floor.mean(), 0)
    # Chance alone gives the logarithm of the mean power of n Gaussian cells the variance trigamma(n).
    scatter = np.log(measured / smooth).var(axis=1, keepdims=True) / polygamma(1, residual.shape[1])
    shape = measured * (smooth / measured) ** (1 / np.maximum(scatter, 1))
    return shape * level / shape.mean(axis=1, keepdims=True)
