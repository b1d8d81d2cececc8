"""From samples to bits: burst tracking, channel estimation and iterative detection."""

from dsp.receiver.demodulation import Timeline, demodulate_frames
from dsp.receiver.frontend import observe
from dsp.receiver.loop import Pass, receive
from dsp.receiver.observation import Observation, ReceiverSettings
from dsp.receiver.timeline import find_timelines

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
