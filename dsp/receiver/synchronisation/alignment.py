"""Where the receiver's bounds and its FFT window lie, by the frames' own pilots.

A channel is as long and as wide as its weakest paths make it, and those hardly move a power-weighted mean. So the
estimator's rectangle in the delay-Doppler plane is put where the pilots are likeliest, and the window where they leave
the least unexplained.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dsp.arrays import Complex, Integers, Real, median, phasor, power
from dsp.frame import FrameFormat, Layout
from dsp.preamble import CARRIERS
from dsp.receiver.demodulation import Timeline, frame_cells, frame_powers, measure_gaps
from dsp.receiver.estimators.embedded_pilot import without_data
from dsp.receiver.estimators.slepian import estimate_from_pilots, pilot_likelihood
from dsp.receiver.estimators.subspace import DELAY_MARGIN
from dsp.receiver.noise import excess_power
from dsp.receiver.observation import HIGHEST_SNR, Bounds, Observation
from dsp.receiver.pilots import pilot_model, sounding_frames
from dsp.receiver.synchronisation.identity import preamble_cells
from dsp.receiver.synchronisation.likelihood import Frames, doppler_trials, likeliest_places

_MOST_FRAMES = 32
_GAP_SLACK = 1 / 16  # of a gap: its windows may move this far, and still be clear of the frames
_FINEST_STEP = 0.25  # samples, of the window


def align(
    samples: Complex, form: FrameFormat, timeline: Timeline, bounds: Bounds, *, for_taps: bool = False
) -> Timeline:
    """The timeline with its delays and Doppler shifts evenly about zero, and with the best FFT window.

    A timeline `for_taps` needs no window. It keeps the rival places instead, since taps tell a path from its alias.
    """
    layout, frames = sounding_frames(form, timeline.numbers)
    count = min(len(frames), _MOST_FRAMES)
    chosen = frames[(np.arange(count) * ((len(frames) - 1) / max(count - 1, 1)) + 0.5).astype(int)]
    gaps = measure_gaps(samples, form, timeline)
    samples, noise = gaps.without_dc(samples), gaps.noise
    cells = frame_cells(samples, form, replace(timeline, starts=timeline.starts[chosen]), form.symbol_times)
    levels = frame_powers(cells)
    if not (usable := np.isfinite(levels) & (levels > 0)).all():
        cells, chosen, levels = cells[usable], chosen[usable], levels[usable]
    if not len(chosen):
        return timeline
    pilots = _Pilots(samples, form, layout, bounds, chosen, levels, noise)

    # The delay first. If the pilots then show nothing but noise, no better place could gain anything.
    delay, _ = pilots.places(timeline, cells, np.full(len(cells), pilots.mean_noise), np.zeros(1))[0]
    timeline = timeline.moved(delay)
    cells *= phasor(delay * form.frequencies)
    left = pilots.residual_near(cells)(cells)
    if for_taps:
        return pilots.centred(timeline, pilots.unexplained(left), keep_rivals=True)
    if not excess_power(left, noise[pilots.model.columns], pilots.split.free):
        return replace(timeline, gaps=gaps) if abs(delay) <= _GAP_SLACK * form.spec.gap else timeline
    timeline = pilots.centred(timeline, pilots.unexplained(left))
    left_in = pilots.residual_near(pilots.cells(timeline))
    timeline = _best_window(timeline, form, lambda line: np.log(pilots.unexplained(left_in(pilots.cells(line)))).sum())
    return pilots.centred(timeline, pilots.unexplained(left_in(pilots.cells(timeline))))


class _Pilots:
    """Those of some of a timeline's frames, whose cells have the powers `levels`."""

    def __init__(
        self,
        samples: Complex,
        form: FrameFormat,
        layout: Layout,
        bounds: Bounds,
        frames: Integers,
        levels: Real,
        noise: Real,
    ) -> None:
        self._samples, self._form, self._layout, self._bounds = samples, form, layout, bounds
        self._frames, self._levels, self._noise, self._level = frames, levels, noise, np.float32(median(levels))
        self.mean_noise = float(noise.sum()) / len(noise)
        self._prior = pilot_model(form, layout, bounds, searched=True, leak=True)
        self.model = pilot_model(form, layout, bounds, searched=True)
        self.split = self.model.split(1 / (self.mean_noise / float(self._level) + 1 / HIGHEST_SNR))

    def cells(self, line: Timeline, times: Real | None = None) -> Complex:
        own = replace(line, starts=line.starts[self._frames])
        return frame_cells(self._samples, self._form, own, self._form.symbol_times if times is None else times)

    def residual_near(self, cells: Complex) -> Callable[[Complex], Complex]:
        """The pilots' residual in these cells, or in the same ones from another window."""
        form, layout, level = self._form, self._layout, self._level
        if not layout.embedded.size:
            return lambda trial: self.split.residual(self.model.measure(trial))
        seen = Observation(cells * level**-0.5, cells[:, :0], self._noise / level)
        estimate = estimate_from_pilots(form, layout, seen, self._bounds)
        channel, noise = estimate.channel * level**0.5, (seen.disturbance + estimate.error[0]) * level
        return lambda trial: self.split.residual(self.model.measure(without_data(form, layout, trial, channel, noise)))

    def unexplained(self, left: Complex) -> Real:
        """Its power in a cell of each frame."""
        return power(left).sum(axis=1) / self.split.dimensions + self._levels / HIGHEST_SNR

    def places(
        self, line: Timeline, cells: Complex, noise: Real, dopplers: Real, *, in_delay: bool = False
    ) -> list[tuple[float, float]]:
        reach = max(self._bounds.max_delay, self._form.spec.prefix) / 2 + 2 * DELAY_MARGIN
        # The second long symbol is whole for every path, in a window that begins before them all.
        early = preamble_cells(self._samples, line.starts[self._frames] - reach, line.cfo)[:, 1]
        frames = Frames(cells, early * _advanced(reach), self._levels, noise)
        return likeliest_places(self._prior, self._bounds, frames, reach, dopplers, in_delay=in_delay)

    def centred(self, line: Timeline, noise: Real, *, keep_rivals: bool = False) -> Timeline:
        # The paths lie near the middle of the prefix, and their Doppler shifts near their own mean.
        line = line.moved(line.window_offset + self._form.spec.prefix / 2, -line.doppler_offset)
        places = self.places(
            line, self.cells(line), noise, doppler_trials(self._prior, self._bounds), in_delay=keep_rivals
        )
        if len(places) > 1 and len(self._form.training_times):
            places.sort(key=lambda place: -self._with_preambles(line.moved(*place), float(np.median(noise))))
        (delay, doppler), *others = places
        rivals = tuple((other[0] - delay, other[1] - doppler) for other in others if keep_rivals)
        return replace(line.moved(delay, doppler), rivals=rivals)

    def _with_preambles(self, line: Timeline, noise: float) -> float:
        """The log-likelihood of pilots and preambles together. An alias has not the delay that its preamble shows."""
        form, known = self._form, self._form.training_cells(line.numbers[self._frames])
        both = self.cells(line, np.r_[form.training_times, form.symbol_times]) * self._level**-0.5
        training, cells = np.split(both, [known.shape[1]], axis=1)
        seen = Observation(cells, training * known.conj(), np.full(len(form.carriers), noise / self._level, np.float32))
        return pilot_likelihood(form, self._layout, seen, self._bounds)


@functools.lru_cache(maxsize=8)
def _advanced(samples: float) -> Complex:
    return phasor(samples * CARRIERS / 64)


def _best_window(timeline: Timeline, form: FrameFormat, misfit: Callable[[Timeline], float]) -> Timeline:
    """Interference between symbols is convex in the window's place, so ever smaller steps downhill find its least."""
    cost = functools.cache(lambda offset: misfit(replace(timeline, window_offset=offset)))
    best, step = timeline.window_offset, 2.0 ** math.ceil(math.log2(max(form.spec.prefix / 4, 2)))
    while step >= _FINEST_STEP:
        trials = [best + move for move in (0, -step, step)]
        near = [trial for trial in trials if abs(trial - timeline.window_offset) <= form.spec.symbol_samples / 2]
        last, best = best, min(near, key=cost)
        step /= 2 if best == last else 1
    return replace(timeline, window_offset=best)
