"""From samples to bits: burst tracking, channel estimation and iterative detection."""

from dsp.receiver.frontend import demodulate_frames, observe
from dsp.receiver.loop import Pass, receive
from dsp.receiver.observation import Observation, ReceiverSettings
from dsp.receiver.timeline import Timeline, find_timelines

__all__ = [
    "Observation",
    "Pass",
    "ReceiverSettings",
    "Timeline",
    "demodulate_frames",
    "find_timelines",
    "observe",
    "receive",
]
