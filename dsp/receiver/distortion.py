"""Distortion and phase noise, from what the pilots leave unexplained."""

import functools
import math
from dataclasses import replace

import numpy as np

from dsp.arrays import Complex, Integers, Mask, Real, energy, power
from dsp.frame import FrameFormat, Layout
from dsp.receiver.estimators.embedded_pilot import guard_transform, without_data
from dsp.receiver.estimators.slepian import clean_pilots, measure_scattering
from dsp.receiver.estimators.subspace import Subspace, channel_subspace
from dsp.receiver.noise import SIGMAS, excess_power
from dsp.receiver.observation import HIGHEST_SNR, Observation, ReceiverSettings, Residue
from dsp.receiver.pilots import PilotModel, pilot_model, sounding_frames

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
    split, noise = model.split(), seen.noise[model.columns]
    measured = model.measure(clean_pilots(form, layout, own, settings.bounds))
    left, free = split.residual(measured), split.free
    struck = np.zeros(len(numbers), bool)
    struck[frames] = struck_frames(measured, left, split.dimensions / len(free))
    clean: Mask | slice = ~struck[frames] if struck.any() else slice(None)
    measured, left, step = measured[clean], left[clean], 0.0
    if model.symbols is not None:
        space = channel_subspace(form, settings.bounds, HIGHEST_SNR)
        step = _phase_step(form, model, measured - left, left, space)
    excess = excess_power(left, noise, free) / seen.signal
    if step or (excess and layout.embedded.size):  # Cleaning the pilots takes an estimate, which must allow for both.
        own = replace(own, phase_step=step, distortion=excess)
        left = split.residual(model.measure(clean_pilots(form, layout, own, settings.bounds))[clean])
        excess = excess_power(left, noise, free) / seen.signal
    residue = Residue(energy(left), len(left) * split.dimensions)
    seen = replace(seen, distortion=max(excess - split.spill, 0), phase_step=step, struck=struck, residue=residue)
    own = seen if len(left) == len(numbers) else seen.select(frames[clean])
    return replace(seen, scattering=measure_scattering(form, layout, own, settings.bounds))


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
    unexplained = np.vecdot(left, left).real / free
    typical = np.sort(unexplained)[len(unexplained) // 2]
    return unexplained > np.maximum(_STRUCK * typical, _MOST_DISTORTION * np.vecdot(measured, measured).real)


def _phase_step(form: FrameFormat, model: PilotModel, fit: Complex, left: Complex, space: Subspace) -> float:
    """Noise moves a symbol's pilots along and across their phase alike; phase noise only across."""
    members = _by_symbol(model)
    moved, strength = left * fit.conj(), power(fit) @ members
    along, across, total = energy(moved.real.copy() @ members), energy(moved.imag.copy() @ members), energy(strength)
    if across <= along * (1 + 2 * SIGMAS * math.sqrt(4 / strength.size)) or across < 1e-6 * total:
        return 0.0
    # The fit takes the walk's slow part; of a unit step, this much variance is left.
    return (across - along) / total / (form.spec.symbols / (np.pi**2 * (space.time.shape[1] - 0.5)))


@functools.lru_cache(maxsize=8)
def _by_symbol(model: PilotModel) -> Real:
    """[measurements, symbols that have any]: 1 where the symbol holds the measurement."""
    assert model.symbols is not None
    return np.equal.outer(model.symbols, np.unique(model.symbols)).astype(np.float32)
