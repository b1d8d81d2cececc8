"""Finding a known waveform in received samples, and measuring the link with it.

A `reference` is what was sent. `search` correlates a part of it over delay and carrier offset, and `offsets` refines
each find into a placement. `recording` does both for any recording, and `burst` for a waveform that we framed and
repeated. `cutting` takes a placed repetition out, and `response` fits the channel to it.
"""

from dsp.sounding.burst import FramedWaveform, sound_burst
from dsp.sounding.cutting import Baseband, Placement, cut
from dsp.sounding.recording import Findings, find_repetitions, survey_offsets
from dsp.sounding.reference import Reference, reference_of
from dsp.sounding.response import Repetition, delay_taps, measure

__all__ = [
    "Baseband",
    "Findings",
    "FramedWaveform",
    "Placement",
    "Reference",
    "Repetition",
    "cut",
    "delay_taps",
    "find_repetitions",
    "measure",
    "reference_of",
    "sound_burst",
    "survey_offsets",
]
