"""The receiver for `frame.file`. It knows no bits, so a repetition fails only by being lost."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import power
from dsp.sounding import FramedWaveform, delay_taps, sound_burst
from testbed.monitor.pictures import delay_profile
from testbed.monitor.readings import Reading, WaveformReading, rounds_in
from testbed.offline.decode_plan import Recording
from testbed.offline.sounding import Tuning
from testbed.results.repetitions import Summary

_NAME = "file"


@dataclass(frozen=True, eq=False)
class FileLink:
    tuning: Tuning
    framed: FramedWaveform

    @property
    def round_samples(self) -> int:
        return self.framed.slot_samples

    def read(self, recording: Recording) -> Reading:
        count, rate_hz = rounds_in(self, recording), self.tuning.bandwidth_hz
        repetitions = sound_burst(self.tuning.baseband(recording), self.framed, count)
        lost = count - sum(each.found for each in repetitions)
        if not repetitions:
            return Reading([WaveformReading(_NAME, count, lost, lost)], diagnosis="no signal")
        quality = Summary(rate_hz).add(repetitions).quality()
        snr_db, cfo_hz = quality["snr_db"], quality["cfo_hz"]
        powers = np.mean([power(each.response) for each in repetitions], axis=0)
        pictures = {"delay_profile": delay_profile(powers, delay_taps(len(self.framed.frame)) / rate_hz)}
        waveform = WaveformReading(_NAME, count, lost, lost, snr_db, cfo_hz, pictures)
        return Reading([waveform], snr_db, cfo_hz, float(np.mean([each.noise for each in repetitions])))
