"""From the samples on a timeline to an `Observation`, in the model of the channel that is in force."""

import numpy as np

from dsp.arrays import Complex
from dsp.frame import FrameFormat
from dsp.receiver.demodulation import Timeline, demodulate_resampled
from dsp.receiver.estimators.tap_space import centred_window
from dsp.receiver.frontend import observe, observe_frames, uses_taps
from dsp.receiver.observation import HIGHEST_SNR, Observation, ReceiverSettings
from dsp.receiver.synchronisation.centring import recentred

_MOST_MOVES = 3
_WORTH_A_MOVE = 0.15  # of the noise, that the pilots leave unexplained


def observe_timeline(
    samples: Complex, form: FrameFormat, timeline: Timeline, settings: ReceiverSettings
) -> tuple[Timeline, Observation, float]:
    """Also returns the timeline as the pilots have corrected it, and the power that a cell had."""
    if not uses_taps(form, settings):
        return timeline, *observe_frames(samples, form, timeline, settings)

    def on(line: Timeline) -> tuple[Timeline, Observation, float]:
        window = centred_window(form)
        cells, quiet = demodulate_resampled(samples, form, line, window)
        return line, *observe(form, cells, quiet, line.numbers, settings, window=window)

    best = on(timeline)
    for move in timeline.rivals:
        if _is_explained(best[1]):
            break
        if (trial := on(timeline.moved(*move)))[1].distortion < best[1].distortion:
            best = trial
    for _ in range(_MOST_MOVES):
        timeline, seen, _ = best
        if _is_explained(seen):
            break
        moved = recentred(form, timeline, seen, settings.bounds)
        if moved is None or (trial := on(moved))[1].distortion >= seen.distortion:
            break
        best = trial
    return best


def _is_explained(seen: Observation) -> bool:
    return seen.distortion * seen.signal < _WORTH_A_MOVE * (float(np.median(seen.noise)) + 1 / HIGHEST_SNR)
