"""Decoding our own frames in a store, with checkpoints, on any number of workers."""

import collections
import itertools
import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from captures import Capture, DamageError, DecodingWriter
from testbed.campaign import to_dict
from testbed.campaign.references import name_of
from testbed.errors import InputError
from testbed.offline.added_noise import survey_levels
from testbed.offline.binning import Binning
from testbed.offline.block import BlockResult
from testbed.offline.counting import Counts
from testbed.offline.decode_plan import DecodePlan
from testbed.offline.destination import absolute, destination, fingerprint
from testbed.offline.job import Job, is_counted, is_measured
from testbed.offline.steps import Doubts
from testbed.offline.tables import Tables, as_columns
from testbed.offline.tasks import Batch, BlockTask, pack, receive_batch, unpack
from testbed.offline.twins import Twins
from testbed.plugins.naming import records
from testbed.results.choosing import origin_of
from testbed.results.rows import Results, tabulate
from testbed.workers import on_one_thread, ordered_map

logger = logging.getLogger(__name__)

Progress = Callable[[float, float, str], None]
"""Told the work done, the work in all, and a status text."""

_BATCH_SAMPLES = 3_000_000


@dataclass(frozen=True)
class Options:
    """How a decoding is done and where it goes. None of it changes what a whole capture gives."""

    out: str | Path | None = None
    name: str | None = None
    workers: int | None = None
    scheduler: str | None = None
    skip_damaged: bool = False
    progress: Progress | None = None

    def damaged(self, error: DamageError) -> None:
        if not self.skip_damaged:
            raise DamageError(f"{error} To go on with the whole captures, add --skip-damaged.") from error
        logger.warning(f"Left out: {error}")


@dataclass
class _Pending:
    """A capture whose blocks are under way."""

    capture: Capture
    plan: DecodePlan
    blocks: int
    results: list[BlockResult | DamageError] = field(default_factory=list)


def decode_frames(job: Job, options: Options, binning: Binning | None = None) -> Results:
    store, count = job.store, job.store.capture_count  # A campaign may still be adding to it.
    if not count:
        raise InputError(f"{store.location} holds no captures yet.")
    job.added_noise = on_one_thread(lambda: survey_levels(job, count))
    settings: dict[str, Any] = {"campaign": to_dict(job.campaign), "profile": job.profile}
    if plugins := records(job.campaign):  # Their hashes are among the settings, so other code makes another decoding.
        settings["plugins"] = plugins
    if binning:
        settings["binning"] = binning.settings()
    label = re.sub(r"[^a-zA-Z0-9_-]", "x", "-".join(map(name_of, job.campaign.receiver.detectors)).lstrip("_"))[:48]
    with destination(store, options.out, options.name, label or "x", settings) as kept:
        tables, damaged = Tables(kept.writer), set(range(count))
        counts = Counts(job, tables, binning)
        for pending in _received(job, count, kept.writer, options):
            counts.add(pending.capture, pending.plan, [r for r in pending.results if isinstance(r, BlockResult)])
            damaged.remove(pending.capture.index)
        if len(damaged) == count:
            raise DamageError(f"No capture of {store.location} is whole, so there is nothing to decode.")
        rows, units = tabulate(counts.finish())
        tables.add("rows", as_columns(rows))
        tables.add("units", units)
        tables.commit(
            {"kind": "frames", "rows": rows, "captures": count, "damaged": sorted(damaged), **kept.provenance}
        )
    return Results(rows, kept.name, kept.location, _units=units, _origin=origin_of(store, job.campaign))


def _received(job: Job, count: int, writer: DecodingWriter, options: Options) -> Iterator[_Pending]:
    """Each whole capture with its blocks' results, in order."""
    pending: collections.deque[_Pending] = collections.deque()
    planned: collections.deque[tuple[str, list[BlockResult] | None]] = collections.deque()

    def batches() -> Iterator[Batch]:
        for blocks in _grouped(_blocks(job, count, pending, options)):
            levels = [[variant.added_noise for variant in block.plan.variants] for block in blocks]
            places = [(block.capture.index, block.capture.checksum, block.span.start) for block in blocks]
            key = fingerprint([places, levels])
            part = writer.get_part(key)
            planned.append((key, None if part is None else unpack(part)))
            yield Batch(absolute(job.store.location), blocks if part is None else ())

    def finished() -> Iterator[_Pending]:
        while pending and len(pending[0].results) == pending[0].blocks:
            done = pending.popleft()
            if errors := [result for result in done.results if isinstance(result, DamageError)]:
                options.damaged(errors[0])
            else:
                yield done

    for _, results in ordered_map(receive_batch, batches(), options.workers, options.scheduler):
        key, restored = planned.popleft()
        whole = [result for result in results if isinstance(result, BlockResult)]
        if restored is None and len(whole) == len(results):
            writer.put_part(key, pack(whole))
        for result in restored or results:
            yield from finished()
            first = pending[0]
            first.results.append(result)
            if isinstance(result, DamageError) and not options.skip_damaged:
                options.damaged(result)
        if options.progress:
            options.progress(first.capture.index + len(first.results) / first.blocks, count, "")
        yield from finished()
    yield from finished()


def _blocks(job: Job, count: int, pending: collections.deque[_Pending], options: Options) -> Iterator[BlockTask]:
    warned, twins, doubts = set(), Twins(), Doubts(job.store, count)
    for index in range(count):
        try:
            capture = doubts.marked(twins.marked(job.store.capture(index)))
            plan = job.plan(capture)
        except DamageError as error:
            options.damaged(error)
            continue
        if (condition := job.condition(capture).index) not in warned:
            warned.add(condition)
            job.warn_of_profile(capture)
        spans = job.spans(capture, plan) if is_counted(capture) else []
        pending.append(_Pending(capture, plan, len(spans)))
        sent = job.stored_burst(capture) if is_measured(capture) else None
        yield from (BlockTask(capture, plan, span, sent) for span in spans)


def _grouped(blocks: Iterator[BlockTask]) -> Iterator[tuple[BlockTask, ...]]:
    for first in blocks:
        work = (first.span.stop - first.span.start + 1) * len(first.plan.variants)
        yield first, *itertools.islice(blocks, min(_BATCH_SAMPLES // work, 63))
