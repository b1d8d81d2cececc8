"""Taking the data out of a frame's pilots, where the channel is a band of time-varying taps.

The pilots give a first estimate. With it the data is equalised and its leak subtracted, and the pilots are read again.
No bit is decided. What the pilots then leave unexplained is distortion, or lies outside the receiver's bounds.
"""

from dataclasses import replace

import numpy as np

from dsp.arrays import Complex, Integers, Mask, Real
from dsp.frame import FrameFormat, Layout
from dsp.frame.waveforms.ofdm import OFDM
from dsp.receiver.band import Band
from dsp.receiver.detectors.band_filter import solve
from dsp.receiver.distortion import struck_frames
from dsp.receiver.estimators.scattering import learn_scattering, prior_of
from dsp.receiver.estimators.tap_fit import tap_model
from dsp.receiver.estimators.tap_pilots import Fit, measure, measurement_noise, pilot_cells
from dsp.receiver.estimators.tap_space import tap_space_of
from dsp.receiver.link import BandLink
from dsp.receiver.noise import excess_power
from dsp.receiver.observation import HIGHEST_SNR, Observation, ReceiverSettings
from dsp.receiver.pilots import sounding_frames
from dsp.receiver.taps import Taps, Windows

_MOST_ROUNDS = 8
_NEGLIGIBLE = 0.25  # of the noise
_LEAST_FALL = 0.7  # a round that leaves more of the excess than this is the last
_TOLERANCE = 0.1  # of the noise in the pilots, that the equaliser may add to them
_FEW_FRAMES = 6  # enough to see the distortion in
_WORTH_IT = 0.07  # of noise and estimation error together, which is 0.3 dB in the first pass alone


