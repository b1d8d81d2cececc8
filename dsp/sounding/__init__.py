"""Finding a known waveform in received samples, and measuring the link with it.

A `reference` is what was sent. `search` correlates a part of it over delay and carrier offset, and `offsets` refines
each find into a placement. `recording` does both for any recording, and `burst` for a waveform that we framed and
repeated. `cutting` takes a placed repetition out, and `response` fits the channel to it.

The search correlates up to 2,048 samples of the waveform, and noise passes its threshold once in 1e13 trials. It covers
carrier offsets up to 1/16 of the waveform's sample rate. If it finds nothing there, it searches the loudest 65,536
samples over the whole band. In a long recording, 8 to 256 such pieces give the offset, and the rest is searched near
it. A chirp's delay and carrier offset can stand in for each other, so the smallest offset that fits is taken.

The channel is fitted by least squares over stretches of 1,024 samples. It has up to 80 taps, from 16 samples before the
first path, and each tap may follow a parabola in time. A longer channel lowers `sinr_db`, and so does a Doppler spread
above about 2e-4 of the sample rate.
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
