"""LMMSE channel estimation in the Slepian subspace, from pilots and then from soft symbols."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from dsp.arrays import Complex, Mask, Real, power
from dsp.frame import FrameFormat, Layout
from dsp.receiver.embedded_pilot import estimate_embedded
from dsp.receiver.observation import Observation, ReceiverSettings
from dsp.receiver.phase import track_phase, unturn
from dsp.receiver.subspace import channel_subspace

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
    early = _training_weights(seen)
    covariance = np.linalg.inv(space.normal_matrix(power(known) / seen.disturbance, early, seen.signal))
    error = np.full(len(seen.received), covariance.diagonal() @ space.strengths, np.float32)
    matched = known.conj() / seen.disturbance
    channel, phase = space.expand(space.project(seen.received * matched, seen.training * early) @ covariance), None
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
    early, matched = _training_weights(seen), known.conj() * (1 / noise)
    sums = space.project(unturn(seen.received, phase) * matched, seen.training * early).astype(np.complex128)
    weights, parts = (matched * known).real, sums.view(np.float64).reshape(len(mean), -1, 2)
    error, step = np.empty(len(mean), np.float32), max(1, _MATRIX_BYTES // (8 * space.size**2))
    for first in range(0, len(mean), step):
        normals = space.normal_matrix(weights[first : first + step], early, seen.signal)
        # With every cell known, the matrix is nearly diagonal.
        error[first : first + step] = 1 / normals.diagonal(axis1=1, axis2=2) @ space.strengths
        for frame, normal in enumerate(normals, first):
            parts[frame] = dposv(normal.T, parts[frame], lower=True, overwrite_a=True)[1]
    return Estimate(space.expand(sums), error, phase)


def _training_weights(seen: Observation) -> Real:
    """Of the preamble's cells on each carrier. Under phase noise they say too little of the frame to be used."""
    return (not seen.phase_step) / seen.disturbance
