"""A store's frames as a data set: in batches, or as a file. docs/how-to/data-sets.md describes the arrays."""

import functools
import json
import logging
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from captures import Capture, Store
from captures.formats.data_sets import check_destination, refuse_too_large, write_data_set
from dsp.frame import FrameFormat, frame_format
from dsp.receiver.synchronisation.schedule import Status, account
from testbed.campaign import Point, to_dict
from testbed.campaign.loading import CampaignSource
from testbed.campaign.overrides import Overrides
from testbed.errors import InputError, require_extra
from testbed.exchange.damage import advising_to_skip, damage_handled, whole_captures
from testbed.exchange.tables import finite
from testbed.offline.added_noise import survey_levels
from testbed.offline.cells import Arrays, block_cells, join, select
from testbed.offline.decode_plan import DecodePlan, Variant
from testbed.offline.job import Job, is_counted, is_measured
from testbed.offline.sent import sent_for
from testbed.offline.tasks import recording_of
from testbed.provenance import versions
from testbed.workers import on_one_thread

logger = logging.getLogger(__name__)

_BATCH_CELLS = 2**19  # in each grid of a batch, unless the user gives its size
_AXES = {
    ("frame", "symbol", "carrier"): "received sent channel channel_estimate pilots pilot_mask data_mask",
    ("frame", "carrier"): "noise gap_noise noise_estimate frequency_hz",
    ("frame", "symbol"): "time_s",
    ("frame", "bit"): "bits",
    ("frame", "code_bit"): "code_bits",
    ("frame", "data_symbol"): "data_symbols",
    ("frame",): "waveform modulation capture point point_values number start payload_set struck snr_db sinr_db cfo_hz "
    "clock_ppm bit_errors symbol_count carrier_count bit_count code_bit_count data_symbol_count",
}


class Batch(dict[str, NDArray[Any]]):
    """Some frames' arrays by name. `axes` names the axes of each."""

    axes: ClassVar[dict[str, tuple[str, ...]]] = {name: axes for axes, names in _AXES.items() for name in names.split()}

    def to_xarray(self) -> Any:
        return require_extra("xarray", "xarray").Dataset({name: (self.axes[name], self[name]) for name in self})


def frames(
    store: str | Path,
    overrides: Overrides = (),
    *,
    campaign: CampaignSource = None,
    capture: int | None = None,
    skip_damaged: bool = False,
    batch_size: int | None = None,
) -> Iterator[Batch]:
    """The frames found in a store, as `export --what cells` writes them, in dictionaries of `batch_size` frames.

    `received` = `channel` x `sent` + noise of the power `noise`. `overrides` and `campaign` are those of `decode`.
    The last batch may be smaller. With no `batch_size`, a batch takes about 30 MB.
    """
    if batch_size is not None and not (isinstance(batch_size, int | np.integer) and batch_size > 0):
        raise InputError(f"batch_size = {batch_size!r} must be a whole number of frames, from 1.")
    return _DataSet(Job(Store.open(store), overrides, campaign, runs_plugins=True), capture, skip_damaged).batches(
        batch_size
    )


def export_cells(
    store: Store,
    path: Path,
    overrides: Overrides,
    campaign: CampaignSource,
    capture: int | None,
    skip_damaged: bool,
    overwrite: bool,
    progress: Callable[[int, int], None] | None,
) -> None:
    check_destination(path, overwrite)
    job = Job(store, overrides, campaign, runs_plugins=True)
    data_set = _DataSet(job, capture, skip_damaged)
    grid_bytes = data_set.most_frames * data_set.cells * np.dtype(np.complex64).itemsize
    refuse_too_large(path, f"The cells of up to {data_set.most_frames:,} frames", grid_bytes)
    about = {"store": store.location, "campaign": finite(to_dict(job.campaign)), "versions": versions()}
    write_data_set(path, data_set.batches(None, progress), Batch.axes, about, overwrite)


