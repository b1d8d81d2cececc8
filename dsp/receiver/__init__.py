"""From samples to bits.

`synchronisation` finds the frames' timeline, and `demodulation` cuts their cells. `frontend` measures the cells' noise,
distortion and scattering function, which makes an `Observation`. In the `loop`, one of the `estimators` gets a `grid`
and gives the channel, one of the `detectors` gets a `link` and gives LLRs, and the decoder's result goes round again.
`mismatch` says whether the link lay outside the model.
"""

from dsp.receiver.demodulation import Timeline, demodulate_frames
from dsp.receiver.frontend import observe
from dsp.receiver.loop import Pass, receive
from dsp.receiver.observation import Observation, ReceiverSettings
from dsp.receiver.synchronisation.timeline import find_timelines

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
