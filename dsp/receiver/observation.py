"""What the iterative receiver is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Complex, Integers, Mask, Real, mean
from dsp.frame import FrameFormat
from dsp.frame.layout import carriers_of
from dsp.receiver.taps import Taps

DEFAULT_DOPPLER = 0.01  # of the subcarrier spacing: the paper's epsilon
HIGHEST_SNR = 1e5  # that the models of the channel are accurate enough for


@dataclass(frozen=True)
class Bounds:
    """All that a receiver assumes of the channel."""

    max_delay: float  # samples from the first path to the last
    max_doppler: float  # cycles a sample, either way


@dataclass(frozen=True)
class ReceiverSettings:
    """The campaign's [receiver] table for one detector, in samples rather than seconds."""

    detector: str
    feedback: str
    ofdm_llrs: str
    csi: str
    iterations: int
    max_delay: float  # samples
    max_doppler: float  # cycles a sample
    dd_taps: int | None = None
    sphere_group: int = 1
    rx_window: str = "rectangular"
    estimator: str = "slepian"
    own: tuple[tuple[str, Callable[[Any], Any]], ...] = ()  # detectors and estimators that are not built in, by name
    ici: str = "ignore"  # "model": detectors get a band of time-varying taps

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.max_delay, self.max_doppler)


@dataclass(frozen=True, eq=False)
class Scattering:
    """The channel's mean power at each Doppler shift and delay, about the middle of both."""

    dopplers: Real  # cycles a sample
    delays: Real  # samples
    powers: Real  # [dopplers, delays]
    unresolved: float  # power that the measurement cannot place, and that may lie anywhere within the bounds


class Residue(NamedTuple):
    """What the pilots hold in the directions that no channel within the bounds reaches."""

    energy: float
    dimensions: int


@dataclass(frozen=True, eq=False)
class Observation:
    """Demodulated frames that share one noise level, scaled to unit mean power.

    Unless `channel` is given, the channel's delays lie evenly about zero.
    """

    received: Complex  # [frames, symbols, carriers]
    training: Complex  # [frames, 3 or 0, carriers]: the preamble's cells over what they held
    noise: Real  # [carriers]
    distortion: float = 0.0  # error that grows with the signal, as a share of it: ICI, clipping, IQ image
    phase_step: float = 0.0  # variance of the oscillators' phase from one symbol to the next, rad^2
    channel: Complex | None = None  # the simulator's truth, for csi = "perfect"
    struck: Mask | None = None  # [frames]: spoilt by an interferer or a drop, and left out of the measures
    scattering: Scattering | None = None  # None: the same power everywhere within the bounds
    # Where the channel is a band of taps: the start of the receive windows, from the end of the prefix. `distortion`
    # then holds no interference between cells.
    window: int | None = None
    taps: Taps | None = None  # the simulator's truth, with `channel`
    cleaned: Complex | None = None  # `received` less the equalised data
    is_own: bool = False  # whether `on` has been applied
    residue: Residue | None = None  # of the whole block, if `distortion` came from it

    def select(self, frames: Integers | Mask | slice) -> "Observation":
        arrays = {name: getattr(self, name) for name in ("received", "training", "channel", "struck", "cleaned")}
        chosen = {name: values[frames] for name, values in arrays.items() if values is not None}
        return replace(self, taps=self.taps and self.taps.select(frames), **chosen)

    def on(self, form: FrameFormat) -> "Observation":
        """For frames of one waveform with its own format. The noise was measured on the carriers of the burst."""
        usual = carriers_of(form.spec)
        if self.is_own or np.array_equal(form.carriers, usual):
            return self
        noise = np.interp(form.carriers, usual, self.noise).astype(np.float32)
        return replace(self, noise=noise, training=self.training[:, :0], is_own=True)

    @cached_property
    def signal(self) -> float:
        """Mean signal power of a cell."""
        return max(1 - mean(self.noise), 0.01)

    @property
    def suits_single(self) -> bool:
        """Whether single precision solves for a channel far more exactly than the noise allows: below 20 dB."""
        return self.signal < 100 * float(self.disturbance.min())

    @cached_property
    def disturbance(self) -> Real:
        """Noise and distortion [carriers]. The floor keeps float32 in range when there is neither."""
        return self.noise + (self.distortion * self.signal + 1e-7)
