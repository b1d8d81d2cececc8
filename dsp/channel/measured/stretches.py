"""Which stretch of a measured channel each round of frames meets, and which stretches are independent."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from dsp.arrays import Integers, Real, phasor, power
from dsp.channel.measured.snapshots import Snapshots

_JUDGED = 2**14  # stretches
_FREQUENCIES = 32
_GOLDEN = (math.sqrt(5) - 1) / 2
_STEADY = 1e-4  # the variance of a power gain, over its squared mean, below which nothing fades
_UNRELATED = 0.05  # a correlation


@dataclass(frozen=True, eq=False)
class Stretches:
    """One begins every `pitch_s` in each run, as long as `length_s` still fits. They are numbered in time."""

    snapshots: Snapshots
    length_s: float
    pitch_s: float
    bandwidth_hz: float

    @functools.cached_property
    def _counts(self) -> Integers:
        if self.snapshots.interval_s is None:
            return np.ones(len(self.snapshots.runs), np.int64)
        room = (self.snapshots.durations_s - self.length_s) / self.pitch_s
        return np.maximum(np.floor(room + 1e-3).astype(np.int64) + 1, 0)

    def __len__(self) -> int:
        return int(self._counts.sum())

    def places(self, numbers: Integers) -> tuple[Integers, Real]:
        """The run of each stretch, and when it begins there."""
        ends = np.cumsum(self._counts)
        runs = np.searchsorted(ends, numbers, "right")
        return runs, (numbers - (ends - self._counts)[runs]) * self.pitch_s

    def met_by(self, rounds: Integers, total: int, burst: int) -> Integers:
        """The stretches of these rounds, out of `total` that are sent in bursts of `burst`.

        The rounds cover the whole channel evenly, and no stretch comes again before all have come. A burst meets its
        stretches in their own order, as on the air. The bursts jump about, so that a point that ends early has still
        been in every part.
        """
        used = min(total, len(self))
        blocks, places = np.divmod(rounds % used, burst)
        whole = max(used // burst, 1)
        stride = next(each for each in range(round(whole * _GOLDEN), 2 * whole + 1) if math.gcd(each, whole) == 1)
        picks = np.where(blocks < whole, blocks * stride % whole, blocks) * burst + places
        return ((picks + 0.5) * (len(self) / used)).astype(np.int64)

    def groups(self, numbers: Integers) -> Integers:
        """Stretches in one group count as one draw of the fading."""
        return numbers * self.independent // len(self)

    @functools.cached_property
    def independent(self) -> int:
        """The count of groups. A group lasts about twice the integral of the correlation of a subcarrier's power gain.

        Errors follow the power, so a common turn of the phase makes no new draw.
        """
        snapshots, count = self.snapshots, min(len(self), _JUDGED)
        runs, starts_s = self.places(np.arange(count) * len(self) // count)
        rows = np.rint((starts_s + self.length_s / 2) / (snapshots.interval_s or math.inf)).astype(np.int64)
        frequencies_hz = 0.8 * self.bandwidth_hz * (np.arange(_FREQUENCIES) * _GOLDEN % 1 - 0.5)
        gains = snapshots.gains[snapshots.firsts[runs] + np.minimum(rows, snapshots.runs[runs] - 1)]
        levels = power(gains @ phasor(-np.outer(snapshots.delays_s, frequencies_hz))).astype(float)
        if levels.var() <= _STEADY * levels.mean() ** 2:
            return 1
        spectrum = power(scipy.fft.rfft(levels - levels.mean(), 2 * count, axis=0)).sum(axis=1)
        sums = scipy.fft.irfft(spectrum)[: count + 1]
        correlations = sums[1:] / sums[0]
        return max(1, int(count / (1 + 4 * correlations[: np.argmax(correlations < _UNRELATED)].sum())))
