"""The monitor's only use of the receiver of our own frames."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsp.frame import frame_format
from dsp.receiver import ReceiverSettings, receive
from dsp.receiver.loop import needs_sent
from dsp.receiver.synchronisation.schedule import account
from testbed.campaign.schema import ReceiverTable
from testbed.monitor.pictures import constellation, delay_doppler
from testbed.monitor.readings import Reading, WaveformReading, rounds_in
from testbed.offline.block import Span, read_baseband, receive_block
from testbed.offline.decode_plan import DecodePlan, Recording, Variant
from testbed.offline.sent import SentBurst
from testbed.results.evidence import Evidence
from testbed.results.frames import FrameResults
from testbed.results.rows import decibels

_PICTURED_FRAMES = 4  # of each waveform


@dataclass(frozen=True, eq=False)
class FrameLink:
    """It runs one detector, the plan's last that is not told the sent symbols, and adds no noise."""

    plan: DecodePlan
    sent: SentBurst

    @property
    def round_samples(self) -> int:
        return self.plan.spec.slot_samples * len(self.plan.spec.waveforms)

    @property
    def _settings(self) -> ReceiverSettings:
        receivers = self.plan.variants[0].receivers
        honest = [each for each in receivers if not needs_sent(each.detector)]
        names = frame_format(self.plan.spec).waveforms
        suited = [each for each in honest if all(name.detector(each.detector, each.ofdm_llrs) for name in names)]
        return suited[-1] if suited else replace(receivers[0], detector=ReceiverTable().detectors[0])

    def read(self, recording: Recording) -> Reading:
        settings, spec, span = self._settings, self.plan.spec, Span(0, recording.length)
        plan = replace(self.plan, variants=(Variant((settings,)),))
        result = receive_block(plan, recording, span, self.sent)
        found, turns = result.found[0], len(spec.waveforms)
        form, rounds = frame_format(spec), rounds_in(self, recording)
        schedule = account(form, found.start, found.number, recording.length, rounds=rounds, always_on=True)
        pictures = dict(_pictures(plan, recording, span)) if len(found.start) else {}
        waveforms = []
        for turn, name in enumerate(spec.waveforms):
            sources = schedule.sources[(schedule.rounds >= 0) & (schedule.numbers % turns == turn)]
            lost, wrong = int(np.sum(sources < 0)), int(np.count_nonzero(found.errors[sources[sources >= 0], -1, -1]))
            quality = _snr_and_offset(found.select(found.number % turns == turn))
            waveforms.append(WaveformReading(name, len(sources), lost, lost + wrong, *quality, pictures.get(name, {})))
        if not len(found.start):
            return Reading(waveforms, diagnosis=result.diagnosis)
        evidence = Evidence()
        evidence.add(found)
        caveat = next((each.text for each in evidence.caveats(spec, settings)), "")
        return Reading(waveforms, *_snr_and_offset(found), float(found.noise.mean()), caveat=caveat)


def _snr_and_offset(found: FrameResults) -> tuple[float | None, float | None]:
    if not len(found.start):
        return None, None
    return decibels(float(found.signal.mean()), float(found.noise.mean())), float(found.cfo_hz.mean())


def _pictures(plan: DecodePlan, recording: Recording, span: Span) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each waveform's symbols and channel, as each frame's last iteration left them."""
    form, settings = frame_format(plan.spec), plan.variants[0].receivers[0]
    parts = read_baseband(plan, recording, span).demodulate(settings)
    longest = max(parts, key=lambda part: len(part.timeline.numbers))
    for turn, name in enumerate(plan.spec.waveforms):
        frames = np.flatnonzero(longest.timeline.numbers % len(plan.spec.waveforms) == turn)[:_PICTURED_FRAMES]
        if not len(frames):
            continue
        first, *later = receive(form, name, longest.seen.select(frames), settings)
        symbols, channel = first.detection.estimates.copy(), first.estimate.channel.copy()
        for each in later:
            symbols[each.frames], channel[each.frames] = each.detection.estimates, each.estimate.channel
        response = delay_doppler(channel, form.of(name), plan.bandwidth_hz, settings.max_delay, settings.max_doppler)
        yield name, {"constellation": constellation(symbols, form.constellation.points), "delay_doppler": response}
