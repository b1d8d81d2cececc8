"""A radio set up for one condition: what it sends, and how a capture is taken and judged."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import calibration
from dsp.arrays import Complex
from dsp.sounding import Repetition, sound_burst
from testbed._once import warn_of_mismatch
from testbed.campaign import Campaign
from testbed.campaign.transmission import (
    burst_timing,
    channel_profile,
    frame_spec,
    noise_power,
    rate_ratio,
    seamless_offset_hz,
    signal_power,
)
from testbed.campaign.waveform_file import framed_waveform
from testbed.errors import InputError
from testbed.offline.block import BlockResult, Span, receive_block
from testbed.offline.decode_plan import DecodePlan, Recording, Variant
from testbed.offline.sent import sent_from_seed
from testbed.offline.sounding import Tuning
from testbed.radios import Block, Radio, RadioSettings
from testbed.radios.from_campaign import radio_settings
from testbed.radios.loopback import Loopback, Scene
from testbed.transceiver.on_air import Listener
from testbed.transceiver.waveform import Seed, transmit_waveform
from testbed.workers import on_one_thread

logger = logging.getLogger(__name__)


_FEWEST_ROUNDS = 8  # in a capture, for the noise and the offsets to be measured well
_SLACK = 64  # samples, for a clock offset and a timing error


def capture_samples(campaign: Campaign, rounds: int, ratio: float) -> int:
    """Enough for `rounds` whole frames of each waveform, wherever in the burst the capture begins."""
    timing = burst_timing(campaign)
    length = (max(rounds, min(_FEWEST_ROUNDS, timing.rounds)) + 1) * timing.turns * timing.slot_samples
    return math.ceil((length * 1.001 + _SLACK) * ratio)


def _interpolates(campaign: Campaign) -> bool:
    delays = channel_profile(campaign).delays_s * campaign.radio.bandwidth_hz
    return bool(
        campaign.impairments.clock_ppm or campaign.radio.oversampling > 1 or not np.allclose(delays, delays.round())
    )


@dataclass
class Station:
    """`settings` are as read back. With `sends` off, another computer transmits."""

    radio: Radio
    campaign: Campaign
    profile: calibration.Profile | None
    settings: RadioSettings
    sends: bool = True
    waveform: Complex | None = None  # what is on the air
    _content: tuple[Seed | None, int] = (None, 0)  # its fading and its payload set
    doubts: frozenset[str] = frozenset()  # about what is on the air, as flags for each capture
    _listener: Listener | None = None  # for a transmitter that reports no gaps
    awaited_set: int | None = None  # that another computer is known to send

    @classmethod
    def tuned(
        cls, radio: Radio, campaign: Campaign, profile: calibration.Profile | None, *, sends: bool = True
    ) -> "Station":
        station = cls(radio, campaign, profile, radio.configure(radio_settings(campaign)), sends)
        table, rate_hz = campaign.radio, station.settings.sample_rate_hz
        asked_hz = table.bandwidth_hz * table.oversampling
        if station.ratio < 1 + 2 * abs(table.offset_hz) / table.bandwidth_hz:
            raise InputError(
                f"The radio runs at {rate_hz / 1e6:.7g} MS/s when asked for {asked_hz / 1e6:.7g}, which is too slow "
                "for the signal. Raise radio.oversampling, or choose a radio.bandwidth_hz that the radio can make."
            )
        if station.ratio != table.oversampling:
            logger.warning(f"The radio runs at {rate_hz / 1e6:.7g} MS/s, not {asked_hz / 1e6:.7g}, so it is resampled.")
        if campaign.frame.layout == "paper" and _interpolates(campaign):
            logger.warning(
                'frame.layout = "paper" has no guard bands, and resampling or a delay between samples weakens its edge '
                'subcarriers by up to 0.4 dB of the whole. simulate.model = "cells" is exact.'
            )
        info = radio.describe()
        if sends and info.rx_device and info.reports_underruns is False:
            station._listener = Listener(radio, station.ratio)
        if profile is not None:
            gains = station.settings.tx_gain_db, station.settings.rx_gain_db
            for sentence in profile.mismatches(info.tx_device, info.rx_device, table.carrier_hz, rate_hz, *gains):
                warn_of_mismatch(logger, sentence)
        return station

    @property
    def ratio(self) -> float:
        return rate_ratio(self.settings.sample_rate_hz, self.campaign.radio.bandwidth_hz)

    @property
    def fades_at_transmitter(self) -> bool:
        return not isinstance(self.radio, Loopback) and channel_profile(self.campaign).fades

    @property
    def payload_set(self) -> int | None:
        """Of the burst on the air. None if another computer chooses it, and no timetable says how."""
        return self._content[1] if self.sends else self.awaited_set

    def set_gain(self, tx_gain_db: float) -> None:
        self.settings = self.radio.configure(replace(radio_settings(self.campaign), tx_gain_db=tx_gain_db))
        self.waveform = None

    def send(
        self, seed: Seed | None, payload_set: int = 0, *, again: bool = False, made: Complex | None = None
    ) -> None:
        """Put the burst with these payloads on the air, in the fading that `seed` draws, unless it is there already.

        `made` is its waveform, if that was made beforehand.
        """
        campaign, rate_hz = self.campaign, self.settings.sample_rate_hz
        content = (seed if self.fades_at_transmitter else None, payload_set)
        if self.sends and (self.waveform is None or content != self._content or again):
            self.waveform = transmit_waveform(campaign, rate_hz, self.profile, *content) if made is None else made
            self._content = content
            if not isinstance(self.radio, Loopback) and np.mean(np.abs(self.waveform.view(np.float32)) > 1) > 1e-4:
                logger.warning(
                    "Peaks of the transmit waveform pass full scale and are clipped. Raise frame.backoff_db."
                )
            self.radio.transmit(self.waveform)
            if self._listener:
                seen = self._listener.wait_for(self.waveform)
                self.doubts = frozenset({"unwatched"} if seen else {"unwatched", "unseen"})
        if isinstance(self.radio, Loopback):
            timing = burst_timing(campaign)
            levels = (signal_power(campaign), noise_power(campaign, rate_hz))
            slots = (round(timing.slot_samples * self.ratio), timing.turns)
            self.radio.stage(
                Scene(channel_profile(campaign), campaign.impairments.faults(), *levels, *slots, seed or ())
            )

    def receive(self, rounds: int) -> Block:
        return self.radio.receive(capture_samples(self.campaign, rounds, self.ratio))

    def decode_plan(self, variants: tuple[Variant, ...]) -> DecodePlan:
        profile: dict[str, Any] | None = None if self.profile is None else self.profile.to_json()
        campaign = self.campaign
        return DecodePlan(
            frame_spec(campaign), campaign.radio.bandwidth_hz, variants, seamless_offset_hz(campaign), profile
        )

    def analyse(self, block: Block, plan: DecodePlan, seed: Seed = ()) -> BlockResult:
        """Receive a block as `decode` would from the store."""
        recording = self._recording(block)
        span = Span(0, recording.length, seed)
        return on_one_thread(lambda: receive_block(plan, recording, span, sent_from_seed(plan.spec, self.payload_set)))

    def sound(self, block: Block, count: int) -> list[Repetition]:
        """The same for `frame.file`: its first `count` repetitions."""
        campaign, profile = self.campaign, None if self.profile is None else self.profile.to_json()
        tuning = Tuning(campaign.radio.bandwidth_hz, seamless_offset_hz(campaign), profile)
        baseband = tuning.baseband(self._recording(block))
        return on_one_thread(lambda: sound_burst(baseband, framed_waveform(campaign), count))

    def _recording(self, block: Block) -> Recording:
        samples = block.samples
        return Recording(lambda start, stop: samples[start:stop], len(samples), self.ratio, lambda: dict(block.truth))
