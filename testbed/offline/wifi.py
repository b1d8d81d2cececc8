"""Decoding the 802.11 packets in a store, on any number of workers."""

import functools
import itertools
import logging
from collections.abc import Iterator
from typing import Any

from captures import Capture, DamageError, Store
from testbed.offline.destination import absolute, destination
from testbed.offline.frames import Options
from testbed.offline.packets import PacketBlock, decode_block, join_blocks, plan_blocks
from testbed.offline.tables import Tables, as_columns
from testbed.results.packets import Packets
from testbed.results.rows import Results
from testbed.workers import ordered_map

logger = logging.getLogger(__name__)

_ROWS_AT_ONCE = 1024


def decode_wifi(store: Store, bandwidth_hz: float | None, offset_hz: float | None, options: Options) -> Results:
    """With no `offset_hz`, each capture's own is used, as given at import."""
    work = functools.partial(_decode_or_damage, absolute(store.location))
    blocks = [
        block
        for capture in _whole_records(store, options)
        for block in plan_blocks(
            [capture], bandwidth_hz, capture.metadata.get("offset_hz") or 0 if offset_hz is None else offset_hz
        )
    ]
    damaged: set[int] = set()

    def results() -> Iterator[list[dict[str, Any]]]:
        for done, (block, result) in enumerate(ordered_map(work, blocks, options.workers, options.scheduler), 1):
            if isinstance(result, DamageError):
                options.damaged(result)
                damaged.add(block.capture)
            if options.progress:
                options.progress(done, len(blocks), "")
            yield [] if isinstance(result, DamageError) else result

    settings = {"waveform": "dot11", "bandwidth_hz": bandwidth_hz, "offset_hz": offset_hz}
    with destination(store, options.out, options.name, "dot11", settings) as kept:
        packets = Packets(join_blocks(blocks, results()))
        if damaged:
            packets = Packets(packet for packet in packets if packet["capture"] not in damaged)
        tables, remaining = Tables(kept.writer), iter(packets)
        while some := list(itertools.islice(remaining, _ROWS_AT_ONCE)):
            tables.add("packets", as_columns(some))
        tables.commit({"kind": "packets", "packets": len(packets), "damaged": sorted(damaged), **kept.provenance})
    if not packets:
        logger.warning("No 802.11 packets found. Check the sample rate, --bandwidth, and whether I and Q are swapped.")
    return Results([], kept.name, kept.location, packets=packets)


def _whole_records(store: Store, options: Options) -> Iterator[Capture]:
    for index in range(store.capture_count):
        try:
            yield store.capture(index)
        except DamageError as error:
            options.damaged(error)


def _decode_or_damage(location: str, block: PacketBlock) -> list[dict[str, Any]] | DamageError:
    try:
        return decode_block(location, block)
    except DamageError as error:
        return error
