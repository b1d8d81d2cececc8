"""What a receiver makes of one capture, in terms that hold for every waveform and for `frame.file`."""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol

from testbed.offline.decode_plan import Recording

_BUDGET_SAMPLES = 1 << 17  # at the signal's bandwidth; long frames get fewer rounds
_SLACK = 64  # samples, for a clock offset and a timing error


@dataclass(frozen=True)
class WaveformReading:
    name: str
    frames: int  # that the capture should hold
    lost: int
    frame_errors: int  # with the lost ones
    snr_db: float | None = None
    cfo_hz: float | None = None
    pictures: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Reading:
    waveforms: list[WaveformReading]
    snr_db: float | None = None
    cfo_hz: float | None = None
    noise_power: float | None = None  # in a sample at the signal's bandwidth, at full scale 1
    diagnosis: str = ""  # why no frame was found
    caveat: str = ""  # how the link lies outside the receiver's bounds

    @property
    def found(self) -> bool:
        return not self.diagnosis


class Link(Protocol):
    """The receiver for what was sent."""

    @property
    def round_samples(self) -> int:
        """Of one frame of each waveform, at the signal's bandwidth."""

    def read(self, recording: Recording) -> Reading:
        """Receive one capture."""


def samples_for(link: Link, rounds: int, ratio: float) -> int:
    """At the radio's rate: enough for `rounds` whole rounds, wherever in the burst the capture begins."""
    rounds = min(rounds, max(_BUDGET_SAMPLES // link.round_samples, 1))
    return math.ceil(((rounds + 1) * link.round_samples * 1.001 + _SLACK) * ratio)


def rounds_in(link: Link, recording: Recording) -> int:
    """The whole rounds that a capture is sure to hold. No more are counted, whatever is found."""
    return max(recording.length // link.round_samples - 1, 1)
