"""From a campaign's keys to what is sent: the frames, the burst, the channel and their levels."""

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp.arrays import Complex
from dsp.channel import Profile
from dsp.frame import Burst, FrameFormat, FrameSpec, build_burst, frame_format
from dsp.frame.spec import PREAMBLE_SAMPLES, default_pilots_per_symbol
from dsp.frame.waveforms.precoded import Precoded
from testbed.campaign.channel_tables import ChannelTable
from testbed.campaign.references import UnnamedPrecoder, is_reference, name_of
from testbed.campaign.schema import Campaign, FrameTable
from testbed.campaign.waveform_file import framed_waveform
from testbed.errors import InputError

if TYPE_CHECKING:
    from dsp.sounding import FramedWaveform

_DEFAULT_BURST_SAMPLES = 3_700_000  # at the radio's rate; with one more round, a capture still fits a Pluto's buffer


def frame_spec(campaign: Campaign) -> FrameSpec:
    """The [frame] table with its defaults worked out."""
    waveforms, plugins = campaign.frame.waveforms, campaign._plugins or {}
    own = (
        Precoded(name_of(each), plugins.get(each) or UnnamedPrecoder(each, waveforms))
        for each in filter(is_reference, waveforms)
    )
    return _frame_spec(
        campaign.frame, campaign.seed, campaign.radio.oversampling, campaign.radio.bandwidth_hz, tuple(own)
    )


