"""Where the per-cell model holds: the interference that it drops must be negligible against the noise."""

import math

import numpy as np

from dsp.channel import Profile
from testbed.campaign import Campaign
from testbed.campaign.caveats import Caveat
from testbed.campaign.transmission import channel_profile, set_levels

MOST_LOSS_DB = 0.1
"""By how much the dropped interference, added to the noise, may lower the SNR of a cell."""

_ANGLES = (np.arange(64) + 0.5) / 64 * np.pi


def interference_share(profile: Profile, symbol_s: float, prefix_s: float) -> float:
    """The share of the received power that reaches other cells than its own. `symbol_s` is without the prefix.

    A path with the Doppler shift f, of which the FFT window holds the fraction c, keeps the amplitude c sinc(c f T).
    """
    kept = total = 0.0
    filters = np.square(profile.fir)
    for tap in profile.taps:
        spread = tap.spectrum in ("clarke", "one-sided")
        dopplers_hz = tap.doppler_hz * (np.cos(_ANGLES) if spread else np.ones(1))
        late = np.round((tap.delay_s + profile.fir_delays_s - prefix_s) / symbol_s, 9)
        inside = 1 - np.clip(late, 0, 1)[:, None]
        kept += tap.power * float(filters @ np.mean((inside * np.sinc(inside * dopplers_hz * symbol_s)) ** 2, axis=1))
        total += tap.power * float(filters @ np.ones(len(filters)))
    return max(1 - kept / total, 0.0)


def dropped_loss_db(campaign: Campaign) -> float:
    """The SNR of a cell in the per-cell model, over its SINR on the link."""
    frame, rate_hz = campaign.frame, campaign.radio.bandwidth_hz
    share = interference_share(channel_profile(campaign), frame.subcarriers / rate_hz, frame.prefix / rate_hz)
    snr_db = set_levels(campaign)["snr_db"]
    if not share or snr_db is None:
        return 0.0
    return 10 * math.log10((1 + share * 10 ** (snr_db / 10)) / max(1 - share, 1e-30))


def cells_hold(campaign: Campaign) -> bool:
    return not campaign.impairments.faults().any and dropped_loss_db(campaign) <= MOST_LOSS_DB


def model_caveats(campaign: Campaign) -> list[Caveat]:
    """For a point whose model has been chosen."""
    if campaign.simulate.model != "cells" or cells_hold(campaign):
        return []
    loss_db = dropped_loss_db(campaign)
    size = f"would lower the SNR by {loss_db:.1f} dB" if math.isfinite(loss_db) else "is all that disturbs this link"
    return [
        Caveat(
            f"The per-cell model drops the interference between subcarriers and symbols, which {size}. "
            'The error rate is too low. Set simulate.model = "samples".'
        )
    ]
