"""Decoding a store against a known waveform, on any number of workers."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from captures import DamageError
from dsp.arrays import power
from dsp.frame.spec import PREAMBLE_SAMPLES
from dsp.sounding import Repetition, delay_taps
from testbed.campaign.plan import describe
from testbed.campaign.transmission import rate_ratio
from testbed.errors import InputError
from testbed.offline.destination import destination
from testbed.offline.frames import Options
from testbed.offline.job import is_counted
from testbed.offline.repetition_job import RepetitionJob
from testbed.offline.sounding import SoundingTask, sound_block
from testbed.offline.tables import Tables, as_columns
from testbed.offline.twins import Twins
from testbed.results.packets import Packets
from testbed.results.repetitions import Summary, repetition_row
from testbed.results.rows import Results, Row
from testbed.workers import ordered_map

logger = logging.getLogger(__name__)


def decode_repetitions(job: RepetitionJob, options: Options) -> Results:
    store, count = job.store, job.store.capture_count
    if not count:
        raise InputError(f"{store.location} holds no captures yet.")
    damaged: set[int] = set()
    with destination(store, options.out, options.name, "repetitions", job.settings) as kept:
        tables = Tables(kept.writer)
        collected = _Collected(tables)
        repetitions = Packets(row for block in _sounded(job, count, options, damaged) for row in collected.add(*block))
        if len(damaged) == count and not repetitions:
            raise DamageError(f"No capture of {store.location} is whole, so there is nothing to decode.")
        if job.waveform is not None:
            tables.add("waveform", {"sample": job.waveform})
        points = collected.finish()
        facts = {"repetitions": len(repetitions), "captures": count, "damaged": sorted(damaged)}
        tables.commit({"kind": "repetitions", **facts, "delays": collected.taps.tolist(), **kept.provenance})
    for point in points:
        _warn_of(point, framed=job.waveform is None)
    return Results([], kept.name, kept.location, repetitions=repetitions, points=points)


def _sounded(
    job: RepetitionJob, count: int, options: Options, damaged: set[int]
) -> Iterator[tuple[SoundingTask, list[Repetition], int]]:
    def tasks() -> Iterator[SoundingTask]:
        twins = Twins()
        for index in range(count):
            try:
                capture = twins.marked(job.store.capture(index))
                yield from job.tasks(capture) if is_counted(capture) else ()
            except DamageError as error:
                options.damaged(error)
                damaged.add(index)

    for task, result in ordered_map(sound_block, tasks(), options.workers, options.scheduler):
        if isinstance(result, DamageError):
            options.damaged(result)
            damaged.add(task.capture.index)
        else:
            yield task, *result
        if options.progress:
            done = task.stop * task.capture.sample_rate_hz / task.tuning.bandwidth_hz / max(task.capture.samples, 1)
            options.progress(task.capture.index + (done or 1), count, "")


class _Collected:
    """Writes each block's tables, and sums it up by point."""

    def __init__(self, tables: Tables) -> None:
        self._tables, self.taps = tables, np.zeros(0, int)
        self._points: dict[int, tuple[dict[str, Any], Summary]] = {}
        self._last = (-1, 0.0)  # capture and start

    def add(self, task: SoundingTask, repetitions: list[Repetition], missed: int) -> list[Row]:
        capture, rate_hz, length = task.capture, task.tuning.bandwidth_hz, len(task.waveform)
        if repetitions and self._last[0] == capture.index and repetitions[0].place.start - self._last[1] < 2:
            repetitions = repetitions[1:]  # It begins on the border, and both blocks claim it.
        values = capture.metadata.get("values", {})
        summary = self._points.setdefault(capture.metadata.get("point", 0), (values, Summary(rate_hz)))[1]
        summary.add(repetitions).missed += missed
        self.taps = delay_taps(length + PREAMBLE_SAMPLES * (task.gap is not None))
        ratio, sent_power = rate_ratio(capture.sample_rate_hz, rate_hz), float(power(task.waveform).mean())
        rows = [
            {"capture": capture.index, **repetition_row(each, ratio, rate_hz, sent_power), "point": values}
            for each in repetitions
        ]
        if rows:
            self._last = capture.index, repetitions[-1].place.start
            self._tables.add("repetitions", as_columns(rows))
            responses, dcs = zip(*((each.response, each.place.dc) for each in repetitions), strict=True)
            self._tables.add("responses", {"response": np.array(responses), "dc": np.array(dcs)})
        return rows

    def finish(self) -> list[Row]:
        points = [
            {"point": values, **summary.row(), **{k: v.tolist() for k, v in summary.response(self.taps).items()}}
            for _, (values, summary) in sorted(self._points.items())
        ]
        if points:
            scalars = [{name: value for name, value in each.items() if not isinstance(value, list)} for each in points]
            series = {name: np.array([each[name] for each in points]) for name in points[0] if name not in scalars[0]}
            self._tables.add("points", as_columns(scalars) | series)
        return points


def _warn_of(point: Row, *, framed: bool) -> None:
    where = f" at {describe(point['point'])}" if point["point"] else ""
    if framed and point["missed"]:
        logger.warning(
            f"{point['missed']} repetitions{where} are missing: the signal was too weak to be found in their captures, "
            "or samples were dropped."
        )
    elif not point["repetitions"]:
        partial = f" {point['missed']} were cut by an edge, or matched only in part." * bool(point["missed"])
        logger.warning(
            f"No whole repetition was found{where}.{partial} Check both sample rates (--bandwidth is the waveform's), "
            "--offset, and whether I and Q are swapped."
        )
