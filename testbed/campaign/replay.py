"""A campaign whose channel is a file: the stretch that each round meets, and what speaks against the result."""

import functools
import logging
import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Integers
from dsp.channel.measured.snapshots import FEWEST_A_CYCLE, Snapshots
from dsp.channel.measured.stretches import Stretches
from dsp.channel.replay import Replay
from testbed.campaign.channel_file import measured_channel, notice_changes
from testbed.campaign.channel_tables import ChannelTable
from testbed.campaign.schema import Campaign
from testbed.campaign.transmission import burst_timing, channel_profile, frame_spec
from testbed.campaign.waveform_file import framed_waveform
from testbed.errors import InputError

logger = logging.getLogger(__name__)

_MOST_SNAPSHOTS = 1024  # in a stretch
_MOST_FAST = 0.02  # of the power, at shifts that the snapshots barely follow
_MOST_ERROR = 0.01  # of the power: above it, our estimates' noise fills the fades that cause errors
_MOST_UNEXPLAINED = 0.02  # of the signal
_MOST_LOST = 0.01  # of the frames
_FEW_DRAWS = 30
_UNUSED_KEYS = ("speed_kmh", "doppler_hz", "delay_spread_s", "k_factor_db", "taps")


@dataclass(frozen=True, eq=False)
class Excerpt:
    """`campaign` has as its channel only the stretches of some rounds. Those in one group are not independent."""

    campaign: Campaign
    stretches: Integers
    groups: Integers


def excerpt(campaign: Campaign, first: int, rounds: int, draws: int, total: int | None = None) -> Excerpt:
    """`draws` draws that hold a point's rounds from `first` on, again and again. Every point meets the same ones."""
    stretches, replay = stretches_of(campaign), channel_profile(campaign)
    assert isinstance(replay, Replay)
    total = total or campaign.frames * campaign.repetitions
    numbers = stretches.met_by(first + np.arange(draws) % rounds, total, burst_timing(campaign).rounds)
    own = campaign.model_copy()
    own._excerpt = replay.excerpt(stretches, numbers)
    return Excerpt(own, numbers, stretches.groups(numbers))


def only_burst(campaign: Campaign) -> Excerpt:
    """For a transmitter that repeats one burst: stretches from all over the file."""
    rounds = burst_timing(campaign).rounds
    return excerpt(campaign, 0, rounds, rounds, rounds)


def stretches_of(campaign: Campaign) -> Stretches:
    slot, rate_hz = burst_timing(campaign).slot_samples, campaign.radio.bandwidth_hz
    gap = framed_waveform(campaign).gap if campaign.frame.file else frame_spec(campaign).gap
    return _stretches(measured_channel(campaign.channel, rate_hz).snapshots, slot - gap, slot, rate_hz)


@functools.lru_cache(maxsize=8)
def _stretches(snapshots: Snapshots, frame: int, slot: int, rate_hz: float) -> Stretches:
    return Stretches(snapshots, frame / rate_hz, slot / rate_hz, rate_hz)


def check_replay(campaigns: list[Campaign], *, framed: bool = True) -> None:
    """Read `channel.file` anew if it has changed, and say what it is good for. An emulator knows of no frames."""
    replaying = [each for each in campaigns if each.channel.replays]
    for file in {str(each.channel.file) for each in replaying}:
        notice_changes(file)
    notes: list[str] = []
    for campaign in replaying:
        notes += [*_notes(campaign), *(_checked_stretches(campaign) if framed else ()), *replay_warnings(campaign)]
    for note in dict.fromkeys(notes):
        logger.warning(note)


def _notes(campaign: Campaign) -> list[str]:
    table, about = campaign.channel, measured_channel(campaign.channel, campaign.radio.bandwidth_hz).about
    notes = [
        f"channel.{name} has no effect on a replayed channel."
        for name in _UNUSED_KEYS
        if getattr(table, name) != ChannelTable.model_fields[name].default
    ]
    if about.is_estimate and about.error is None:
        notes.append(f"{table.file} does not state its estimation noise. Export it again, or name its store.")
    elif about.error and about.error <= _MOST_ERROR:
        notes.append(f"{_noise(about.error)} Taps that hold only that noise are not replayed.")
    return notes


