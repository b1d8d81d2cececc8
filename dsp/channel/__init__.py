"""The one channel engine: behind the loopback, the emulator, the simulator and fading at the transmitter."""

from dsp.channel.cyclic import fade_burst, receive_cyclic
from dsp.channel.impairments import Impairments, quantise
from dsp.channel.paths import Paths, draw_paths, frequency_response
from dsp.channel.profile import Profile, Tap
from dsp.channel.stream import Link
from dsp.channel.truth import Truth

__all__ = [
    "Impairments",
    "Link",
    "Paths",
    "Profile",
    "Tap",
    "Truth",
    "draw_paths",
    "fade_burst",
    "frequency_response",
    "quantise",
    "receive_cyclic",
]
