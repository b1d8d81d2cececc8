"""What is sent. A `FrameSpec` holds the numbers, and its `FrameFormat` all that both ends agree on: the code, and for
each of the `waveforms` a `Layout` of data and pilots. `build_burst` turns payloads into a `Burst` of samples.
"""

from dsp.frame.burst import Burst, build_burst, encode_frames
from dsp.frame.format import FrameFormat, frame_format
from dsp.frame.layout import Layout
from dsp.frame.spec import FrameSpec

__all__ = ["Burst", "FrameFormat", "FrameSpec", "Layout", "build_burst", "encode_frames", "frame_format"]
