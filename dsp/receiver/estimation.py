"""LMMSE channel estimation in the Slepian subspace, from pilots and then from soft symbols."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Mask, Real, power
from dsp.frame import FrameFormat, Layout
from dsp.receiver.embedded_pilot import estimate_embedded
from dsp.receiver.observation import Observation, ReceiverSettings
from dsp.receiver.phase import track_phase, unturn
from dsp.receiver.subspace import Subspace, channel_subspace

_MATRIX_BYTES = 2**21  # frames are solved in groups whose matrices stay in the cache


@dataclass(frozen=True, eq=False)
class Estimate:
    """The channel without the transmit window, and the phase noise that goes with it."""

    channel: Complex  # [frames, symbols, carriers]
    error: Real  # [frames]: mean square error of a cell
    phase: Real | None = None  # [frames, symbols], rad

    def select(self, frames: Mask) -> "Estimate":
        return Estimate(self.channel[frames], self.error[frames], None if self.phase is None else self.phase[frames])


def estimate_from_pilots(form: FrameFormat, layout: Layout, seen: Observation, settings: ReceiverSettings) -> Estimate:
    space = channel_subspace(form, settings, seen.signal / float(seen.disturbance.min()))
    if layout.embedded.size:
        channel, mean_error = estimate_embedded(form, layout, seen, space)
        return Estimate(channel, np.full(len(channel), mean_error, np.float32))
    known = layout.pilots * form.window
    prior, head_start = _before_the_frame(space, seen)
    covariance = np.linalg.inv(space.weighted_gram(power(known) / seen.disturbance).real + prior)
    error = np.full(len(seen.received), covariance.diagonal() @ space.strengths, np.float32)
    matched = known.conj() / seen.disturbance
    channel, phase = space.expand((head_start + space.project(seen.received * matched)) @ covariance), None
    for _ in range(3 if seen.phase_step else 0):
        phase = track_phase(seen.received, channel * known, seen.disturbance, phase, seen.phase_step)
        channel = space.expand(space.project(unturn(seen.received, phase) * matched) @ covariance)
    return Estimate(channel, error, phase)


def estimate_from_symbols(
    form: FrameFormat,
    layout: Layout,
    seen: Observation,
    settings: ReceiverSettings,
    last: Estimate,
    symbols: tuple[Complex, Real],
) -> Estimate:
    """Estimate again, with soft symbols (mean, variance) as pilots. What is unsure in them counts as noise."""
    mean, variance = symbols
    known: Complex = layout.fill(mean) * form.window
    unsure = np.zeros((len(mean), layout.pilots.size), np.float32)
    spread_out = variance.mean(axis=1, keepdims=True) * layout.data_share
    unsure[:, layout.data_cells.ravel()] = variance if layout.waveform == "ofdm" else spread_out
    noise: Real = seen.disturbance + unsure.reshape(known.shape) * form.window**2 * power(last.channel)
    phase = None
    if seen.phase_step:
        phase = track_phase(seen.received, last.channel * known, noise, last.phase, seen.phase_step)

    space = channel_subspace(form, settings, seen.signal / float(seen.disturbance.min()))
    prior, head_start = _before_the_frame(space, seen)
    matched, weights = (
        head_start + space.project(unturn(seen.received, phase) * known.conj() / noise),
        power(known) / noise,
    )
    coefficients, error = np.empty((len(mean), space.size, 2)), np.empty(len(mean), np.float32)
    step = max(1, _MATRIX_BYTES // (8 * space.size**2))
    for first in range(0, len(mean), step):
        part = slice(first, first + step)
        normal = space.weighted_gram(weights[part]).real + prior
        coefficients[part] = np.linalg.solve(normal, np.stack([matched[part].real, matched[part].imag], axis=-1))
        error[part] = 1 / normal.diagonal(axis1=1, axis2=2) @ space.strengths  # nearly diagonal, with every cell known
    return Estimate(space.expand(coefficients.view(np.complex128)[..., 0]), error, phase)


def _before_the_frame(space: Subspace, seen: Observation) -> tuple[Real, Complex]:
    """The terms of the normal equations that come from the prior and the preamble. Phase noise rules the latter out."""
    prior = np.eye(space.size) / seen.signal
    if seen.phase_step or not len(space.training):
        return prior, np.zeros(space.size, np.complex64)
    preamble = space.preamble
    weights = np.broadcast_to(1 / seen.disturbance, seen.training.shape[1:])
    return prior + preamble.weighted_gram(weights).real, preamble.project(seen.training * weights)
