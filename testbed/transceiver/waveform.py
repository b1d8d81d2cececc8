"""What a transmitter is given: the burst, faded, resampled, shifted and predistorted."""

import numpy as np

import calibration
from dsp.arrays import Complex
from dsp.channel import draw_paths, fade_burst
from dsp.resample import upsample_cyclic
from testbed.campaign import Campaign
from testbed.campaign.replay import only_burst
from testbed.campaign.transmission import (
    burst_samples,
    burst_timing,
    channel_profile,
    rate_ratio,
    seamless_offset_hz,
)

Seed = tuple[int, ...]


def transmit_waveform(
    campaign: Campaign,
    sample_rate_hz: float,
    profile: calibration.Profile | None = None,
    fading: Seed | None = None,
    payload_set: int = 0,
) -> Complex:
    """The burst at a radio's rate: in the campaign's channel as drawn from `fading`, offset and predistorted."""
    if fading is not None and campaign.channel.replays and campaign._excerpt is None:
        campaign = only_burst(campaign).campaign
    samples, timing = burst_samples(campaign, payload_set), burst_timing(campaign)
    channel, bandwidth_hz = channel_profile(campaign), campaign.radio.bandwidth_hz
    if fading is not None and channel.fades:
        rng = np.random.default_rng([len(fading), *fading])
        paths = draw_paths(channel, rng, timing.rounds, timing.slot_samples / bandwidth_hz)
        samples = fade_burst(samples, paths, timing.slot_samples, timing.turns, bandwidth_hz)
    ratio = rate_ratio(sample_rate_hz, bandwidth_hz)
    samples = upsample_cyclic(samples, ratio, seamless_offset_hz(campaign) / (ratio * bandwidth_hz))
    return samples if profile is None else calibration.predistort(samples, profile)