@functools.lru_cache(maxsize=64)
def _frame_spec(
    frame: FrameTable, seed: int, oversampling: int, bandwidth_hz: float, own: tuple[Precoded, ...]
) -> FrameSpec:
    air = frame.layout == "air"
    used = frame.used_subcarriers or (2 * (frame.subcarriers * 13 // 32) if air else frame.subcarriers)
    delay = None if frame.max_delay_s is None else frame.max_delay_s * bandwidth_hz
    doppler = None if frame.max_doppler_hz is None else frame.max_doppler_hz / bandwidth_hz
    size = (frame.symbols, frame.subcarriers, frame.prefix, used)
    pilots = frame.pilots_per_symbol or default_pilots_per_symbol(*size, delay, doppler)
    symbol_samples = frame.subcarriers + frame.prefix
    gap = max(240, 3 * symbol_samples) if frame.gap is None else frame.gap
    round_samples = len(frame.waveforms) * (PREAMBLE_SAMPLES + frame.symbols * symbol_samples + gap)
    round_samples *= oversampling
    worked_out: dict[str, Any] = {
        "waveforms": tuple(map(name_of, frame.waveforms)),
        "own_waveforms": own,
        "used_subcarriers": used,
        "pilots_per_symbol": pilots if air and frame.pilots == "tf" else 0,
        "gap": gap,
        "max_delay": delay,
        "max_doppler": doppler,
        "burst_frames": _rounds(frame, round_samples),
    }
    return FrameSpec(
        seed=seed, **(frame.model_dump(exclude={"file", "spacing_hz", "max_delay_s", "max_doppler_hz"}) | worked_out)
    )


def format_for(campaign: Campaign) -> FrameFormat:
    try:
        return frame_format(frame_spec(campaign))
    except ValueError as error:
        raise InputError(f"[frame]: {error}.") from error


def burst_for(campaign: Campaign, payload_set: int = 0) -> Burst:
    return build_burst(format_for(campaign).spec, payload_set)


@dataclass(frozen=True)
class BurstTiming:
    """How a burst is divided, whether it holds our frames or `frame.file`. Lengths are at `radio.bandwidth_hz`."""

    slot_samples: int
    turns: int  # slots that share a fading draw: one for each waveform
    rounds: int

    @property
    def samples(self) -> int:
        return self.slot_samples * self.turns * self.rounds


def burst_timing(campaign: Campaign) -> BurstTiming:
    if not campaign.frame.file:
        spec = frame_spec(campaign)
        return BurstTiming(spec.slot_samples, len(spec.waveforms), spec.burst_frames)
    slot_samples = framed_waveform(campaign).slot_samples
    return BurstTiming(slot_samples, 1, _rounds(campaign.frame, slot_samples * campaign.radio.oversampling))


def _rounds(frame: FrameTable, round_samples: int) -> int:
    return frame.burst_frames or max(1, min(32, _DEFAULT_BURST_SAMPLES // round_samples))


def burst_samples(campaign: Campaign, payload_set: int = 0) -> Complex:
    if campaign.frame.file:
        return _repeated(framed_waveform(campaign), burst_timing(campaign).rounds)
    return burst_for(campaign, payload_set).samples


@functools.lru_cache(maxsize=1)
def _repeated(framed: "FramedWaveform", rounds: int) -> Complex:
    return framed.burst(rounds)


def channel_profile(campaign: Campaign) -> Profile:
    table, radio = campaign.channel, campaign.radio
    if table.replays:  # The file may change, and has a cache of its own.
        return campaign._excerpt or table.profile(radio.carrier_hz, radio.bandwidth_hz)
    return _profile(table, radio.carrier_hz, radio.bandwidth_hz)


_profile = functools.lru_cache(maxsize=64)(ChannelTable.profile)


def signal_power(campaign: Campaign) -> float:
    """Mean power of a frame as sent, full scale 1."""
    return 10 ** (-campaign.frame.backoff_db / 10)


def set_levels(campaign: Campaign) -> dict[str, float | None]:
    """The Eb/N0 and the SNR as the campaign sets them, the one following from the other."""
    channel, ratio_db = campaign.channel, 10 * math.log10(format_for(campaign).bit_energy(1))
    if channel.snr_db is not None:
        return {"ebn0_db": channel.snr_db + ratio_db, "snr_db": channel.snr_db}
    return {"ebn0_db": channel.ebn0_db, "snr_db": None if channel.ebn0_db is None else channel.ebn0_db - ratio_db}


def noise_power(campaign: Campaign, sample_rate_hz: float) -> float:
    """Noise in one sample that gives the campaign's burst its Eb/N0 or SNR at unit gain."""
    level_db, bandwidth_hz, profile = campaign.channel.level_db, campaign.radio.bandwidth_hz, channel_profile(campaign)
    if level_db is None or math.isinf(level_db):
        return 0.0
    if campaign.frame.file:
        energy = _mean_received_power(framed_waveform(campaign), profile, bandwidth_hz)
    else:
        energy = _mean_bit_energy(format_for(campaign), profile, bandwidth_hz)
        level_db = set_levels(campaign)["ebn0_db"] or 0.0
    return energy / 10 ** (level_db / 10) * sample_rate_hz / bandwidth_hz


@functools.lru_cache(maxsize=4)
def _mean_received_power(framed: "FramedWaveform", profile: Profile, bandwidth_hz: float) -> float:
    spectrum = np.abs(np.fft.fft(framed.waveform.astype(np.complex128), norm="forward")) ** 2
    bands = np.unique(np.arange(4096) * len(spectrum) // 4096)
    frequencies_hz = np.fft.fftfreq(len(spectrum))[bands] * bandwidth_hz
    return float(np.add.reduceat(spectrum, bands) @ profile.mean_power(frequencies_hz))


@functools.lru_cache(maxsize=16)
def _mean_bit_energy(form: FrameFormat, profile: Profile, bandwidth_hz: float) -> float:
    gain = form.window**2 * profile.mean_power(form.frequencies * bandwidth_hz)
    cell_power = form.cell_amplitude**2 * np.mean([layout.gather(gain).mean() for layout in form.layouts.values()])
    return form.bit_energy(float(cell_power))


def rate_ratio(sample_rate_hz: float, bandwidth_hz: float) -> float:
    """The radio's rate over the frame's. A device's rounding, far below any clock's error, is not resampled."""
    ratio = sample_rate_hz / bandwidth_hz
    return float(round(ratio)) if abs(ratio - round(ratio)) < 2e-6 * ratio else ratio


def seamless_offset_hz(campaign: Campaign) -> float:
    """radio.offset_hz, moved to the nearest whole number of cycles in a burst."""
    period_s = burst_timing(campaign).samples / campaign.radio.bandwidth_hz
    return round(campaign.radio.offset_hz * period_s) / period_s
