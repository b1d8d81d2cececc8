"""The receiver's inner workings on one block, for reports and exports."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from captures import Capture, Store
from dsp.arrays import Complex, Integers, Real, phasor
from dsp.frame import frame_format
from dsp.receiver import Pass, Timeline, receive
from dsp.receiver.loop import detectors_for, needs_sent
from testbed.campaign.references import UnnamedPrecoder, name_of
from testbed.offline.block import OVERLAP, Span, read_baseband
from testbed.offline.decode_plan import DecodePlan, Variant
from testbed.offline.tasks import recording_of


@dataclass(frozen=True, eq=False)
class Inspected:
    """Frames of one waveform. The channel's delay zero is the middle of its delays, unless it is the true one."""

    waveform: str
    detector: str
    starts: Integers  # [frames], in the capture's own samples
    channel: Complex  # [frames, symbols, subcarriers]: the last estimate, received over sent
    first_symbols: Complex  # [frames, data symbols]: the first pass's unbiased estimates
    last_symbols: Complex  # the last pass's
    error: Real  # [frames]: the mean square error that the estimator expects of `channel`
    phase_rad: Real  # [frames, symbols]: the part of `channel` that is taken for the radios' phase noise
    distortion: float  # what the estimator's model leaves unexplained, as a share of the signal
    timeline: Timeline
    frames: Integers  # of the timeline


def inspect_block(
    store: Store, capture: Capture, plan: DecodePlan, span: Span, variant: Variant, *, every_iteration: bool = False
) -> Iterator[Inspected]:
    """With the variant's last detector that needs no sent bits. `every_iteration` goes on past a good CRC."""
    recording, form = recording_of(store, capture, plan), frame_format(plan.spec)
    baseband = read_baseband(plan, recording, span)
    baseband = baseband.with_noise(variant.added_noise, span.seed) if variant.added_noise else baseband
    honest = [each for each in variant.receivers if not needs_sent(each.detector)]
    honest = honest or [replace(variant.receivers[0], detector="ep")]
    spec = form.spec
    for demodulated in baseband.demodulate(honest[0]):
        starts = demodulated.timeline.starts + baseband.start
        owned = (starts >= span.start - OVERLAP) & (starts < span.stop)
        for turn, waveform in enumerate(spec.waveforms):
            frames = np.flatnonzero(owned & (demodulated.timeline.numbers % len(spec.waveforms) == turn))
            if not len(frames) or isinstance(getattr(form.waveforms[turn], "precoder", None), UnnamedPrecoder):
                continue
            *_, (detector, index) = detectors_for(form, waveform, honest).items()
            settings = honest[index]
            passes = list(
                receive(form, waveform, demodulated.seen.select(frames), settings, stop_early=not every_iteration)
            )
            channel, symbols = _channel(passes[0]).copy(), passes[0].detection.estimates.copy()
            for later in passes[1:]:
                channel[later.frames], symbols[later.frames] = _channel(later), later.detection.estimates
            scale, (error, phase_rad) = np.float32(demodulated.level**0.5 / form.cell_amplitude), _quality(passes)
            yield Inspected(
                waveform,
                name_of(detector),
                np.rint(starts[frames] * recording.ratio).astype(np.int64),
                channel * scale,
                passes[0].detection.estimates,
                symbols,
                error * scale**2,
                phase_rad,
                demodulated.seen.distortion,
                demodulated.timeline,
                frames,
            )


def _channel(result: Pass) -> Complex:
    channel, phase = result.estimate.channel, result.estimate.phase
    return channel if phase is None else channel * phasor(phase / (2 * np.pi))[..., None]


def _quality(passes: list[Pass]) -> tuple[Real, Real]:
    """The error and the common phase of each frame's last estimate."""
    shape = passes[0].estimate.channel.shape[:2]
    error, phase = np.zeros(shape[0], np.float32), np.zeros(shape, np.float32)
    for each in passes:
        error[each.frames] = each.estimate.error
        phase[each.frames] = 0 if each.estimate.phase is None else each.estimate.phase
    return error, phase
