"""The two models of one batch of draws: the paper's, cell by cell, and the loopback's, sample by sample."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bits, Complex, Integers, Real, complex_noise, phasor, power
from dsp.channel import Paths, draw_paths, frequency_response
from dsp.frame import FrameFormat
from dsp.receiver import Observation, ReceiverSettings, observe
from dsp.receiver.mismatch import find_mismatch
from dsp.receiver.observation import Bounds
from dsp.receiver.synchronisation.schedule import Schedule, account
from testbed.campaign import Campaign
from testbed.campaign.transmission import channel_profile, format_for, noise_power
from testbed.offline.decode_plan import Variant
from testbed.offline.scoring import Sent, count_errors
from testbed.radios.loopback import Loopback
from testbed.results.frames import FrameResults
from testbed.results.tally import Tally
from testbed.transceiver.station import Station
from testbed.transceiver.waveform import Seed

Receivers = tuple[ReceiverSettings, ...]


@dataclass(frozen=True, eq=False)
class CellOutcome:
    errors: Integers  # [rounds, waveforms, detectors, iterations]
    signal: float
    noise: float
    mismatch: Real  # the mean over the waveforms

    def add_to(self, tally: Tally) -> None:
        tally.add_draws(self.errors, self.signal, self.noise)
        tally.evidence.add_mismatch(np.tile(self.mismatch, (len(self.errors), 1)))


@dataclass(frozen=True, eq=False)
class SampleOutcome:
    schedule: Schedule
    found: FrameResults

    def add_to(self, tally: Tally) -> None:
        tally.add_capture(self.schedule, self.found, simulated=True)


def simulate_cells(campaign: Campaign, variants: list[Receivers], seed: Seed, rounds: int) -> list[CellOutcome]:
    """y = g w x + n on every cell, with new payloads. All waveforms meet the same fading and the same noise."""
    form, rate_hz, rng = format_for(campaign), campaign.radio.bandwidth_hz, np.random.default_rng(seed)
    spec, noise = form.spec, noise_power(campaign, rate_hz) / form.cell_amplitude**2
    paths = draw_paths(channel_profile(campaign), rng, rounds, spec.slot_samples / rate_hz)
    channel = frequency_response(paths, form.symbol_times / rate_hz, form.frequencies * rate_hz)
    sent = Sent(form, _random_bits(rng, rounds, form.payload_bits))
    windowed, disturbance = (
        channel if spec.tx_window == "rectangular" else channel * form.window,
        complex_noise(rng, channel.shape, noise),
    )
    received = [windowed * form.layouts[waveform].fill(sent.symbols) + disturbance for waveform in spec.waveforms]
    signal, drawn_noise = (float(np.vdot(cells, cells).real) / cells.size for cells in (windowed, disturbance))

    def seen(turn: int, settings: ReceiverSettings) -> Observation:
        if settings.csi == "perfect":
            scale = np.float32((signal + noise) ** -0.5)
            known = np.full(len(form.carriers), noise * scale**2, np.float32)
            return Observation(received[turn] * scale, received[turn][:, :0], known, channel=channel * scale)
        numbers, own = np.full(rounds, turn), np.random.default_rng([*seed, 1])
        training = form.training_cells(numbers)
        if training.size:
            training *= frequency_response(paths, form.training_times / rate_hz, form.frequencies * rate_hz)
        cells = np.concatenate([training + complex_noise(own, training.shape, noise), received[turn]], axis=1)
        quiet = complex_noise(own, (spec.slots * len(spec.quiet_windows), len(form.carriers)), noise)
        return observe(form, cells * _centring(form, paths, rate_hz, settings.bounds), quiet, numbers, settings)[0]

    def outcome(receivers: Receivers) -> CellOutcome:
        errors, mismatches = [], []
        for turn, waveform in enumerate(spec.waveforms):
            own = seen(turn, receivers[0])
            errors.append(count_errors(waveform, own, sent, np.arange(rounds), receivers)[0])
            mismatches.append(find_mismatch(form, np.full(rounds, turn), own, receivers[0], None))
        return CellOutcome(np.stack(errors, axis=1), signal, drawn_noise, np.mean(mismatches, axis=0))

    return [outcome(receivers) for receivers in variants]


def _random_bits(rng: np.random.Generator, rows: int, columns: int) -> Bits:
    """The bits of `rng.integers(0, 2, dtype=np.uint8)`, drawn four at a time."""
    octets = rng.integers(0, 2**32, -(-rows * columns // 4), np.uint32).view(np.uint8)
    return (octets[: rows * columns] > 127).view(np.uint8).reshape(rows, columns)


def _centring(form: FrameFormat, paths: Paths, rate_hz: float, bounds: Bounds) -> Complex:
    """The model has no timing or offset to find. This turns its cells so that the bounds hold the most power."""
    profile, rays = paths.profile, power(paths.gains)
    delay_s = (
        _middle(profile.delays_s, rays.sum(axis=(0, 2)), bounds.max_delay / rate_hz) + profile.fir_delays_s[-1] / 2
    )
    doppler_hz = _middle(paths.dopplers_hz[rays > 0], rays[rays > 0], 2 * bounds.max_doppler * rate_hz)
    times_s = np.concatenate([form.training_times, form.symbol_times]) / rate_hz
    return phasor(np.add.outer(-doppler_hz * times_s, delay_s * rate_hz * form.frequencies))


def _middle(places: Real, powers: Real, width: float) -> float:
    """The middle of those places, no more than `width` apart, that have the most power."""
    if np.ptp(places) > width * (1 + 1e-6):
        order = np.argsort(places)
        places, sums = places[order], np.r_[0, np.cumsum(powers[order], dtype=float)]
        ends = np.searchsorted(places, places + width * (1 + 1e-6), "right")
        first = int(np.argmax(sums[ends] - sums[:-1]))
        places = places[first : ends[first]]
    return (float(places.min()) + float(places.max())) / 2


def simulate_samples(
    campaign: Campaign, variants: list[Receivers], seed: Seed, rounds: int, payload_set: int
) -> list[SampleOutcome]:
    """One capture on the loopback, received as `run` would."""
    station = Station.tuned(Loopback(), campaign, None)
    station.send(seed, payload_set)
    block, form = station.receive(rounds), format_for(campaign)
    result, length = (
        station.analyse(block, station.decode_plan(tuple(map(Variant, variants)))),
        int(len(block.iq) / station.ratio),
    )
    return [
        SampleOutcome(account(form, found.start, found.number, length, rounds=rounds, always_on=True), found)
        for found in result.found
    ]
