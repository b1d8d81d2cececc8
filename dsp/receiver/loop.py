"""The one iteration loop: estimate, detect, decode, and again for the frames whose CRC fails."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Bits, Complex, Integers, Mask, scaled
from dsp.catalogue import DETECTORS, ESTIMATORS, OFDM_DETECTORS
from dsp.coding import crc32, decode
from dsp.constellation import soft_symbols
from dsp.frame import FrameFormat, Layout
from dsp.frame.windows import window
from dsp.receiver.band import Band
from dsp.receiver.estimators.tap_fit import with_taps
from dsp.receiver.grid import Estimate, Grid
from dsp.receiver.link import BandLink, Detection, Feedback, Link
from dsp.receiver.observation import Observation, ReceiverSettings
from dsp.receiver.phase import unturn
from dsp.receiver.taps import Windows


@dataclass(frozen=True, eq=False)
class Pass:
    """One iteration's results, for the frames that were still being worked on."""

    frames: Integers
    payloads: Bits
    crc_ok: Mask
    estimate: Estimate
    detection: Detection


def receive(
    form: FrameFormat,
    waveform: str,
    seen: Observation,
    settings: ReceiverSettings,
    sent: Complex | None = None,
    *,
    stop_early: bool = True,
) -> Iterator[Pass]:
    """Decode frames of one waveform. It ends early once no further iteration could change a result.

    `sent` holds the data symbols that were sent. The "bound" detector needs them, and no other is shown them.
    """
    form, layout = form.of(waveform), form.layouts[waveform]
    name = layout.precoder.detector(settings.detector, settings.ofdm_llrs, settings.ici)
    if name is None:
        raise ValueError(f'the detector "{settings.detector}" does not suit the waveform "{waveform}"')
    if needs_sent(name) != (sent is not None):
        raise ValueError('the sent symbols are for the "bound" detector alone')
    if form.code.uncoded:  # with no code there is no extrinsic knowledge to feed back
        settings = replace(settings, feedback="posterior")
    own, built_in = dict(settings.own), DETECTORS | OFDM_DETECTORS
    detector = own.get(name) or built_in[name].load()
    estimator = own.get(settings.estimator) or ESTIMATORS[settings.estimator].load()
    seen = seen.on(form)
    if seen.window is None and layout.precoder.needs_taps:
        raise ValueError(f'the waveform "{waveform}" needs cells that were cut for a band of taps')
    if seen.window is not None and settings.estimator in own:
        estimator = functools.partial(_through_cells, estimator)
    one_gain = settings.ici == "ignore" or (name in built_in and built_in[name].one_gain)
    estimate = _first_estimate(estimator, Grid(form, layout, seen, settings.bounds), settings, sent)
    iterates = sent is None and (name in own or built_in[name].iterative or settings.csi == "estimated")
    frames, feedback, link = (
        np.arange(len(seen.received)),
        None,
        _link(form, layout, seen, estimate, settings, one_gain),
    )

    for remaining in reversed(range(settings.iterations)):
        detection = detector(replace(link, feedback=feedback, sent=sent))
        goes_on = iterates and remaining > 0
        decoded = decode(form.code, detection.llrs, interleaver=form.interleaver, soft=goes_on)
        payloads, crc_ok = decoded.bits[:, : form.payload_bits], np.zeros(len(frames), bool)
        if form.crc_bits and stop_early:
            crc_ok = np.all(crc32(payloads) == decoded.bits[:, form.payload_bits :], axis=1)
        yield Pass(frames, payloads, crc_ok, estimate, detection)
        if not goes_on or crc_ok.all():
            return

        posterior = decoded.llrs
        if crc_ok.any():
            again = ~crc_ok
            frames, seen, posterior = frames[again], seen.select(again), posterior[again]
            estimate, detection = estimate.select(again), detection.select(again)
            link = link.select(again)
        feedback = Feedback(detection, posterior, *soft_symbols(form.constellation, posterior))
        if settings.csi == "estimated":
            estimate = estimator(
                Grid(form, layout, seen, settings.bounds, (feedback.mean, feedback.variance), estimate)
            )
            link = _link(form, layout, seen, estimate, settings, one_gain)


def needs_sent(detector: str) -> bool:
    """Whether the detector is told what was sent."""
    return detector in DETECTORS and DETECTORS[detector].genie


def detectors_for(form: FrameFormat, waveform: str, receivers: Sequence[ReceiverSettings]) -> dict[str, int]:
    """The detectors that a waveform's frames get from these receivers, each with the first receiver that gives it."""
    chosen: dict[str, int] = {}
    for index, settings in enumerate(receivers):
        if name := form.layouts[waveform].precoder.detector(settings.detector, settings.ofdm_llrs, settings.ici):
            chosen.setdefault(name, index)
    return chosen


def _first_estimate(
    estimator: Callable[[Grid], Estimate], grid: Grid, settings: ReceiverSettings, sent: Complex | None
) -> Estimate:
    if settings.csi == "perfect":
        if grid.seen.channel is None:
            raise ValueError('csi = "perfect" needs the true channel')
        return Estimate(grid.seen.channel, np.zeros(len(grid.received), np.float32), taps=grid.seen.taps)
    estimate = estimator(grid)
    if sent is not None and settings.csi == "estimated":
        return estimator(replace(grid, symbols=(sent, np.zeros(sent.shape, np.float32)), last=estimate))
    return estimate


def _through_cells(estimator: Callable[[Grid], Estimate], grid: Grid) -> Estimate:
    """Taps from an estimator of one gain for each cell. The soft symbols' interference is taken out of its cells."""
    seen, last = grid.seen, grid.last
    if last is not None and last.taps is not None and seen.window is not None:
        carried = Band(Windows(grid.form, seen.window), last.taps).carry(grid.form.blocks.modulate(grid.known))
        seen = replace(seen, received=seen.received - carried + last.taps.response(grid.form, seen.window) * grid.known)
    return with_taps(grid, estimator(replace(grid, seen=seen)))


def _link(
    form: FrameFormat, layout: Layout, seen: Observation, estimate: Estimate, settings: ReceiverSettings, one_gain: bool
) -> Link:
    """With each carrier scaled to unit noise, the estimate's own error included."""
    scale = 1 / np.sqrt(seen.disturbance + estimate.error[:, None, None])
    if settings.rx_window != "rectangular" and layout.precoder.spreads:  # Else it would cancel out of the LLRs.
        scale = scale * window(settings.rx_window, *form.window.shape)
    cells = scaled(unturn(seen.received, estimate.phase), scale)
    # The paper's own receivers, in its own layout, take the link to have no interference.
    as_in_paper = one_gain and form.spec.layout == "paper" and not layout.precoder.needs_taps
    if seen.window is not None and estimate.taps is not None and not as_in_paper:
        band = Band(Windows(form, seen.window), estimate.taps, scale)
        link = BandLink.of(cells, band, layout, form.constellation, settings)
        return link.one_gain() if one_gain else link
    channel = estimate.channel if form.spec.tx_window == "rectangular" else estimate.channel * form.window
    return Link(layout.gather(cells), layout.gather(scaled(channel, scale)), layout, form.constellation, settings)