def with_clean_pilots(
    form: FrameFormat, numbers: Integers, seen: Observation, settings: ReceiverSettings
) -> Observation:
    """Fill in `cleaned`, `distortion`, `struck` and `scattering` for frames `numbers` of the burst."""
    if form.spec.layout == "paper":
        return seen
    sounding, chosen = sounding_frames(form, numbers)
    if seen.taps is not None:
        own = form.of(sounding.waveform)
        few = seen.select(chosen[:: -(-len(chosen) // _FEW_FRAMES)]).on(own)
        return replace(seen, distortion=_excess_over_truth(own, sounding, few, settings) / seen.signal)

    cleaned, struck, rest = np.empty_like(seen.received), np.zeros(len(numbers), bool), np.ones(len(numbers), bool)
    while rest.any():  # The sounding frames come first, and show the others where the channel's power lies.
        layout, frames = sounding_frames(form, numbers[rest])
        own, frames = form.of(layout.waveform), np.flatnonzero(rest)[frames]
        part = seen.select(frames).on(own)
        cleaned[frames], fit, distortion = _first_fit(own, layout, part, settings)
        struck[frames], rest[frames] = _struck(fit), False
        if seen.scattering is None:
            space, whole = tap_space_of(own, settings.bounds, part).space, ~struck[frames]
            # What is left of the leak into a guard is known only by its bound, so no number of frames sees below it.
            unresolved = fit.error / (1 if layout.embedded.size and fit.excess else int(whole.sum()))
            scattering = learn_scattering(own, space, fit.gram, fit.sums[whole], seen.signal, unresolved)
            seen = replace(seen, distortion=distortion / seen.signal, scattering=scattering)
    return replace(seen, cleaned=cleaned, struck=struck)


def _first_fit(
    form: FrameFormat, layout: Layout, seen: Observation, settings: ReceiverSettings
) -> tuple[Complex, Fit, float]:
    """The cells to read the pilots in, their fit, and the distortion's power. In much noise the data may stay."""
    pilots, prior = tap_model(form, layout, seen, settings.bounds)
    fit, noise = pilots.fit(seen, seen.received, prior.precision, float(pilots.leak.mean()) * seen.signal), _noise(seen)
    if fit.error - pilots.least_error(seen, prior.precision) < _WORTH_IT * (noise + fit.error):
        if seen.scattering is not None:
            return seen.received, fit, 0.0
        few = slice(None, None, -(-len(fit.sums) // _FEW_FRAMES))
        if not _cleaned(form, layout, seen.select(few), settings, fit.select(few))[2]:
            return seen.received, fit, 0.0
    return _cleaned(form, layout, seen, settings, fit)


def _cleaned(
    form: FrameFormat, layout: Layout, seen: Observation, settings: ReceiverSettings, fit: Fit
) -> tuple[Complex, Fit, float]:
    pilots, prior = tap_model(form, layout, seen, settings.bounds)
    noise, cells, symbols = _noise(seen), seen.received, None
    excess = _excess(layout, seen, fit.left[~_struck(fit)], fit.free)
    for number in range(_MOST_ROUNDS):
        if excess < _NEGLIGIBLE * noise:
            break
        if number == 1 and seen.scattering is None:  # Fewer unknowns leave less data behind in each further round.
            rough = learn_scattering(form, pilots.model.space, fit.gram, fit.sums, seen.signal, fit.error)
            prior = prior_of(form, pilots.model.space, rough, seen.signal)
            fit = pilots.fit(seen, cells, prior.precision, excess)
        band = pilots.model.band(fit.coefficients)
        cells, symbols = _without_data(band, layout, seen, seen.noise + fit.error + 1e-7, settings, symbols)
        fit, last = pilots.fit(seen, cells, prior.precision, excess / 4), excess
        excess = _excess(layout, seen, fit.left[~_struck(fit)], fit.free)
        if excess > _LEAST_FALL * last:
            break
    if cells is seen.received or fit.assumed > noise + 2 * excess:
        fit = pilots.fit(seen, cells, prior.precision, excess)
    # The estimate's own error leaves some data behind. That is no distortion, and it falls as the estimate improves.
    return cells, fit, max(excess - 2 * fit.error * noise / (noise + excess), 0)


def _noise(seen: Observation) -> float:
    return float(np.median(seen.noise)) + 1 / HIGHEST_SNR


def _struck(fit: Fit) -> Mask:
    return struck_frames(fit.measured, fit.left, fit.free)


def _without_data(
    band: Band, layout: Layout, seen: Observation, noise: Real, settings: ReceiverSettings, start: Complex | None = None
) -> tuple[Complex, Complex]:
    """The cells less their equalised data, and that data. Any precoder leaves white cells, so none is needed here."""
    layout, form = layout if layout.embedded.size else replace(layout, owner=OFDM), band.windows.form
    scale = np.broadcast_to(noise.astype(np.float32) ** -0.5, (len(seen.received), 1, len(noise)))
    link = BandLink.of(seen.received * scale, replace(band, scale=scale), layout, form.constellation, settings)
    # Its error gathers beside a guard. Scattered pilots get only the error's leak.
    tolerance = _TOLERANCE * (layout.embedded.size / layout.data_symbols or 3)
    cells, symbols = seen.received.copy(), np.empty((len(scale), layout.data_symbols), np.complex64)
    for frames, group in link.groups():
        ones, guess = np.ones((len(group.cells), 1), np.float32), None if start is None else start[frames]
        symbols[frames] = solve(group, group.adjoint(group.y), ones, tolerance * ones, guess)
        cells[frames] -= band.select(frames).apply(layout.scatter(layout.spread(symbols[frames])))
    return cells, symbols


def _excess(layout: Layout, seen: Observation, left: Complex, free: float) -> float:
    return excess_power(left, measurement_noise(layout, seen.noise), np.full(left.shape[1], free))


def _excess_over_truth(form: FrameFormat, layout: Layout, seen: Observation, settings: ReceiverSettings) -> float:
    assert isinstance(seen.taps, Taps) and seen.window is not None
    band = Band(Windows(form, seen.window), seen.taps)
    cells, _ = _without_data(band, layout, seen, seen.disturbance, settings)
    left = measure(layout, cells - band.apply(pilot_cells(layout).repeat(len(cells), 0)))
    return _excess(layout, seen, left, 1)
