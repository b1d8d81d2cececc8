"""What the iterative receiver is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from dsp.arrays import Complex, Integers, Mask, Real

DEFAULT_DOPPLER = 0.01  # of the subcarrier spacing: the paper's epsilon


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

    def select(self, frames: Integers | Mask | slice) -> "Observation":
        channel = None if self.channel is None else self.channel[frames]
        struck = None if self.struck is None else self.struck[frames]
        return replace(
            self, received=self.received[frames], training=self.training[frames], channel=channel, struck=struck
        )

    @cached_property
    def signal(self) -> float:
        """Mean signal power of a cell."""
        return max(1 - float(self.noise.mean()), 0.01)

    @cached_property
    def disturbance(self) -> Real:
        """Noise and distortion [carriers]. The floor keeps float32 in range when there is neither."""
        return self.noise + (self.distortion * self.signal + 1e-7)
