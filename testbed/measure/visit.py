"""One visit to a condition: capture, judge, commit, until it has its frames."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from captures import StoreWriter
from captures.formats.recording import iso_time
from testbed.campaign.plan import Condition, describe, payload_set
from testbed.campaign.transmission import burst_samples, seamless_offset_hz
from testbed.errors import RadioError
from testbed.measure import clock
from testbed.measure.following import Follower
from testbed.measure.judging import FrameJudge, RepetitionJudge
from testbed.measure.ledger import Ledger
from testbed.measure.marks import RETRIED, UNUSABLE, mark
from testbed.measure.replaying import Replayer
from testbed.measure.steering import await_transmitter, steer
from testbed.offline.sent import sent_record
from testbed.radios import Block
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
    follower: Follower | None = None,
) -> Iterator[str]:
    """Yields a status text after each capture. Unless it `decodes`, frames are only found and measured.

    `first` is the campaign's first visit. With a `follower`, the visit ends with its step, and goes on in a later one.
    """
    campaign, state = condition.campaign, ledger.visits[condition.index, repetition]
    info, simulated = station.radio.describe(), campaign.radio.is_loopback
    if follower is None:
        _reach_level(station, ledger.gains_db.get(condition.index))
    decodes = decodes or campaign.frame_errors is not None
    judge = RepetitionJudge(station) if campaign.frame.file else FrameJudge(station, condition, decodes)
    kept, sent, failures = None, "", 0
    replayer = Replayer(campaign, repetition, writer)

    while rounds := state.next_rounds(campaign):
        fresh = payload_set(campaign.seed, (condition.index, repetition), state.number, first)
        fresh = fresh if station.sends and not campaign.frame.file else station.awaited_set or 0
        if fresh != kept:
            kept, sent = fresh, writer.add_sent(*sent_record(campaign, fresh))
        replayed = replayer.stage(station, state.number, rounds)
        station.send((campaign.seed, condition.index, repetition, state.number), fresh, again=state.attempts > 0)
        taken = follower.receive(station, rounds) if follower else (clock.now_s(), station.receive(rounds), set(), {})
        if taken is None:
            return
        began_s, block, timing_flags, timing = taken
        flags, quality = mark(block, simulated=simulated)
        flags |= station.doubts | timing_flags
        use = "excluded" if flags & UNUSABLE else "counted"
        if flags & RETRIED and state.attempts < campaign.radio.retries:
            use = "retried"
        facts: dict[str, Any] = {
            "point": condition.index,
            "values": condition.values,
            "repetition": repetition,
            "number": state.number,
            "attempt": state.attempts,
            "use": use,
            "frames": rounds,
            "sent": sent,
            "payload_set": station.payload_set,
            "transmitted": _keep_transmitted(station, writer, sent),
            "offset_hz": seamless_offset_hz(campaign),
            "tx_position": block.tx_position,
            "device_utc_ns": block.utc_ns,
            "flags": sorted(flags),
            "settings": asdict(station.settings),
            "radio": asdict(info),
            "quality": quality,
            **timing,
            **replayed,
        }
        try:
            facts["quality"] |= judge.quality(block, rounds, ledger.captures, counts=use == "counted")
        except Exception as error:  # A receiver's failure must not cost the samples.
            facts["quality"]["diagnosis"] = f"the receiver failed on it: {error}"
            _commit(writer, station, block, facts, began_s)
            raise
        _commit(writer, station, block, facts, began_s)
        ledger.record(facts)
        failures = 0 if use == "counted" else failures + (use == "excluded" and bool(flags & RETRIED))
        if failures == _MOST_FAILURES:
            raise RadioError(
                f"The radio flagged {_MOST_FAILURES} captures in a row, at every attempt: {', '.join(facts['flags'])}. "
                "An underflow or a late burst calls for a lower sample rate or a less busy computer, and dead input "
                "for more receive gain or a look at the cable."
            )
        yield _status(condition, facts, judge.error_rates())


def _keep_transmitted(station: Station, writer: StoreWriter, sent: str) -> str | None:
    """The radio's samples are kept for the first burst, and wherever they hold fading, which the bits do not give."""
    if station.waveform is None or (station.payload_set and not station.fades_at_transmitter):
        return None
    if station.waveform is burst_samples(station.campaign):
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


def _commit(writer: StoreWriter, station: Station, block: Block, facts: dict[str, Any], began_s: float) -> None:
    writer.add_capture(
        block.iq,
        scale=block.scale,
        sample_rate_hz=station.settings.sample_rate_hz,
        carrier_hz=station.settings.carrier_hz,
        metadata=facts,
        extras=block.truth,
        time_utc=iso_time(datetime.fromtimestamp(began_s, UTC)),
    )


def _status(condition: Condition, facts: dict[str, Any], error_rates: list[str]) -> str:
    quality = facts["quality"]
    parts = [describe(condition.values)] if condition.values else []
    parts.append("no level" if quality["level_dbfs"] is None else f"{quality['level_dbfs']:.1f} dBFS")
    parts.append("no frames" if quality["snr_db"] is None else f"SNR {quality['snr_db']:.1f} dB")
    return ", ".join(parts + error_rates + facts["flags"])
