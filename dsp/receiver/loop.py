"""The one iteration loop: estimate, detect, decode, and again for the frames whose CRC fails."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Bits, Complex, Integers, Mask
from dsp.coding import crc32, decode
from dsp.constellation import soft_symbols
from dsp.frame import FrameFormat, Layout
from dsp.frame.format import permute
from dsp.frame.windows import window
from dsp.receiver.detectors import CANCELLING, DETECTORS, Cells, Detection, Feedback, cancel
from dsp.receiver.estimation import Estimate, estimate_from_pilots, estimate_from_symbols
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
    detector = settings.ofdm_llrs if waveform == "ofdm" else settings.detector
    if (detector == "bound") != (sent is not None):
        raise ValueError('the sent symbols are for the "bound" detector alone')
    if form.code.generators is None:  # with no code there is no extrinsic knowledge to feed back
        settings = replace(settings, feedback="posterior")
    estimate = _first_estimate(form, layout, seen, settings, sent)
    iterates = sent is None and (detector in CANCELLING or settings.csi == "estimated")
    frames, feedback = np.arange(len(seen.received)), None
    cells = _whiten(form, layout, seen, estimate, settings)

    for remaining in reversed(range(settings.iterations)):
        detection = DETECTORS[detector](cells, feedback, settings) if sent is None else cancel(cells, sent)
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
            estimate, cells, detection = estimate.select(again), cells.select(again), detection.select(again)
        posterior = permute(posterior, form.interleaver)
        feedback = Feedback(detection, posterior, *soft_symbols(form.constellation, posterior))
        if settings.csi == "estimated":
            estimate = estimate_from_symbols(
                form, layout, seen, settings.bounds, estimate, (feedback.mean, feedback.variance)
            )
            cells = _whiten(form, layout, seen, estimate, settings)


def _first_estimate(
    form: FrameFormat, layout: Layout, seen: Observation, settings: ReceiverSettings, sent: Complex | None
) -> Estimate:
    if settings.csi == "perfect":
        if seen.channel is None:
            raise ValueError('csi = "perfect" needs the true channel')
        return Estimate(seen.channel, np.zeros(len(seen.channel), np.float32))
    estimate = estimate_from_pilots(form, layout, seen, settings.bounds)
    if sent is not None and settings.csi == "estimated":
        return estimate_from_symbols(
            form, layout, seen, settings.bounds, estimate, (sent, np.zeros(sent.shape, np.float32))
        )
    return estimate


def _whiten(
    form: FrameFormat, layout: Layout, seen: Observation, estimate: Estimate, settings: ReceiverSettings
) -> Cells:
    """Scale each carrier to unit noise, the estimate's own error included, and pick out the data cells."""
    scale = 1 / np.sqrt(seen.disturbance + estimate.error[:, None, None])
    if settings.rx_window != "rectangular" and layout.waveform != "ofdm":  # it would cancel out of OFDM's LLRs
        scale = scale * window(settings.rx_window, *form.window.shape)
    channel = estimate.channel if form.spec.tx_window == "rectangular" else estimate.channel * form.window
    received = unturn(seen.received, estimate.phase)
    return Cells(layout.gather(received * scale), layout.gather(channel * scale), layout, form.constellation)
