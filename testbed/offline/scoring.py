"""The second half: decode the frames, and only then compare with what was sent."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bits, Complex, Integers, Real, power
from dsp.frame import FrameFormat, encode_frames
from dsp.receiver import Observation, Pass, ReceiverSettings, receive
from dsp.receiver.band import Band
from dsp.receiver.frontend import signal_by_frame
from dsp.receiver.loop import detectors_for, needs_sent
from dsp.receiver.mismatch import find_mismatch
from dsp.receiver.noise import noise_density
from dsp.receiver.phase import unturn
from dsp.receiver.taps import Windows
from testbed.offline.demodulation import DemodulatedFrames
from testbed.offline.payload_sets import identify_sets
from testbed.offline.quality import rms_spreads
from testbed.offline.sent import SentBurst
from testbed.results.frames import FrameResults

_EVM_FRAMES = 2  # of each waveform on a timeline


@dataclass(frozen=True, eq=False)
class Sent:
    """The payloads [frames, bits] to score against."""

    form: FrameFormat
    payloads: Bits

    @functools.cached_property
    def symbols(self) -> Complex:
        return encode_frames(self.form, self.payloads)


def score(
    demodulated: DemodulatedFrames, burst: SentBurst, receivers: Sequence[ReceiverSettings], bandwidth_hz: float
) -> FrameResults:
    form, timeline, seen = burst.form, demodulated.timeline, demodulated.seen
    found = FrameResults.blank(len(timeline.starts), receivers)
    found.start[:], found.number[:] = timeline.starts, timeline.numbers
    found.noise[:], found.distortion[:] = noise_density(seen.noise) * demodulated.level, seen.distortion
    found.cfo_hz[:], found.clock_ppm[:] = timeline.cfo * bandwidth_hz, (1 / timeline.stretch - 1) * 1e6
    found.mismatch[:] = find_mismatch(form, timeline.numbers, seen, receivers[0], timeline)
    found.delay_spread_s[:], found.doppler_spread_hz[:] = rms_spreads(seen.scattering, bandwidth_hz)
    found.gain_steps_db[:] = demodulated.gain_steps_db
    known = burst.payload_set
    found.payload_set[:] = identify_sets(form, demodulated, receivers[0]) if known is None else known
    payloads = burst.in_frames(timeline.numbers, found.payload_set)
    for turn, waveform in enumerate(form.spec.waveforms):
        frames = np.flatnonzero(timeline.numbers % len(form.spec.waveforms) == turn)
        if len(frames):
            own = seen if len(frames) == len(seen.received) else seen.select(frames)
            sent = Sent(form.of(waveform), payloads[:, : form.of(waveform).payload_bits])
            found.errors[frames], first = count_errors(waveform, own, sent, frames, receivers)
            found.signal[frames] = signal_by_frame(form, waveform, own) * demodulated.level
            found.evm[frames[:_EVM_FRAMES]] = _evm(waveform, own, first, sent, frames[:_EVM_FRAMES])
    if seen.struck is not None and seen.struck.any():  # An interferer's energy is not the signal's.
        found.struck[:], found.signal[seen.struck] = seen.struck, found.signal[~seen.struck].mean()
    return found


def count_errors(
    waveform: str, seen: Observation, sent: Sent, numbers: Integers, receivers: Sequence[ReceiverSettings]
) -> tuple[Integers, Pass]:
    """Bit errors [frames, detectors, iterations] of one waveform's frames, and the first pass.

    A frame that stopped early keeps its result in the later iterations. A receiver that gives this waveform no
    detector of its own repeats the result of the one before it.
    """
    errors = np.zeros((len(numbers), len(receivers), receivers[0].iterations), np.int64)
    payloads, firsts = sent.payloads[numbers], list[Pass]()
    for detector, index in detectors_for(sent.form, waveform, receivers).items():
        genie = sent.symbols[numbers] if needs_sent(detector) else None
        for iteration, result in enumerate(receive(sent.form, waveform, seen, receivers[index], genie)):
            wrong = np.bitwise_count(np.packbits(result.payloads ^ payloads[result.frames], axis=1)).sum(axis=1)
            errors[result.frames, index:, iteration:] = wrong[:, None, None]
            if not firsts:
                firsts.append(result)
    return errors, firsts[0]


def _evm(waveform: str, seen: Observation, first: Pass, sent: Sent, numbers: Integers) -> Real:
    layout, count, phase = sent.form.layouts[waveform], len(numbers), first.estimate.phase
    cells = layout.fill(encode_frames(sent.form, sent.payloads[numbers]))
    if seen.window is None or first.estimate.taps is None:
        expected = layout.gather(first.estimate.channel[:count] * sent.form.window * cells)
    else:
        band = Band(Windows(sent.form, seen.window), first.estimate.taps.select(slice(count)))
        expected = layout.gather(band.apply(cells))
    received = layout.gather(unturn(seen.received[:count], None if phase is None else phase[:count]))
    return np.sqrt(power(received - expected).sum(axis=(1, 2)) / (power(expected).sum(axis=(1, 2)) + 1e-30))