def _checked_stretches(campaign: Campaign) -> list[str]:
    stretches, file = stretches_of(campaign), campaign.channel.file
    snapshots, frames = stretches.snapshots, campaign.frames * campaign.repetitions
    if not len(stretches):
        raise InputError(
            f"A frame lasts {stretches.length_s:.3g} s, and the longest unbroken part of {file} only "
            f"{snapshots.durations_s.max():.3g} s. Nothing is made up past its end. Shorten the frame with "
            "frame.symbols, or check channel.interval_s and radio.bandwidth_hz."
        )
    count = stretches.pitch_s / (snapshots.interval_s or math.inf) / snapshots.thinning(stretches.pitch_s)
    if count > _MOST_SNAPSHOTS:
        raise InputError(
            f"A frame spans {count:,.0f} snapshots of {file}; the limit is {_MOST_SNAPSHOTS:,}. Shorten the frame, or "
            "check channel.interval_s."
        )
    if frames <= len(stretches) and stretches.independent >= min(frames, _FEW_DRAWS):
        return []
    return [
        f"{file} holds {len(stretches):,} stretches as long as a frame, which count as {stretches.independent:,} "
        "independent. Replaying them again adds no draws of the fading, and the intervals allow for that."
    ]


def replay_warnings(campaign: Campaign) -> list[str]:
    """What the rows of a replay carry. A store keeps these texts, since the file may be gone when it is decoded."""
    rate_hz = campaign.radio.bandwidth_hz
    measured, texts = measured_channel(campaign.channel, rate_hz), []
    about, snapshots = measured.about, measured.snapshots
    if snapshots.interval_s and (share := snapshots.share_beyond(1 / FEWEST_A_CYCLE)) > _MOST_FAST:
        texts.append(
            f"The snapshots of channel.file are too sparse for their Doppler shifts: {share:.0%} of the power has "
            f"fewer than {FEWEST_A_CYCLE} in a cycle, so the channel between them is uncertain and may be aliased. Use "
            "a file with a shorter channel.interval_s. If that power is noise, lower channel.dynamic_range_db."
        )
    used = 0.8 if campaign.frame.file else frame_spec(campaign).used_subcarriers / campaign.frame.subcarriers
    if about.band_hz and used * rate_hz > 1.02 * about.band_hz:
        texts.append(
            f"channel.file covers {about.band_hz:.4g} Hz and the signal {used * rate_hz:.4g} Hz, so the channel at the "
            "signal's edges was never measured. Lower radio.bandwidth_hz or frame.used_subcarriers."
        )
    if about.left_out:
        texts.append(
            f"The replay leaves out what the author of channel.file took out of it: {', and '.join(about.left_out)}. "
            "A steady motion can be added with impairments.clock_ppm and impairments.cfo_hz."
        )
    if about.error and about.error > _MOST_ERROR:
        texts.append(f"{_noise(about.error)} Deeper fades than that are not known. Measure it at a higher SNR.")
    if about.unexplained > _MOST_UNEXPLAINED:
        texts.append(
            f"The estimates in channel.file leave {about.unexplained:.0%} of the signal unexplained, so paths beyond "
            "that receiver's bounds may be missing. Measure it, or import its samples, with a larger "
            "receiver.max_delay_s or receiver.max_doppler_hz."
        )
    if about.lost > _MOST_LOST:
        texts.append(
            f"{about.lost:.0%} of the frames in channel.file were not found, so its deepest fades are missing and the "
            "error rate is too low. Measure it at a higher SNR."
        )
    return texts


def _noise(error: float) -> str:
    return f"The estimation noise in channel.file is at {10 * math.log10(error):.0f} dB from the channel's power."
