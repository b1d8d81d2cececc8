"""What is sent: layouts, precoders, frames and bursts."""

from dsp.frame.burst import Burst, build_burst, encode_frames
from dsp.frame.format import FrameFormat, frame_format
from dsp.frame.layout import Layout
from dsp.frame.spec import FrameSpec

__all__ = ["Burst", "FrameFormat", "FrameSpec", "Layout", "build_burst", "encode_frames", "frame_format"]
