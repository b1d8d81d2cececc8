"""Frames with perfect knowledge: their timing, offsets and channel come from the loopback's truth."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.channel import Truth
from dsp.channel.paths import combine_taps
from dsp.frame import FrameFormat, frame_format
from dsp.receiver import Observation, ReceiverSettings, Timeline, demodulate_frames, observe
from dsp.receiver.demodulation import demodulate_resampled
from dsp.receiver.estimators.scattering import scattering_of
from dsp.receiver.frontend import uses_taps
from dsp.receiver.interference import best_window
from dsp.receiver.synchronisation.schedule import is_whole
from dsp.receiver.taps import Taps, cubics_through, fit_filters, node_times, segments_for
from testbed.errors import InputError
from testbed.offline.decode_plan import DecodePlan, Recording

_MOST_TURN = 0.8  # rad in a segment of the taps


def demodulate_known(
    plan: DecodePlan, recording: Recording, samples: Complex, centre_hz: float, settings: ReceiverSettings
) -> tuple[Timeline, Observation, float] | None:
    """Also the power that a cell had. None if the samples, taken about `centre_hz`, hold no whole frame."""
    if not (arrays := recording.truth()):
        raise InputError('receiver.csi = "perfect" needs the true channel, which only loopback captures hold.')
    truth, form, ratio, rate_hz = Truth.from_arrays(arrays), frame_format(plan.spec), recording.ratio, plan.bandwidth_hz
    spec, speed, offset_hz = form.spec, 1 + truth.clock_ppm * 1e-6, plan.offset_hz
    slots = np.arange(int((truth.start / ratio + len(samples) * speed) // spec.slot_samples) + 1)
    starts = (slots * spec.slot_samples - truth.start / ratio) / speed
    whole = is_whole(spec, starts, len(samples), 0)
    if not whole.any():
        return None
    delays, dopplers_hz, powers = truth.taps()
    cfo = (truth.cfo_hz + offset_hz * speed - centre_hz) / rate_hz
    timeline = Timeline(starts[whole], slots[whole] % spec.slots, cfo, 1 / speed, 0.0)
    gain = form.cell_amplitude * phasor(np.array(offset_hz * truth.start / truth.sample_rate_hz))
    if truth.dc and abs(centre_hz) < rate_hz / 2:
        samples = samples - truth.dc * phasor(np.arange(len(samples)) * (-centre_hz / rate_hz))

    def phase_noise(frames: Integers | slice, times: Real) -> Complex:
        return truth.phase_noise((timeline.starts[frames, None] + times / speed) * ratio)[..., None]

    if uses_taps(form, settings):
        window = round(best_window(spec, np.zeros(1), delays / ratio, powers))
        timeline, early = replace(timeline, window_offset=window), len(form.training_times)
        cells, quiet = demodulate_resampled(samples, form, timeline, window)
        taps = true_taps(truth, form, timeline.numbers, window, rate_hz, offset_hz)
        taps, channel = replace(taps, cubics=taps.cubics * gain), np.empty_like(cells[:, early:])
        for turn, waveform in enumerate(spec.waveforms):
            own, frames = form.of(waveform), np.flatnonzero(timeline.numbers % len(spec.waveforms) == turn)
            channel[frames] = taps.select(frames).response(own, window)
            if np.any(truth.phase_noise_rad):
                cells[frames, early:] /= phase_noise(frames, own.symbol_times + window + own.blocks.cell_offset(window))
        seen, level = observe(form, cells, quiet, timeline.numbers, settings, channel, window=window, taps=taps)
    else:
        timeline = replace(
            timeline, window_offset=best_window(spec, timeline.sampled_starts(form), delays / ratio, powers)
        )
        middles, draws = form.symbol_times + timeline.window_offset, timeline.numbers // len(spec.waveforms)
        channel = truth.response(draws, middles / rate_hz, form.frequencies * rate_hz + offset_hz) * gain
        if np.any(truth.phase_noise_rad):
            channel *= phase_noise(slice(None), middles)
        cells, quiet = demodulate_frames(samples, form, timeline)
        seen, level = observe(form, cells, quiet, timeline.numbers, settings, channel)
    scattering = scattering_of(delays / ratio, dopplers_hz / rate_hz, powers * seen.signal / powers.sum())
    return timeline, replace(seen, scattering=scattering), level


def true_taps(
    truth: Truth, form: FrameFormat, numbers: Integers, window: int, rate_hz: float, offset_hz: float = 0.0
) -> Taps:
    """The channel of frames `numbers` of the burst, as taps at the frame's rate and about the signal's own centre."""
    lags, filters, ratio = truth.lags, truth.tap_responses, truth.sample_rate_hz / rate_hz
    if ratio != 1:

        def response(frequencies: Real) -> Complex:
            return truth.tap_responses @ phasor(-np.outer(truth.lags, frequencies + offset_hz / rate_hz) / ratio)

        lags, filters = fit_filters(form, (truth.lags[0] / ratio, truth.lags[-1] / ratio), response)
    # A cubic's error grows with the fourth power of a ray's turn.
    rays = power(truth.ray_gains).astype(float) + 1e-300
    doppler = float(np.average((truth.ray_dopplers_hz.astype(float) / rate_hz) ** 8, weights=rays)) ** (1 / 8)
    segments = segments_for(form, doppler, _MOST_TURN)
    draws, turns = np.divmod(numbers, len(form.spec.waveforms))
    times = np.stack([node_times(form.of(waveform), segments) for waveform in form.spec.waveforms]) + window
    values = np.empty((len(numbers), times.shape[1], len(lags)), np.complex64)
    for turn in np.unique(turns):
        own = draws[turns == turn]
        values[turns == turn] = combine_taps(
            truth.ray_gains[own], truth.ray_dopplers_hz[own], times[turn] / rate_hz, filters
        )
    return Taps(lags, cubics_through(values, form.spec.symbols))
