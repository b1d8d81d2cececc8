"""Moving the receiver's bounds onto weak paths that the data's interference had hidden.

At strong Doppler the raw pilots show only the paths that stand above that interference. With the data taken out, they
show all that stand above the noise.
"""

import functools
from dataclasses import replace

import numpy as np

from dsp.arrays import phasor, power
from dsp.frame import FrameFormat
from dsp.receiver.demodulation import Timeline
from dsp.receiver.estimators.subspace import DELAY_MARGIN, DOPPLER_MARGIN, channel_subspace
from dsp.receiver.estimators.tap_fit import fit_pilots, tap_model
from dsp.receiver.estimators.tap_pilots import pilot_cells
from dsp.receiver.observation import HIGHEST_SNR, Bounds, Observation
from dsp.receiver.pilots import sounding_frames
from dsp.receiver.synchronisation.guard import some_frames
from dsp.receiver.synchronisation.hill import RIPPLE, hill_middle


def recentred(form: FrameFormat, timeline: Timeline, seen: Observation, bounds: Bounds) -> Timeline | None:
    """The timeline on which the bounds explain more of the cleaned pilots, if there is one."""
    assert seen.cleaned is not None and seen.struck is not None
    layout, frames = sounding_frames(form, timeline.numbers)
    own, frames = form.of(layout.waveform), some_frames(form, frames[~seen.struck[frames]])
    part, known = seen.select(frames).on(own), pilot_cells(layout)
    pilots, prior = tap_model(own, layout, part, bounds)
    band = pilots.model.band(fit_pilots(pilots, prior, part).coefficients)
    # Without the pilots' own interference, each cell has one gain, and a delay or a Doppler shift only turns it.
    left, known = seen.cleaned[frames] - band.apply(known.repeat(len(frames), 0)), known * own.window
    matched = (left + band.taps.response(own, band.windows.offset) * known) * known.conj()
    noise = float(np.median(seen.disturbance))
    space = channel_subspace(own, bounds, HIGHEST_SNR)
    gram = space.weighted_gram(power(known[0]), np.zeros(len(own.carriers)))
    covariance = np.linalg.inv(gram + noise / seen.signal * np.eye(len(gram)))
    unknowns = float(np.vdot(gram, covariance))

    @functools.cache
    def likelihood(delay: float, doppler: float) -> float:
        sums = space.project(matched * phasor(np.add.outer(-doppler * own.symbol_times, delay * own.frequencies)))
        return float(np.vdot(sums.astype(complex), sums @ covariance).real) / (noise * len(frames))

    delay_reach = bounds.max_delay / 2 + 2 * DELAY_MARGIN
    doppler_reach = bounds.max_doppler + DOPPLER_MARGIN / own.spec.subcarriers
    delay = hill_middle(lambda each: likelihood(each, 0.0), delay_reach, 0.5, unknowns)
    doppler = hill_middle(lambda each: likelihood(delay, each), doppler_reach, 1 / (8 * own.frame_samples), unknowns)
    delay = hill_middle(lambda each: likelihood(each, doppler), delay_reach, 0.5, unknowns)
    if likelihood(delay, doppler) < likelihood(0.0, 0.0) + max(RIPPLE * unknowns, 1):
        return None
    return replace(timeline.moved(delay, doppler), window_offset=timeline.window_offset)
