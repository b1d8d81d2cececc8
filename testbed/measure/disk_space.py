"""The most room that a condition takes in a store, counted as `du` counts it on a disk with blocks of 4 KiB."""

import math

import numpy as np

from captures.store.arrays import CHUNK_BYTES
from dsp.channel import draw_paths
from dsp.channel.delay import delay_line
from dsp.channel.truth import PHASE_STEP
from dsp.sounding import delay_taps
from testbed.campaign import Campaign
from testbed.campaign.channel_file import measured_channel
from testbed.campaign.plan import Condition
from testbed.campaign.transmission import burst_timing, channel_profile, format_for
from testbed.results.tally import MAX_UNITS
from testbed.transceiver.station import capture_samples

_BLOCK = 4096
_GROUP = 3 * _BLOCK  # Its folder and its record.
STORE_BYTES = 2**21  # The root, the events, and three blocks for each column of one decoding.

# In a decoding's tables and its checkpoints.
_CAPTURE_ROW, _FRAME_ROW, _RESULT_ROW, _UNIT_ROW, _REPETITION_ROW = 1000, 400, 3000, 32, 500


def condition_bytes(condition: Condition, repetitions: int) -> int:
    """Its captures, what was sent in them, and one decoding."""
    campaign = condition.campaign
    timing, radio = burst_timing(campaign), campaign.radio
    whole, rest = divmod(campaign.frames, timing.rounds)
    captures = whole * _capture_bytes(campaign, timing.rounds) + bool(rest) * _capture_bytes(campaign, rest)
    # A burst that is kept once: at the frame's rate with its bits or its file, and at the radio's rate.
    source = 8 * timing.slot_samples if campaign.frame.file else _burst_bits(campaign)
    burst = 2 * _GROUP + sum(map(_array_bytes, (8 * timing.samples, source, 8 * timing.samples * radio.oversampling)))
    return repetitions * captures + burst + _decoding_bytes(condition, repetitions * campaign.frames)


def channel_bytes(planned: list[Condition]) -> int:
    """The measured channels that are replayed. Each is kept once."""
    campaigns = (each.campaign for each in planned if each.campaign.channel.replays)
    channels = (measured_channel(each.channel, each.radio.bandwidth_hz) for each in campaigns)
    sizes = {each.about.sha256: [array.nbytes for array in each.record()[0].values()] for each in channels}
    return sum(_GROUP + sum(map(_array_bytes, arrays)) for arrays in sizes.values())


def _capture_bytes(campaign: Campaign, rounds: int) -> int:
    radio, timing = campaign.radio, burst_timing(campaign)
    samples = capture_samples(campaign, rounds, radio.oversampling)
    # The loopback gives floats unless it has a converter; a radio gives 16 bits.
    size = _GROUP + _array_bytes(samples * (8 if radio.is_loopback and not campaign.impairments.adc_bits else 4))
    if not campaign.frame.file:  # Its own payloads, packed and in base64.
        size += _GROUP + _burst_bits(campaign) // 6 + timing.rounds * timing.turns * 2
    if radio.is_loopback:
        size += _array_bytes(_truth_bytes(campaign, samples))
    elif channel_profile(campaign).fades:
        size += _GROUP + _array_bytes(8 * timing.samples * radio.oversampling)
    return size + _CAPTURE_ROW


def _burst_bits(campaign: Campaign) -> int:
    form = format_for(campaign)
    return form.spec.slots * form.payload_bits


def _truth_bytes(campaign: Campaign, samples: int) -> int:
    timing, radio, profile = burst_timing(campaign), campaign.radio, channel_profile(campaign)
    draw = draw_paths(profile, np.random.default_rng(0), 1, timing.slot_samples / radio.bandwidth_hz)
    line = delay_line(profile, radio.bandwidth_hz * radio.oversampling, campaign.impairments.faults().response)
    phase_noise = 4 * samples // PHASE_STEP if campaign.impairments.linewidth_hz else 0
    rays = timing.rounds * (draw.gains.nbytes + draw.dopplers_hz.nbytes)
    return rays + 2 * line.responses.nbytes + line.lags.nbytes + phase_noise + 256  # The scalars are the rest.


def _decoding_bytes(condition: Condition, rounds: int) -> int:
    """Some rows count twice, since a table's last chunk is padded."""
    timing, size = burst_timing(condition.campaign), 0
    if condition.campaign.frame.file:
        return 2 * (rounds + 8) * (_REPETITION_ROW + 8 * len(delay_taps(timing.slot_samples)))
    for point in condition.points:
        curves = timing.turns * (len(point.campaign.receiver.detectors) + 1) * point.campaign.receiver.iterations
        size += rounds * (timing.turns * _FRAME_ROW + 8 * curves)
        size += 2 * curves * (_RESULT_ROW + _UNIT_ROW * min(rounds, MAX_UNITS))
    return size


def _array_bytes(content: int) -> int:
    """Its folder, its document and its chunks, each with a checksum. Of several chunks, the last is padded."""
    chunks = math.ceil(content / CHUNK_BYTES)
    return (2 + chunks * math.ceil((min(content, CHUNK_BYTES) + 4) / _BLOCK)) * _BLOCK
