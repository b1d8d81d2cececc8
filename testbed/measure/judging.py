"""Receiving each capture as it comes, for its quality and for the status line."""

from typing import Any

import numpy as np

from dsp.receiver.synchronisation.schedule import account
from testbed.campaign.plan import Condition, receivers
from testbed.campaign.transmission import format_for
from testbed.offline.added_noise import adds_noise, missing_noise
from testbed.offline.decode_plan import Variant, survey_variant
from testbed.offline.quality import link_quality
from testbed.radios import Block
from testbed.results.repetitions import Summary
from testbed.results.tally import Tally
from testbed.transceiver.station import Station


class FrameJudge:
    """For our own frames. It also keeps the running error rates, for the error-count stop."""

    def __init__(self, station: Station, condition: Condition, decodes: bool) -> None:
        self._station, self._points, self.decodes = station, condition.points, decodes
        self._form = format_for(condition.campaign)
        # A plug-in that is slow, or that fails, must not cost a capture. So it waits for `decode` where it can.
        stops = condition.campaign.frame_errors is not None
        self._receivers = [receivers(point.campaign, plugins=stops) for point in condition.points]
        self.tallies = [Tally(self._form, each) for each in self._receivers]

    def quality(self, block: Block, rounds: int, index: int, *, counts: bool) -> dict[str, Any]:
        station, form = self._station, self._form
        plan = station.decode_plan(tuple(map(Variant, self._receivers)))
        decodes, noisy = self.decodes and counts, any(adds_noise(point.campaign) for point in self._points)
        result = station.analyse(block, plan if decodes and not noisy else station.decode_plan((survey_variant(plan),)))
        clean = result.found[0]
        quality = link_quality(form, clean) | {"frames_found": len(clean.start), "diagnosis": result.diagnosis}
        if not decodes:
            return quality
        if noisy:  # Only for the stop and the display. `decode` sets one level for the whole point.
            levels = (max(missing_noise(point.campaign, form, clean), 0) for point in self._points)
            plan = station.decode_plan(tuple(map(Variant, self._receivers, levels)))
            result = station.analyse(block, plan, (station.campaign.seed, index, 0))
        frame_errors, length = [], int(len(block.iq) / station.ratio)
        for tally, found in zip(self.tallies, result.found, strict=True):
            schedule = account(form, found.start, found.number, length, rounds=rounds, always_on=True)
            errors = tally.add_capture(schedule, found, simulated=True)
            frame_errors += np.count_nonzero(errors[..., -1], axis=0).ravel().tolist()
        return quality | {"frame_errors": frame_errors}

    def error_rates(self) -> list[str]:
        tally = self.tallies[0]
        if not (self.decodes and tally.frames):
            return []
        wrong = tally.units["draw"].bit_errors[:, :, -1, -1].sum(axis=0) / (
            tally.frames * np.array(tally.form.payload_sizes)
        )
        return [f"{waveform} BER {ber:.1e}" for waveform, ber in zip(tally.form.spec.waveforms, wrong, strict=True)]


class RepetitionJudge:
    """For `frame.file`, which has no bits."""

    def __init__(self, station: Station) -> None:
        self._station = station

    def quality(self, block: Block, rounds: int, index: int, *, counts: bool) -> dict[str, Any]:
        repetitions = self._station.sound(block, rounds)
        found = sum(each.found for each in repetitions)
        quality = Summary(self._station.campaign.radio.bandwidth_hz).add(repetitions).quality()
        diagnosis = "" if repetitions else "no sign of the waveform"
        return quality | {"frames_found": found, "frames_lost": rounds - found, "diagnosis": diagnosis}

    def error_rates(self) -> list[str]:
        return []
