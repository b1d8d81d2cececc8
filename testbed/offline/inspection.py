"""The receiver's inner workings on one block, for reports and exports."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures import Capture, Store
from dsp.arrays import Complex, Integers, phasor
from dsp.frame import frame_format
from dsp.receiver import Pass, receive
from dsp.receiver.loop import detectors_for, needs_sent
from testbed.campaign.references import UnnamedPrecoder, name_of
from testbed.offline.block import OVERLAP, Span, read_baseband
from testbed.offline.decode_plan import DecodePlan, Variant
from testbed.offline.job import Job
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
            yield Inspected(
                waveform,
                name_of(detector),
                np.rint(starts[frames] * recording.ratio).astype(np.int64),
                channel * np.float32(demodulated.level**0.5 / form.cell_amplitude),
                passes[0].detection.estimates,
                symbols,
            )


def estimated_channels(store: Store, capture: Capture) -> dict[str, NDArray[Any]]:
    """Every found frame's channel, by the store's own receiver, in the order of arrival."""
    job = Job(store, runs_plugins=True)
    plan = job.plan(capture)
    spec, form = plan.spec, frame_format(plan.spec)
    spans = job.spans(capture, plan)
    parts = [part for span in spans for part in inspect_block(store, capture, plan, span, plan.variants[0])]
    starts = np.concatenate([np.zeros(0, np.int64), *(part.starts for part in parts)])
    order = np.argsort(starts, kind="stable")
    order = order[np.diff(starts[order], prepend=-spec.slot_samples) > spec.slot_samples / 32]
    return {
        "channel": np.concatenate([np.zeros((0, *form.window.shape), np.complex64), *(p.channel for p in parts)])[
            order
        ],
        "start": starts[order],
        "waveform": np.array([part.waveform for part in parts for _ in part.starts], str)[order],
        "times_s": form.symbol_times / plan.bandwidth_hz,
        "frequencies_hz": form.frequencies * plan.bandwidth_hz,
    }


def _channel(result: Pass) -> Complex:
    channel, phase = result.estimate.channel, result.estimate.phase
    return channel if phase is None else channel * phasor(phase / (2 * np.pi))[..., None]
