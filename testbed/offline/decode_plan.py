"""All that a worker needs to decode a block, as plain data."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

import calibration
from dsp.arrays import Complex
from dsp.frame import FrameSpec
from dsp.receiver import ReceiverSettings
from dsp.resample import to_baseband

_CORRECTION_REACH = 128  # samples that a calibration profile's filter needs on either side


@dataclass(frozen=True)
class Variant:
    """One point's way of receiving: a receiver for each detector, after adding this much noise to each sample."""

    receivers: tuple[ReceiverSettings, ...]
    added_noise: float = 0.0


@dataclass(frozen=True)
class DecodePlan:
    spec: FrameSpec
    bandwidth_hz: float
    variants: tuple[Variant, ...]
    offset_hz: float = 0.0
    profile: dict[str, Any] | None = None
    always_on: bool = True  # the transmitter; in another tool's recording it may pause


class Tuned(Protocol):
    """As much of a plan as bringing a capture to baseband needs."""

    @property
    def bandwidth_hz(self) -> float: ...
    @property
    def profile(self) -> dict[str, Any] | None: ...


@dataclass(frozen=True)
class Recording:
    """A capture at the radio's rate, `ratio` times the frame's. `read(a, b)` gives samples a to b - 1."""

    read: Callable[[int, int], Complex]
    total: int
    ratio: float
    truth: Callable[[], dict[str, Any]] = field(default=dict)

    @property
    def length(self) -> int:
        """In samples at the frame's rate."""
        return math.floor(self.total / self.ratio)

    def baseband(self, plan: Tuned, start: int, stop: int, offset_hz: float) -> Complex:
        """Samples at the frame's rate, calibrated, with what lay at `offset_hz` in the centre."""
        read = self.read if plan.profile is None else functools.partial(self._corrected, plan.profile)
        offset = offset_hz / (plan.bandwidth_hz * self.ratio)
        return np.ascontiguousarray(to_baseband(read, self.total, start, stop, self.ratio, offset))

    def _corrected(self, profile: dict[str, Any], start: int, stop: int) -> Complex:
        first = max(start - _CORRECTION_REACH, 0)
        samples = self.read(first, min(stop + _CORRECTION_REACH, self.total))
        return calibration.correct(samples, calibration.Profile.from_json(profile))[start - first : stop - first]


def survey_variant(plan: DecodePlan) -> Variant:
    """The cheapest receiver that still finds the frames and measures their quality."""
    first = plan.variants[0].receivers[0]
    return Variant((replace(first, detector="mmse", estimator="slepian", iterations=1),))
