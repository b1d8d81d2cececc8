"""Every found frame's channel, by the store's own receiver, as `otfs export --what channels` lays it out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures import Capture, Store
from dsp.frame import frame_format
from dsp.receiver.synchronisation.schedule import Status, account
from testbed.campaign.transmission import rate_ratio
from testbed.offline.decode_plan import Variant
from testbed.offline.inspection import inspect_block
from testbed.offline.job import Job, is_measured

Arrays = dict[str, NDArray[Any]]

_BY_FRAME = ("channel", "start", "waveform", "error", "distortion", "phase_rad", "doppler_offset_hz", "block")


def estimated_channels(store: Store, capture: Capture) -> Arrays:
    """Of a whole capture, in the order of arrival. Each frame bears the numbers that hold for all."""
    parts = list(channels_by_span(Job(store, runs_plugins=True), capture))
    joined = {name: np.concatenate([part[name] for part in parts]) for name in _BY_FRAME}
    numbers = {name: parts[0][name] for name in ("sample_rate_hz", "bandwidth_hz", "slot_s")}
    numbers["lost"] = np.sum([part["lost"] for part in parts])
    return parts[0] | joined | {name: np.full(len(joined["start"]), value) for name, value in numbers.items()}


def channels_by_span(job: Job, capture: Capture, *, from_data: bool = False) -> Iterator[Arrays]:
    """With `from_data`, the decoded symbols serve as pilots even where the pilots alone gave a good CRC.

    A waveform with fewer prefixes has its symbols at other times, so it is left out beside one with more.
    """
    plan = job.plan(capture)
    spec, form, variant = plan.spec, frame_format(plan.spec), plan.variants[0]
    longest = max(map(form.of, spec.waveforms), key=lambda own: own.frame_samples)
    alike = [name for name in spec.waveforms if form.of(name).frame_samples == longest.frame_samples]
    if from_data and variant.receivers[0].csi != "perfect":
        variant = Variant(tuple(replace(each, csi="estimated", iterations=2) for each in variant.receivers))
    ratio, blocks, last = rate_ratio(capture.sample_rate_hz, plan.bandwidth_hz), 0, -np.inf
    for span in job.spans(capture, plan):
        columns: dict[str, list[NDArray[Any]]] = {
            "channel": [np.zeros((0, *form.window.shape), np.complex64)],
            "phase_rad": [np.zeros((0, spec.symbols), np.float32)],
            "waveform": [np.zeros(0, str)],
            **{name: [np.zeros(0, np.float32)] for name in ("error", "distortion", "doppler_offset_hz")},
            **{name: [np.zeros(0, np.int64)] for name in ("start", "block", "number")},
        }
        timeline = None
        for part in inspect_block(job.store, capture, plan, span, variant, every_iteration=from_data):
            blocks, timeline = blocks + (part.timeline is not timeline), part.timeline
            own = {"channel": part.channel, "phase_rad": part.phase_rad, "error": part.error, "start": part.starts}
            own["number"], offset_hz = timeline.numbers[part.frames], timeline.doppler_offset * plan.bandwidth_hz
            shared = {"waveform": part.waveform, "distortion": part.distortion, "doppler_offset_hz": offset_hz}
            for name, value in (*shared.items(), ("block", blocks - 1)):
                own[name] = np.full(len(part.starts), value)
            for name, values in own.items():
                columns[name].append(values)
        arrays = {name: np.concatenate(parts) for name, parts in columns.items()}
        order = np.argsort(arrays["start"], kind="stable")
        order = order[np.diff(arrays["start"][order], prepend=last) > spec.slot_samples / 32]
        starts = arrays["start"][order] / ratio - span.start
        last = arrays["start"][order[-1]] if len(order) else last
        missing = 0
        if len(order) or is_measured(capture):
            length, numbers = span.stop - span.start, arrays["number"][order]
            status = account(form, starts, numbers, length, rounds=None, always_on=is_measured(capture)).status
            missing = int(np.sum(status == Status.LOST))
        order = order[np.isin(arrays["waveform"][order], alike)]
        yield {name: arrays[name][order] for name in _BY_FRAME} | {
            "times_s": longest.symbol_times / plan.bandwidth_hz,
            "frequencies_hz": longest.frequencies * plan.bandwidth_hz,
            "lost": np.array(missing),
            "sample_rate_hz": np.array(capture.sample_rate_hz),
            "bandwidth_hz": np.array(plan.bandwidth_hz),
            "slot_s": np.array(spec.slot_samples / plan.bandwidth_hz),
        }
