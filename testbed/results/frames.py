"""What the receiver reports of each frame that it found."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Integers, Mask, Real
from dsp.receiver import ReceiverSettings
from dsp.receiver.mismatch import Mismatch


@dataclass(frozen=True, eq=False)
class FrameResults:
    """What became of each frame that was found. Powers are those of a cell, at full scale 1."""

    start: Real  # samples at the frame's rate
    number: Integers
    payload_set: Integers
    errors: Integers  # [frames, detectors, iterations]: wrong payload bits
    signal: Real
    noise: Real
    distortion: Real  # as a share of the signal
    evm: Real  # against the symbols sent, with the first channel estimate; NaN where it was not measured
    cfo_hz: Real
    clock_ppm: Real
    delay_spread_s: Real  # RMS, of its block's scattering function; NaN if that was not measured
    doppler_spread_hz: Real
    struck: Mask  # by an interferer or a drop of samples
    gain_steps_db: Real  # in its block, which the receiver undid
    mismatch: Real  # [frames, fields of Mismatch]: how far its block lay outside the receiver's model

    def arrays(self) -> dict[str, NDArray[Any]]:
        return dict(vars(self))

    def select(self, frames: NDArray[Any]) -> "FrameResults":
        return FrameResults(*[values[frames] for values in vars(self).values()])

    def where(self, kept: Mask) -> "FrameResults":
        """The same, but with no copy if all are kept."""
        return self if kept.all() else self.select(kept)

    @classmethod
    def join(cls, parts: Sequence["FrameResults"]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @classmethod
    def of(cls, parts: Sequence["FrameResults"], receivers: Sequence[ReceiverSettings]) -> "FrameResults":
        """The same for any number of parts. A single one is not copied."""
        return cls.join(parts) if len(parts) > 1 else parts[0] if parts else cls.blank(0, receivers)

    @classmethod
    def blank(cls, frames: int, receivers: Sequence[ReceiverSettings]) -> Self:
        names = [field.name for field in fields(cls)]
        arrays: dict[str, NDArray[Any]] = dict(zip(names, np.full((len(names), frames), np.nan), strict=True))
        arrays["number"], arrays["payload_set"] = np.zeros((2, frames), np.int64)
        arrays["errors"] = np.zeros((frames, len(receivers), receivers[0].iterations), np.int64)
        arrays["struck"], arrays["mismatch"] = np.zeros(frames, bool), np.zeros((frames, len(Mismatch._fields)))
        return cls(**arrays)
