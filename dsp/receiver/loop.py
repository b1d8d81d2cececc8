"""The one iteration loop: estimate, detect, decode, and again for the frames whose CRC fails."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Bits, Complex, Integers, Mask
from dsp.catalogue import DETECTORS, ESTIMATORS, OFDM_DETECTORS
from dsp.coding import crc32, decode
from dsp.constellation import soft_symbols
from dsp.frame import FrameFormat, Layout
from dsp.frame.format import permute
from dsp.frame.windows import window
from dsp.receiver.grid import Estimate, Grid
from dsp.receiver.link import Detection, Feedback, Link
from dsp.receiver.observation import Observation, ReceiverSettings
from dsp.receiver.phase import unturn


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
    layout = form.layouts[waveform]
    name = layout.precoder.detector(settings.detector, settings.ofdm_llrs)
    if name is None:
        raise ValueError(f'the detector "{settings.detector}" does not suit the waveform "{waveform}"')
    if needs_sent(name) != (sent is not None):
        raise ValueError('the sent symbols are for the "bound" detector alone')
    if form.code.uncoded:  # with no code there is no extrinsic knowledge to feed back
        settings = replace(settings, feedback="posterior")
    own, built_in = dict(settings.own), DETECTORS | OFDM_DETECTORS
    detector = own.get(name) or built_in[name].load()
    estimator = own.get(settings.estimator) or ESTIMATORS[settings.estimator].load()
    estimate = _first_estimate(estimator, Grid(form, layout, seen, settings.bounds), settings, sent)
    iterates = sent is None and (name in own or built_in[name].iterative or settings.csi == "estimated")
    frames, feedback, cells = np.arange(len(seen.received)), None, _whiten(form, layout, seen, estimate, settings)

    for remaining in reversed(range(settings.iterations)):
        detection = detector(Link(*cells, layout, form.constellation, settings, feedback, sent))
        decoded = decode(form.code, permute(detection.llrs, form.deinterleaver))
        payloads, crc_ok = decoded.bits[:, : form.payload_bits], np.zeros(len(frames), bool)
        if form.crc_bits and stop_early:
            crc_ok = np.all(crc32(payloads) == decoded.bits[:, form.payload_bits :], axis=1)
        yield Pass(frames, payloads, crc_ok, estimate, detection)
        if not (remaining and iterates) or crc_ok.all():
            return

        posterior = decoded.llrs
        if crc_ok.any():
            again = ~crc_ok
            frames, seen, posterior = frames[again], seen.select(again), posterior[again]
            estimate, detection = estimate.select(again), detection.select(again)
            cells = cells[0][again], cells[1][again]
        posterior = permute(posterior, form.interleaver)
        feedback = Feedback(detection, posterior, *soft_symbols(form.constellation, posterior))
        if settings.csi == "estimated":
            estimate = estimator(
                Grid(form, layout, seen, settings.bounds, (feedback.mean, feedback.variance), estimate)
            )
            cells = _whiten(form, layout, seen, estimate, settings)


def needs_sent(detector: str) -> bool:
    """Whether the detector is told what was sent."""
    return detector in DETECTORS and DETECTORS[detector].genie


def detectors_for(form: FrameFormat, waveform: str, receivers: Sequence[ReceiverSettings]) -> dict[str, int]:
    """The detectors that a waveform's frames get from these receivers, each with the first receiver that gives it."""
    chosen: dict[str, int] = {}
    for index, settings in enumerate(receivers):
        if name := form.layouts[waveform].precoder.detector(settings.detector, settings.ofdm_llrs):
            chosen.setdefault(name, index)
    return chosen


def _first_estimate(
    estimator: Callable[[Grid], Estimate], grid: Grid, settings: ReceiverSettings, sent: Complex | None
) -> Estimate:
    if settings.csi == "perfect":
        if grid.seen.channel is None:
            raise ValueError('csi = "perfect" needs the true channel')
        return Estimate(grid.seen.channel, np.zeros(len(grid.received), np.float32))
    estimate = estimator(grid)
    if sent is not None and settings.csi == "estimated":
        return estimator(replace(grid, symbols=(sent, np.zeros(sent.shape, np.float32)), last=estimate))
    return estimate


def _whiten(
    form: FrameFormat, layout: Layout, seen: Observation, estimate: Estimate, settings: ReceiverSettings
) -> tuple[Complex, Complex]:
    """The data cells and their channel, with each carrier scaled to unit noise, the estimate's own error included."""
    scale = 1 / np.sqrt(seen.disturbance + estimate.error[:, None, None])
    if settings.rx_window != "rectangular" and layout.precoder.spreads:  # Else it would cancel out of the LLRs.
        scale = scale * window(settings.rx_window, *form.window.shape)
    channel = estimate.channel if form.spec.tx_window == "rectangular" else estimate.channel * form.window
    return layout.gather(unturn(seen.received, estimate.phase) * scale), layout.gather(channel * scale)
