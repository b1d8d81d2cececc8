"""One visit to a condition: capture, judge, commit, until it has its frames."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from captures import StoreWriter
from captures.store.records import utc_now
from dsp.frame import Burst
from dsp.receiver.schedule import account
from testbed.campaign.plan import Condition, describe, payload_set, receivers
from testbed.campaign.transmission import burst_for, format_for, seamless_offset_hz
from testbed.errors import RadioError
from testbed.measure.ledger import Ledger
from testbed.measure.marks import RETRIED, UNUSABLE, mark
from testbed.measure.steering import await_transmitter, steer
from testbed.offline.added_noise import adds_noise, missing_noise
from testbed.offline.decode_plan import Variant, survey_variant
from testbed.offline.quality import link_quality
from testbed.offline.sent import sent_record
from testbed.radios import Block
from testbed.results.tally import Tally
from testbed.transceiver.station import Station

_MOST_FAILURES = 3


def visit(
    station: Station,
    writer: StoreWriter,
    ledger: Ledger,
    condition: Condition,
    repetition: int,
    *,
    first: tuple[int, int],
    decodes: bool,
) -> Iterator[str]:
    """Yields a status text after each capture. Unless it `decodes`, frames are only found and measured.

    `first` is the campaign's first visit.
    """
    campaign, state = condition.campaign, ledger.visits[condition.index, repetition]
    info, simulated = station.radio.describe(), campaign.radio.is_loopback
    _reach_level(station, ledger.gains_db.get(condition.index))
    judge = _Judge(station, condition, decodes or campaign.frame_errors is not None)
    kept, sent, failures = None, "", 0

    while rounds := state.next_rounds(campaign):
        fresh = payload_set(campaign.seed, (condition.index, repetition), state.captures, first)
        if (burst := burst_for(campaign, fresh if station.sends else 0)) is not kept:
            kept, sent = burst, writer.add_sent(*sent_record(burst, campaign.radio.bandwidth_hz))
        station.send((campaign.seed, condition.index, repetition, state.captures), fresh, again=state.attempts > 0)
        time_utc, block = utc_now(), station.receive(rounds)
        flags, quality = mark(block, simulated=simulated)
        flags |= station.doubts
        use = "excluded" if flags & UNUSABLE else "counted"
        if flags & RETRIED and state.attempts < campaign.radio.retries:
            use = "retried"
        facts: dict[str, Any] = {
            "point": condition.index,
            "values": condition.values,
            "repetition": repetition,
            "number": state.captures,
            "attempt": state.attempts,
            "use": use,
            "frames": rounds,
            "sent": sent,
            "payload_set": station.payload_set,
            "transmitted": _keep_transmitted(station, writer, burst, sent),
            "offset_hz": seamless_offset_hz(campaign),
            "tx_position": block.tx_position,
            "device_utc_ns": block.utc_ns,
            "flags": sorted(flags),
            "settings": asdict(station.settings),
            "radio": asdict(info),
            "quality": quality,
        }
        try:
            facts["quality"] |= judge.quality(block, rounds, ledger.captures, counts=use == "counted")
        except Exception as error:  # A receiver's failure must not cost the samples.
            facts["quality"]["diagnosis"] = f"the receiver failed on it: {error}"
            _commit(writer, station, block, facts, time_utc)
            raise
        _commit(writer, station, block, facts, time_utc)
        ledger.record(facts)
        failures = 0 if use == "counted" else failures + (use == "excluded")
        if failures == _MOST_FAILURES:
            raise RadioError(
                f"The radio flagged {_MOST_FAILURES} captures in a row, at every attempt: {', '.join(facts['flags'])}. "
                "An underflow or a late burst calls for a lower sample rate or a less busy computer, and dead input "
                "for more receive gain or a look at the cable."
            )
        yield _status(condition, facts, judge.tallies[0] if judge.decodes else None)


def _keep_transmitted(station: Station, writer: StoreWriter, burst: Burst, sent: str) -> str | None:
    """The radio's samples are kept for the first burst, and wherever they hold fading, which the bits do not give."""
    if station.waveform is None or (burst.payload_set and not station.fades_at_transmitter):
        return None
    if station.waveform is burst.samples:
        return sent
    return writer.add_sent({"waveform": station.waveform}, {"sample_rate_hz": station.settings.sample_rate_hz})


def _reach_level(station: Station, earlier_db: float | None) -> None:
    radio, target_db = station.campaign.radio, station.campaign.channel.level_db
    if not station.sends:
        await_transmitter(station)
    if radio.is_loopback or not station.sends or radio.tx_gain_db is None or target_db in (None, math.inf):
        return
    if earlier_db is None:
        steer(station, target_db or 0, radio.tx_gain_db)
    else:
        station.set_gain(min(earlier_db, radio.tx_gain_db))


def _commit(writer: StoreWriter, station: Station, block: Block, facts: dict[str, Any], time_utc: str) -> None:
    writer.add_capture(
        block.iq,
        scale=block.scale,
        sample_rate_hz=station.settings.sample_rate_hz,
        carrier_hz=station.settings.carrier_hz,
        metadata=facts,
        extras=block.truth,
        time_utc=time_utc,
    )


class _Judge:
    """Receives each capture as it comes, for its quality, the running error rates and the error-count stop."""

    def __init__(self, station: Station, condition: Condition, decodes: bool) -> None:
        self._station, self._points, self.decodes = station, condition.points, decodes
        self._form = format_for(condition.campaign)
        self._receivers = [receivers(point.campaign) for point in condition.points]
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


def _status(condition: Condition, facts: dict[str, Any], tally: Tally | None) -> str:
    quality = facts["quality"]
    parts = [describe(condition.values)] if condition.values else []
    parts.append("no level" if quality["level_dbfs"] is None else f"{quality['level_dbfs']:.1f} dBFS")
    parts.append("no frames" if quality["snr_db"] is None else f"SNR {quality['snr_db']:.1f} dB")
    if tally is not None and tally.frames:
        wrong = tally.units["draw"].bit_errors[:, :, -1, -1].sum(axis=0) / (tally.frames * tally.form.payload_bits)
        parts += [f"{waveform} BER {ber:.1e}" for waveform, ber in zip(tally.form.spec.waveforms, wrong, strict=True)]
    return ", ".join(parts + facts["flags"])
