"""From the transmitters' antennas to one receiver's ADC codes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dsp.arrays import Complex, Integers, complex_noise, phasor
from dsp.channel import Link, quantise
from dsp.resample import to_baseband
from testbed.campaign.schema import Campaign
from testbed.campaign.transmission import noise_power, signal_power
from testbed.emulator.mixer import REACH_SAMPLES, Mixer, Source
from testbed.emulator.transmitter import Transmitter

ADC_BITS = 12
LOOKAHEAD_SAMPLES = 128  # of the slower side, for the filter between differing rates or distant carriers
_PATH_LOSS_DB = 12.0
_LOUDEST_DBFS = -22.0  # signal and noise at the reference gains, which leaves room for the peaks of fading
_THERMAL_DBC = -50.0  # the front end's own noise within the frame's bandwidth: the receive gain acts on it
_CONVERTER_DBFS = -74.0  # noise after the receive gain
_ENDLESS = 1 << 62
_NEAR = 0.05  # of the sample rate: a carrier this close is an offset, and needs no filter


@dataclass(frozen=True)
class Arrival:
    """What reaches a receiver from all transmitters, at its own rate, in terms of the loudest of them."""

    samples: Complex
    tx_gain: float = 1.0
    offset_hz: float | None = None  # of the loudest carrier, not yet applied; None if no carrier is near
    lo: Complex | complex = 1  # of the loudest transmitter, as it leaks


class Path:
    """The campaign's channel, impairments and noise, for one tuning of one receiver."""

    def __init__(
        self, campaign: Campaign, carrier_hz: float, sample_rate_hz: float, mixer: Mixer, rng: np.random.Generator
    ) -> None:
        self._campaign, self._carrier_hz, self._rate_hz, self._rng = campaign, carrier_hz, sample_rate_hz, rng
        self._mixer, self._parts = mixer, mixer.parts(sample_rate_hz)
        self._digitised = 0
        self._signal_power = signal_power(campaign)
        self._noise = noise_power(campaign, sample_rate_hz)
        self._converter_noise = 0.0
        if campaign.channel.level_db != math.inf:
            thermal = self._signal_power * 10 ** (_THERMAL_DBC / 10) * sample_rate_hz / campaign.radio.bandwidth_hz
            self._noise, self._converter_noise = max(self._noise, thermal), 10 ** (_CONVERTER_DBFS / 10)
        loudest = 10 ** (_LOUDEST_DBFS / 10) / (self._signal_power + self._noise)
        self._level = math.sqrt(min(10 ** (-_PATH_LOSS_DB / 10), loudest))
        self._profile = campaign.channel.profile(carrier_hz, campaign.radio.bandwidth_hz)
        self.memory_samples = math.ceil(
            (self._profile.max_delay_s + campaign.impairments.loop_delay_s) * sample_rate_hz
        )
        self._offset_hz = 0.0
        self._link = self._new_link()
        self.latency_samples = self._link.latency_samples  # of the engine's interpolation, and no part of the air

    def lookahead_s(self, transmitter: Transmitter) -> float:
        """How far beyond a stretch of time `gather` reads from this transmitter."""
        rate_hz, slower_hz = transmitter.sample_rate_hz, min(self._rate_hz, transmitter.sample_rate_hz)
        if len(self._parts) > 1 or len(transmitter.mixer.parts(rate_hz)) > 1:
            return (LOOKAHEAD_SAMPLES + 2 * REACH_SAMPLES) / slower_hz
        plain = rate_hz == self._rate_hz and self._near(transmitter.carrier_hz - self._carrier_hz)
        return 0.0 if plain else LOOKAHEAD_SAMPLES / slower_hz

    def gather(self, transmitters: Sequence[Transmitter], start: int, stop: int) -> Arrival:
        """Add up samples `start` to `stop` of the air's clock at the receiver's rate. Hold the clock's lock."""
        ways = [
            (each, sent, received, apart_hz)
            for each in transmitters
            for sent in each.mixer.parts(each.sample_rate_hz)
            for received in self._parts
            if abs(apart_hz := each.carrier_hz + sent.shift_hz - self._carrier_hz - received.shift_hz)
            < (self._rate_hz + each.sample_rate_hz) / 2
        ]
        total = np.zeros(stop - start, np.complex64)
        if not ways:
            return Arrival(total)
        loudest = max((way[0] for way in ways), key=lambda each: (each.sending(start / self._rate_hz), each.gain_db))
        offset_hz = apart_hz if self._near(apart_hz := loudest.carrier_hz - self._carrier_hz) else None
        for each, sent, received, apart_hz in ways:
            shift_hz = apart_hz - (self._offset_hz if offset_hz is None else offset_hz)
            heard = partial(self._convert, sent.cut(each.emitted), each.sample_rate_hz, self._near(apart_hz), shift_hz)
            total += received.cut(heard)(start, stop) * 10 ** ((each.gain_db - loudest.gain_db) / 20)
        lo = loudest.mixer.lo(start, stop, self._rate_hz) * loudest.leakage_turn
        return Arrival(total, 10 ** (loudest.gain_db / 20), offset_hz, lo)

    def digitise(
        self, arrival: Arrival, path_gain: float, gain_db: float, interference: Callable[[int], Complex] | None
    ) -> Integers:
        """ADC codes [samples, 2]. Under a clock offset their number differs a little from the arrival's."""
        if arrival.offset_hz not in (None, self._offset_hz):
            self._offset_hz = arrival.offset_hz or 0.0
            self._link = self._new_link()
        rx_gain = self._level * 10 ** (gain_db / 20)
        samples = self._link.process(
            arrival.samples,
            tx_gain=arrival.tx_gain,
            path_gain=path_gain,
            rx_gain=rx_gain,
            noise_power=self._noise,
            carrier_on=arrival.offset_hz is not None,
            lo=arrival.lo,
        )
        first, self._digitised = self._digitised, self._digitised + len(samples)
        if self._mixer.lo_offset_hz and (dc_dbc := self._campaign.impairments.dc_dbc) is not None:
            dc = rx_gain * math.sqrt(self._signal_power) * 10 ** (dc_dbc / 20)
            samples = samples + dc * self._mixer.lo(first, self._digitised, self._rate_hz)
        if interference:
            samples = samples + interference(len(samples)) * (rx_gain * math.sqrt(self._signal_power))
        if self._converter_noise:
            samples = samples + complex_noise(self._rng, samples.shape, self._converter_noise)
        bits = min(self._campaign.impairments.adc_bits or ADC_BITS, ADC_BITS)
        return quantise(samples, bits) << (ADC_BITS - bits)

    def _new_link(self) -> Link:
        table = self._campaign.impairments
        dc_dbc = None if self._mixer.lo_offset_hz else table.dc_dbc  # `digitise` adds it where the LO is
        impairments = table.model_copy(update={"cfo_hz": table.cfo_hz + self._offset_hz, "dc_dbc": dc_dbc}).faults()
        return Link(self._profile, impairments, self._rate_hz, self._signal_power, self._rng)

    def _convert(self, source: Source, rate_hz: float, near: bool, shift_hz: float, start: int, stop: int) -> Complex:
        """A transmitter's samples at the receiver's rate, moved up by `shift_hz`."""
        if not near:  # shift at a rate where nothing folds over, so the filter cuts what is outside
            wide_hz = 2 * max(rate_hz, self._rate_hz)
            wide = partial(to_baseband, source, _ENDLESS, ratio=rate_hz / wide_hz, offset=0.0)
            return to_baseband(wide, _ENDLESS, start, stop, wide_hz / self._rate_hz, -shift_hz / wide_hz)
        if rate_hz == self._rate_hz:
            samples = source(start, stop)
        else:
            samples = to_baseband(source, _ENDLESS, start, stop, rate_hz / self._rate_hz, 0)
        return samples * phasor(np.arange(start, stop) * (shift_hz / self._rate_hz)) if shift_hz else samples

    def _near(self, apart_hz: float) -> bool:
        return abs(apart_hz) <= _NEAR * self._rate_hz
