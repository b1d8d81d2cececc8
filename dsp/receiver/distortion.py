"""Distortion and phase noise, from what the pilots leave unexplained."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Complex, Integers, Mask, power
from dsp.frame import FrameFormat, Layout
from dsp.receiver.estimators.embedded_pilot import guard_transform, without_data
from dsp.receiver.estimators.slepian import clean_pilots, measure_scattering
from dsp.receiver.estimators.subspace import Subspace, channel_subspace
from dsp.receiver.noise import SIGMAS, excess_power
from dsp.receiver.observation import HIGHEST_SNR, Observation, ReceiverSettings
from dsp.receiver.pilots import freedom, pilot_model, residual, sounding_frames

_STRUCK = 10  # times what the median frame leaves unexplained
_MOST_DISTORTION = 0.05  # of a frame's power; less may be the radios' own, which is largest in the strongest frames


def with_distortion(form: FrameFormat, numbers: Integers, seen: Observation, settings: ReceiverSettings) -> Observation:
    """Fill in `distortion`, `phase_step`, `struck` and then `scattering` for frames `numbers` of the burst."""
    if form.spec.layout == "paper":
        return seen
    layout, frames = sounding_frames(form, numbers)
    # A transmit window moves data into a guard, and the weak edge cells do not show enough of it to take it out.
    blind = bool(layout.embedded.size) and form.spec.tx_window != "rectangular"
    if blind and seen.channel is None:
        return replace(seen, scattering=measure_scattering(form, layout, seen, settings.bounds))
    if blind:
        return seen
    own = seen if len(frames) == len(numbers) else seen.select(frames)
    if own.channel is not None:
        return replace(seen, distortion=_excess_over_truth(form, layout, own, own.channel) / seen.signal)

    model = pilot_model(form, layout, settings.bounds)
    loud, noise = model.loud(), seen.noise[model.columns]
    measured = model.measure(clean_pilots(form, layout, own, settings.bounds))
    left, free = residual(measured, loud), freedom(loud)
    struck = np.zeros(len(numbers), bool)
    struck[frames] = struck_frames(measured, left, float(free.mean()))
    clean = ~struck[frames]
    measured, left, step = measured[clean], left[clean], 0.0
    if model.symbols is not None:
        space = channel_subspace(form, settings.bounds, HIGHEST_SNR)
        step = _phase_step(form, model.symbols, measured - left, left, space)
    rough = excess_power(left, noise, free) / seen.signal
    if step or (rough and layout.embedded.size):  # Cleaning the pilots takes an estimate, which must allow for both.
        own = replace(own, phase_step=step, distortion=rough)
        left = residual(model.measure(clean_pilots(form, layout, own, settings.bounds))[clean], loud)
    distortion = max(excess_power(left, noise, free) / seen.signal - model.spill(loud), 0)
    seen = replace(seen, distortion=distortion, phase_step=step, struck=struck)
    return replace(seen, scattering=measure_scattering(form, layout, seen.select(frames[clean]), settings.bounds))


def _excess_over_truth(form: FrameFormat, layout: Layout, seen: Observation, channel: Complex) -> float:
    left: Complex
    if layout.embedded.size:
        transform, _, pilot = guard_transform(form, layout)
        left = transform @ (without_data(form, layout, seen.received, channel, seen.disturbance) - channel * pilot)
        noise = np.tile(seen.noise, len(transform))
    else:
        left = (seen.received - channel * (layout.pilots * form.window)).reshape(len(channel), -1)
        left, noise = np.take(left, layout.pilot_cells, axis=1), seen.noise[layout.pilot_cells % len(seen.noise)]
    return excess_power(left.reshape(len(left), -1), noise, np.ones(len(noise)))


def struck_frames(measured: Complex, left: Complex, free: float) -> Mask:
    """Frames that an interferer or a drop of samples has spoilt. They say nothing of the others' distortion."""
    unexplained = power(left).mean(axis=1) / free
    typical = np.sort(unexplained)[len(unexplained) // 2]
    return unexplained > np.maximum(_STRUCK * typical, _MOST_DISTORTION * power(measured).mean(axis=1))


def _phase_step(form: FrameFormat, symbols: Integers, fit: Complex, left: Complex, space: Subspace) -> float:
    """Noise moves a symbol's pilots along and across their phase alike; phase noise only across."""
    firsts = np.flatnonzero(np.diff(symbols, prepend=-1))
    moved, strength = (
        np.add.reduceat(left * fit.conj(), firsts, axis=1),
        np.add.reduceat(power(fit), firsts, axis=1),
    )
    along, across = float(np.sum(moved.real**2)), float(np.sum(moved.imag**2))
    if across <= along * (1 + 2 * SIGMAS * np.sqrt(4 / moved.size)) or across < 1e-6 * np.sum(strength**2):
        return 0.0
    variance = (across - along) / float(np.sum(strength**2))
    # The fit takes the walk's slow part; of a unit step, this much variance is left.
    left = form.spec.symbols / (np.pi**2 * (space.time.shape[1] - 0.5))
    return variance / left