class _DataSet:
    """The chosen captures. Their records give the length of each axis before any sample is decoded."""

    def __init__(self, job: Job, capture: int | None, skip_damaged: bool) -> None:
        self._job, self._skip_damaged, self._stored = job, skip_damaged, job.store.capture_count
        self._indices: list[int] = []
        self._lost = self.most_frames = 0
        forms: dict[int, FrameFormat] = {}
        for index in range(self._stored) if capture is None else [capture]:
            with advising_to_skip(), damage_handled(skip_damaged):
                each = job.store.capture(index)
                if is_counted(each):
                    if (condition := job.condition(each)).index not in forms:
                        forms[condition.index] = frame_format(job.plan(each).spec)
                        job.warn_of_profile(each)
                    most = _most_frames(each, forms[condition.index], condition.campaign.radio.bandwidth_hz)
                    self.most_frames += most * len(condition.points)
                    self._indices.append(index)
                elif capture is not None:
                    raise InputError(f"Capture {index} is marked {each.metadata['use']!r}, so no frame of it counts.")
        if not forms:
            raise InputError(f"{job.store.location} holds no whole capture that counts.")
        lengths = [_lengths(form) for form in forms.values()]
        self._lengths = {axis: max(each[axis] for each in lengths) for axis in lengths[0]}
        self.cells = self._lengths["symbol"] * self._lengths["carrier"]
        if uneven := [f"{axis}_count" for axis in self._lengths if len({each[axis] for each in lengths}) > 1]:
            logger.warning(f"The points' frames differ in size, and are padded with zeros. See {', '.join(uneven)}.")

    def batches(self, size: int | None, progress: Callable[[int, int], None] | None = None) -> Iterator[Batch]:
        size = size or max(_BATCH_CELLS // self.cells, 1)
        waiting, count, total = list[Arrays](), 0, 0
        for arrays in self._blocks(progress):
            while taken := min(len(arrays["start"]), size - count):
                waiting.append(self._padded(select(arrays, slice(taken))))
                arrays, count, total = select(arrays, slice(taken, None)), count + taken, total + taken
                if count == size:
                    batch, waiting, count = Batch(join(waiting)), [], 0
                    yield batch
        if not total:
            raise InputError(f"No frames were found in {self._job.store.location}. `otfs decode` names the cause.")
        if self._lost:
            logger.warning(f"{self._lost:,} frames were sent and not found, so the data set lacks them.")
        if waiting:
            yield Batch(join(waiting))

    def _blocks(self, progress: Callable[[int, int], None] | None) -> Iterator[Arrays]:
        job, store, done = self._job, self._job.store, 0
        job.added_noise = on_one_thread(lambda: survey_levels(job, self._stored))
        captures = whole_captures(store, self._indices) if self._skip_damaged else map(store.capture, self._indices)
        with advising_to_skip():
            for capture in captures:
                plan = job.plan(capture)
                for point, variant in zip(job.condition(capture).points, plan.variants, strict=True):
                    for arrays in self._capture_cells(capture, plan, variant):
                        done += len(arrays["start"])
                        if progress:
                            progress(done, max(done, self.most_frames))
                        yield arrays | _description(capture, plan, point, arrays["number"])

    def _capture_cells(self, capture: Capture, plan: DecodePlan, variant: Variant) -> Iterator[Arrays]:
        """Of a campaign's capture, which is one block, only the frames that its curves count. The others repeat."""
        store, last = self._job.store, -math.inf
        recording, burst = recording_of(store, capture, plan), sent_for(store, capture, plan.spec)
        for span in self._job.spans(capture, plan):
            arrays = on_one_thread(functools.partial(block_cells, plan, recording, span, variant, burst))
            starts, numbers = arrays.get("start", np.zeros(0)), arrays.get("number", np.zeros(0, int))
            kept = np.flatnonzero(np.diff(starts, prepend=last) > plan.spec.slot_samples / 32)
            if is_measured(capture):
                rounds = capture.metadata.get("frames")
                slots = account(
                    burst.form, starts[kept], numbers[kept], recording.length, rounds=rounds, always_on=True
                )
                kept = kept[slots.sources[slots.status == Status.FOUND]]
                self._lost += int(np.count_nonzero(slots.status == Status.LOST))
            if len(kept):
                last, arrays = starts[-1], select(arrays, kept)
                yield arrays | {"start": np.rint(starts[kept] * recording.ratio).clip(0).astype(np.int64)}

    def _padded(self, arrays: Arrays) -> Arrays:
        def padded(values: NDArray[Any], axes: tuple[str, ...]) -> NDArray[Any]:
            missing = [self._lengths.get(axis, size) - size for axis, size in zip(axes, values.shape, strict=True)]
            return np.pad(values, [(0, count) for count in missing]) if any(missing) else values

        return {name: padded(arrays[name], axes) for name, axes in Batch.axes.items()}


def _lengths(form: FrameFormat) -> dict[str, int]:
    return {
        "symbol": form.window.shape[0],
        "carrier": form.window.shape[1],
        "bit": form.payload_bits,
        "code_bit": form.data_symbols * form.constellation.bits_per_symbol,
        "data_symbol": form.data_symbols,
    }


def _most_frames(capture: Capture, form: FrameFormat, bandwidth_hz: float) -> int:
    if rounds := capture.metadata.get("frames"):
        return rounds * len(form.spec.waveforms)
    return math.ceil(capture.samples * bandwidth_hz / capture.sample_rate_hz / form.spec.slot_samples)


def _description(capture: Capture, plan: DecodePlan, point: Point, numbers: NDArray[Any]) -> Arrays:
    """What frames `numbers` of a burst share, or share with the others of their waveform."""
    forms = [frame_format(plan.spec).of(name) for name in plan.spec.waveforms]
    shared: dict[str, Any] = {
        "capture": capture.index,
        "point": point.index,
        "point_values": json.dumps(finite(point.values), default=str),
        "modulation": plan.spec.modulation,
    }
    by_waveform: dict[str, list[Any]] = {
        "time_s": [form.symbol_times / plan.bandwidth_hz for form in forms],
        "frequency_hz": [form.frequencies * plan.bandwidth_hz for form in forms],
        **{f"{axis}_count": [_lengths(form)[axis] for form in forms] for axis in _lengths(forms[0])},
    }
    own = {name: np.array(values)[numbers % len(forms)] for name, values in by_waveform.items()}
    return {name: np.broadcast_to(value, len(numbers)) for name, value in shared.items()} | own
