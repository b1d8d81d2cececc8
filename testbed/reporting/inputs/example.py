"""The one capture that a report looks into, and the receiver's inner workings on it."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from captures import Capture, Decoding, Store
from dsp.frame import FrameFormat, frame_format
from testbed.campaign import Point, points
from testbed.campaign.channel_tables import LEVEL_KEYS
from testbed.campaign.keys import with_values
from testbed.campaign.schema import RadioTable
from testbed.campaign.transmission import frame_spec, rate_ratio
from testbed.measure import session
from testbed.offline.inspection import Inspected, inspect_block
from testbed.offline.job import Job, is_counted
from testbed.plotting.curves import BIN_KEYS
from testbed.plotting.names import settings_label
from testbed.reporting.inputs.sources import Source
from testbed.reporting.inputs.survey import whole_captures
from testbed.results.rows import spelling
from testbed.workers import on_one_thread

_AS_GOOD_DB = 1.0
_MOST_SIMULATED_FRAMES = 16


@dataclass(frozen=True)
class Example:
    capture: Capture
    point: Point
    form: FrameFormat
    frames: Inspected  # of a precoded waveform, if there is one

    @property
    def place(self) -> str:
        """The capture, for a caption."""
        clean = self.point.campaign.channel.ebn0_by == "noise"
        values = {key: value for key, value in self.point.values.items() if not (clean and key in LEVEL_KEYS)}
        facts = ", ".join(filter(None, (settings_label(values), "before noise is added" * clean)))
        return f"capture {self.capture.index}" + f" ({facts})" * bool(facts)


def best_point(source: Source) -> Point | None:
    """The last of the points with about the highest Eb/N0; one with no noise at all only if there is no other."""
    if source.campaign is None:
        return None
    grid = points(source.campaign)
    levels = {spelling(_unbinned(row["point"])): row["ebn0_measured_db"] for row in source.results.rows}
    measured = [(level, point) for point in grid if (level := levels.get(spelling(point.values))) is not None]
    measured = [entry for entry in measured if math.isfinite(entry[0])] or measured
    highest = max((level for level, _ in measured), default=0)
    return [grid[0], *(point for level, point in measured if level >= highest - _AS_GOOD_DB)][-1]


def _unbinned(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in BIN_KEYS}


def inspect_example(source: Source, point: Point) -> Example | None:
    """The point's first capture that has frames, whatever became of them. Raises DamageError."""
    store, decoding = source.store, source.decoding
    if store is None or not (source.is_measured or (decoding and "frames" in decoding.tables)):
        return None
    job = Job(store, campaign=source.campaign, profile=False)
    job.profile = source.settings.get("profile")
    condition = next(each for each in job.conditions if any(own.index == point.index for own in each.points))
    if (first := _first_frame(store, decoding, condition.index if job.measured else None)) is None:
        return None
    capture, start = first
    plan = job.plan(capture)
    start = start / rate_ratio(capture.sample_rate_hz, plan.bandwidth_hz)
    spans = job.spans(capture, plan)
    span = next((each for each in spans if each.stop > start + 4 * plan.spec.slot_samples), spans[-1])
    variant = plan.variants[[own.index for own in condition.points].index(point.index)]
    parts = on_one_thread(lambda: list(inspect_block(store, capture, plan, span, variant, every_iteration=True)))
    form = frame_format(plan.spec)
    chosen = max(parts, key=lambda part: (form.layouts[part.waveform].precoder.spreads, len(part.starts)), default=None)
    return Example(capture, point, form.of(chosen.waveform), chosen) if chosen else None


@contextmanager
def simulated_capture(source: Source, point: Point) -> Iterator[Source]:
    """A simulation keeps no samples, so one capture of the point is made on the loopback and then deleted."""
    campaign, kept = point.campaign, {"carrier_hz", "bandwidth_hz", "oversampling", "offset_hz"}
    kept |= {"tx_gain_db", "rx_gain_db"} if campaign.radio.is_loopback else set()
    campaign = campaign.model_copy(update={"radio": RadioTable(**campaign.radio.model_dump(include=kept))})
    frames = min(campaign.frames, frame_spec(campaign).burst_frames, _MOST_SIMULATED_FRAMES)
    few = {"frames": frames, "frame.burst_frames": frames, "frame_errors": None, "repetitions": 1}
    campaign = with_values(campaign, few | {"channel.ebn0_by": "gain"})
    with tempfile.TemporaryDirectory() as folder:
        session.capture(campaign, location := Path(folder) / "example.zarr", decodes=False)
        store = Store.open(location)
        yield Source(store, store, None, notes=source.notes)


def _first_frame(store: Store, decoding: Decoding | None, condition: int | None) -> tuple[Capture, float] | None:
    """A campaign's capture is one block, so only a recording is searched for its first frame."""
    if condition is not None:
        own = (each for each in whole_captures(store) if each.metadata["point"] == condition and is_counted(each))
        return next(((each, 0) for each in own if each.metadata.get("quality", {}).get("frames_found", 1)), None)
    for batch in decoding.batches("frames", 2**16) if decoding else ():
        for at in np.flatnonzero(batch["status"] == "found")[:1]:
            return store.capture(int(batch["capture"][at])), float(batch["start"][at])
    return None
