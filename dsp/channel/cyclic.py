"""The channel on a waveform that repeats: fading for a transmitter, and a whole link for the loopback."""

import math

import numpy as np

from dsp.arrays import Complex
from dsp.channel.clock import REACH, drift
from dsp.channel.delay import DelayLine, delay_line
from dsp.channel.impairments import FrontEnd, Impairments, iq_weights, radiate
from dsp.channel.paths import Paths, draw_paths
from dsp.channel.profile import Profile
from dsp.channel.truth import PHASE_STEP, Truth


def fade_burst(
    waveform: Complex, paths: Paths, slot_samples: int, slots_per_draw: int, sample_rate_hz: float
) -> Complex:
    """Pass a repeating waveform through the channel, with no added latency.

    Slot s meets draw s // slots_per_draw, and time starts again at each slot, so slots that share a draw fade alike.
    """
    return _fade(waveform, delay_line(paths.profile, sample_rate_hz), paths, slot_samples, slots_per_draw)


def _fade(waveform: Complex, line: DelayLine, paths: Paths, slot_samples: int, slots_per_draw: int) -> Complex:
    span = line.lags[-1] - line.lags[0]
    sent = _repeat(waveform, -line.lags[-1], len(waveform) + span)
    knots = line.knots(paths, 0, slot_samples)
    faded = np.empty(len(waveform), np.complex64)
    for slot, begin in enumerate(range(0, len(waveform), slot_samples)):
        end = begin + slot_samples
        line.apply(sent[begin : end + span], knots[slot // slots_per_draw], 0, faded[begin:end])
    return faded


def _repeat(waveform: Complex, start: int, count: int) -> Complex:
    """A copy of `count` samples of the endlessly repeated waveform."""
    head = waveform[start % len(waveform) :][:count]
    periods, rest = divmod(count - len(head), len(waveform))
    return np.concatenate([head, np.tile(waveform, periods), waveform[:rest]], dtype=np.complex64)


def receive_cyclic(
    waveform: Complex | None,
    count: int,
    profile: Profile,
    faults: Impairments,
    rng: np.random.Generator,
    *,
    sample_rate_hz: float,
    signal_power: float,
    noise_power: float = 0.0,
    slot_samples: int | None = None,
    slots_per_draw: int = 1,
    tx_gain: float = 1.0,
    rx_gain: float = 1.0,
) -> tuple[Complex, Truth]:
    """`count` samples of a repeating waveform (None: the transmitter is off), from a random start, in new fading.

    The converter is left to the caller, and so is the loop delay, which shows only against a clock.
    """
    sent = np.zeros(1, np.complex64) if waveform is None else waveform
    slot_samples = min(slot_samples or len(sent), len(sent))
    start = int(rng.integers(len(sent)))
    paths = draw_paths(profile, rng, -(-len(sent) // (slot_samples * slots_per_draw)), slot_samples / sample_rate_hz)
    line = delay_line(profile, sample_rate_hz, faults.response)

    air = radiate(sent, faults, signal_power, tx_gain, waveform is not None)
    gain = tx_gain * iq_weights(faults.tx_iq_gain_db, faults.tx_iq_phase_deg)[0]
    if faults.tx_p1db_dbfs is not None and sent.any():
        gain = complex(np.vdot(sent, air) / np.vdot(sent, sent))  # the part of the output that is still linear
    if profile.fades or len(line.lags) > 1:
        air = _fade(air, line, paths, slot_samples, slots_per_draw)
    if faults.clock_ppm:
        needed = math.ceil(count * (1 + faults.clock_ppm * 1e-6)) + 2 * REACH
        samples = drift(_repeat(air, start - REACH, needed), REACH, 0, count, faults.clock_ppm)
    else:
        samples = _repeat(air, start, count)
    front_end = FrontEnd(faults, sample_rate_hz, signal_power, rng)
    samples = front_end.receive(samples, rx_gain, noise_power)

    gain *= rx_gain * iq_weights(faults.iq_gain_db, faults.iq_phase_deg)[0]
    return samples, Truth(
        start=start,
        clock_ppm=float(faults.clock_ppm),
        cfo_hz=float(faults.cfo_hz),
        dc=front_end.dc * rx_gain,
        noise_power=float(noise_power * rx_gain**2),
        sample_rate_hz=float(sample_rate_hz),
        ray_gains=paths.gains,
        ray_dopplers_hz=paths.dopplers_hz,
        tap_responses=line.responses * gain,
        lags=line.lags,
        phase_noise_rad=front_end.phase_rad[::PHASE_STEP].astype(np.float32),
    )
