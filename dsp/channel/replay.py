"""A measured channel as a profile: its draws are stretches of the measurement.

Between snapshots, a tap is a sum of rays in the narrowest band of Doppler shifts that explains them. With five
snapshots in a cycle of the largest shift, the tests find an error below -50 dB.

A run is an unbroken part of the file, such as one capture. No frame crosses the end of a run, and a run of one snapshot
is a steady channel. The runs are cut into stretches as long as a frame, which cover the file evenly. All waveforms and
all points meet the same stretches. Stretches within the fading's correlation time count as one draw in the intervals.
"""

import hashlib
import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.channel.measured.snapshots import FEWEST_A_CYCLE, Snapshots
from dsp.channel.measured.stretches import Stretches
from dsp.channel.profile import Profile, Tap

_MOST = 0.8  # of the power
_TAIL = 1e-3  # of the power, which may lie beyond the largest delay


@dataclass(frozen=True, kw_only=True)
class Replay(Profile):
    """`taps` sum up the whole measurement. The first path has the delay zero, so its flanks may have negative ones.

    An excerpt has only the rays of some stretches in place of the snapshots, and so is small enough for a worker.
    """

    digest: str
    largest_shift_hz: float
    interval_s: float | None
    covariance: Complex = field(compare=False, repr=False)
    content: Snapshots | tuple[Complex, Real] = field(compare=False, repr=False)

    @classmethod
    def of(cls, snapshots: Snapshots, fir: tuple[float, ...], bandwidth_hz: float) -> Self:
        powers, (means_hz, spreads_hz) = snapshots.powers, snapshots.dopplers_hz
        taps = tuple(
            Tap(float(delay_s), float(level), float(mean_hz), "shift")
            if spread_hz <= abs(mean_hz) / 2
            else Tap(float(delay_s), float(level), math.sqrt(2) * math.hypot(mean_hz, spread_hz), "clarke")
            for delay_s, level, mean_hz, spread_hz in zip(snapshots.delays_s, powers, means_hz, spreads_hz, strict=True)
        )
        return cls(
            *(taps, fir, 1 / bandwidth_hz),
            digest=hashlib.sha256(snapshots.covariance.tobytes()).hexdigest(),
            largest_shift_hz=_largest_shift_hz(taps, means_hz**2 + spreads_hz**2),
            interval_s=snapshots.interval_s,
            covariance=snapshots.covariance,
            content=snapshots,
        )

    @property
    def snapshots(self) -> Snapshots:
        if not isinstance(self.content, Snapshots):
            raise ValueError("an excerpt of a replayed channel has no snapshots")
        return self.content

    @property
    def max_delay_s(self) -> float:
        """The delay within which all but a thousandth of the power arrives, plus the length of the filters."""
        arrived = np.cumsum([tap.power for tap in self.taps])
        return float(self.delays_s[np.searchsorted(arrived, (1 - _TAIL) * arrived[-1])] + self.fir_delays_s[-1])

    @property
    def max_doppler_hz(self) -> float:
        return self.largest_shift_hz

    @property
    def fastest_ray_hz(self) -> float:
        return max(self.largest_shift_hz, 1 / (FEWEST_A_CYCLE * (self.interval_s or math.inf)))

    def mean_power(self, frequencies_hz: Real) -> Real:
        """Measured taps may depend on each other, so this is not flat."""
        turns = phasor(-np.multiply.outer(frequencies_hz, self.delays_s))
        return np.sum(turns @ self.covariance * turns.conj(), axis=-1).real * power(
            self.filter_response(frequencies_hz)
        )

    def excerpt(self, stretches: Stretches, numbers: Integers) -> Self:
        """The profile whose draws are these stretches, in this order."""
        distinct, places = np.unique(numbers, return_inverse=True)
        gains, dopplers_hz = self.snapshots.rays(*stretches.places(distinct), stretches.pitch_s)
        return replace(self, content=(gains[places], dopplers_hz[places]))

    def rays(self, draws: int, duration_s: float) -> tuple[Complex, Real]:
        """Of an excerpt, its stretches again and again. Otherwise stretches from all over the measurement."""
        if isinstance(self.content, Snapshots):
            pitch_s = duration_s or self.interval_s or 1.0
            length_s = min(duration_s, float(self.content.durations_s.max()))
            stretches = Stretches(self.content, length_s, pitch_s, 1 / self.fir_spacing_s)
            return self.excerpt(stretches, stretches.met_by(np.arange(draws), draws, draws)).rays(draws, duration_s)
        gains, dopplers_hz = self.content
        return gains[np.arange(draws) % len(gains)], dopplers_hz[np.arange(draws) % len(gains)]


def _largest_shift_hz(taps: tuple[Tap, ...], mean_squares: Real) -> float:
    """That of the taps with most of the power, or of a Clarke spectrum with the same interference if that is larger.

    A weak tap's own figure is too uncertain to stand for the channel.
    """
    shifts_hz, shares = np.abs([tap.doppler_hz for tap in taps]), np.array([tap.power for tap in taps])
    order, shares = np.argsort(shifts_hz), shares / shares.sum()
    usual_hz = shifts_hz[order][np.searchsorted(np.cumsum(shares[order]), _MOST)]
    return float(np.clip(math.sqrt(2 * shares @ mean_squares), usual_hz, shifts_hz.max()))
