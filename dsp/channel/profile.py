"""The statistics of a channel: its taps, and the filters on either side of them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp.arrays import Complex, Real, phasor, power

Spectrum = Literal["clarke", "one-sided", "shift", "specular", "fixed"]


@dataclass(frozen=True)
class Tap:
    """All that arrives with one delay and one kind of Doppler spectrum.

    "clarke" is Rayleigh over +-doppler_hz, "one-sided" is the half of that from 0 to doppler_hz, and "shift" is
    Rayleigh at doppler_hz alone. "specular" has a constant magnitude and a random phase; "fixed" starts at phase zero.
    """

    delay_s: float = 0.0
    power: float = 1.0
    doppler_hz: float = 0.0
    spectrum: Spectrum = "fixed"

    @property
    def spreads(self) -> bool:
        """Whether the tap has more than one Doppler shift."""
        return bool(self.doppler_hz) and self.spectrum in ("clarke", "one-sided")


@dataclass(frozen=True)
class Profile:
    """A channel model. The default is a wire. `fir` is the transmit and the receive filter in one.

    With `one_ray`, a tap has one Doppler shift in each draw, and shows its spectrum only over many draws.
    """

    taps: tuple[Tap, ...] = (Tap(),)
    fir: tuple[float, ...] = (1.0,)
    fir_spacing_s: float = 0.0
    one_ray: bool = False

    @property
    def fades(self) -> bool:
        """Whether the channel does anything to a signal, if only by its filters."""
        return self.taps != (Tap(),) or self.fir != (1.0,)

    @property
    def delays_s(self) -> Real:
        return np.array([tap.delay_s for tap in self.taps])

    @property
    def fir_delays_s(self) -> Real:
        return np.arange(len(self.fir)) * self.fir_spacing_s

    @property
    def max_delay_s(self) -> float:
        """The last tap's delay plus the length of the filters."""
        return float(self.delays_s.max() + self.fir_delays_s[-1])

    @property
    def max_doppler_hz(self) -> float:
        return max(abs(tap.doppler_hz) for tap in self.taps)

    @property
    def fastest_ray_hz(self) -> float:
        """What the engine must be able to follow, however weak it is."""
        return self.max_doppler_hz

    def filter_response(self, frequencies_hz: Real) -> Complex:
        """The paper's g_TX g_RX at each frequency."""
        return phasor(-np.multiply.outer(frequencies_hz, self.fir_delays_s)) @ np.array(self.fir, np.complex64)

    def mean_power(self, frequencies_hz: Real) -> Real:
        """The channel's mean power gain at each frequency."""
        return sum(tap.power for tap in self.taps) * power(self.filter_response(frequencies_hz))
