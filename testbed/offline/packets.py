"""802.11 packets from a store's captures, block by block.

`plan_blocks`, `decode_block` and `join_blocks` are its three steps. The middle one is a pure function
of picklable arguments, so workers can share it.
"""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from captures import Capture, Store
from dsp.dot11 import LONGEST_PACKET_SAMPLES, SYMBOL_SAMPLES, receive_packets
from dsp.resample import LEAST_RATIO, to_baseband
from testbed.errors import InputError

Row = dict[str, Any]

# Counts are samples at the channel's bandwidth.
_BLOCK_SAMPLES = 1 << 20
_CONTEXT = 1024
# Two blocks may time one packet differently, so both report those near their common edge, and one is then dropped.
_SHARED = 128

_USUAL_BANDWIDTHS_HZ = (5e6, 10e6, 20e6)
_MOST_RATIO = 1000


@dataclass(frozen=True)
class PacketBlock:
    """The packets of one capture that begin in samples start..stop-1, counted at `bandwidth_hz`."""

    capture: int
    start: int
    stop: int
    sample_rate_hz: float
    bandwidth_hz: float
    offset_hz: float

    @property
    def ratio(self) -> float:
        return self.sample_rate_hz / self.bandwidth_hz


def plan_blocks(captures: Sequence[Capture], bandwidth_hz: float | None, offset_hz: float) -> list[PacketBlock]:
    """Check the settings against every capture, and divide the work."""
    if bandwidth_hz is None:
        for rate_hz in sorted({capture.sample_rate_hz for capture in captures}):
            if not any(math.isclose(rate_hz, usual, rel_tol=1e-4) for usual in _USUAL_BANDWIDTHS_HZ):
                logging.getLogger(__name__).warning(
                    "The bandwidth is taken to be the sample rate, %g MHz, but 802.11 channels are 5, 10 or 20 MHz "
                    "wide. If the recording is oversampled, give --bandwidth.",
                    rate_hz / 1e6,
                )
    blocks = []
    for capture in captures:
        rate_hz = capture.sample_rate_hz
        width_hz = rate_hz if bandwidth_hz is None else bandwidth_hz
        _check(capture, width_hz, offset_hz)
        ratio = rate_hz / width_hz
        for start in range(0, math.ceil(capture.samples / ratio), _BLOCK_SAMPLES):
            stop = start + _BLOCK_SAMPLES
            blocks.append(PacketBlock(capture.index, start, stop, rate_hz, width_hz, offset_hz))
    return blocks


def join_blocks(blocks: Iterable[PacketBlock], results: Iterable[list[Row]]) -> Iterator[Row]:
    """The blocks' results, in the blocks' order, as one stream that has each packet once."""
    held: Row | None = None
    for block, rows in zip(blocks, results, strict=True):
        for row in rows:
            if held and held["capture"] == row["capture"] and row["start"] - held["start"] < _SHARED * block.ratio:
                held = held if held["fcs_ok"] else row
                continue
            if held:
                yield held
            held = row
    if held:
        yield held


def _check(capture: Capture, bandwidth_hz: float, offset_hz: float) -> None:
    rate_hz = capture.sample_rate_hz
    sampled = f"capture {capture.index} was sampled at {rate_hz / 1e6:g} MS/s"
    if not bandwidth_hz >= rate_hz / _MOST_RATIO:
        raise InputError(
            f"--bandwidth is {bandwidth_hz:g} Hz, but {sampled}, and the bandwidth must be at least 1/{_MOST_RATIO} "
            "of that. Give it in hertz, such as 20e6."
        )
    if rate_hz < LEAST_RATIO * bandwidth_hz:
        raise InputError(
            f"--bandwidth is {bandwidth_hz / 1e6:g} MHz, but {sampled}; such a channel needs at least "
            f"{LEAST_RATIO * bandwidth_hz / 1e6:g} MS/s. Check the bandwidth and the sample rate given at import."
        )
    if not abs(offset_hz) < rate_hz / 2:
        raise InputError(
            f"--offset is {offset_hz / 1e6:g} MHz, but {sampled} and so reaches {rate_hz / 2e6:g} MHz either way. "
            "Give the channel's distance from the recording's centre, not its carrier."
        )


def decode_block(location: str, block: PacketBlock) -> list[Row]:
    """The packets of one block of the store at `location`."""
    store = Store.open(location)
    capture = store.capture(block.capture)
    first = max(block.start - _CONTEXT, 0)
    last = min(block.stop + LONGEST_PACKET_SAMPLES + _CONTEXT, math.ceil(capture.samples / block.ratio))
    offset = block.offset_hz / block.sample_rate_hz
    samples = to_baseband(partial(store.read, capture), capture.samples, first, last, block.ratio, offset)
    rows = []
    for packet in receive_packets(samples, range(block.start - first - _SHARED, block.stop - first + _SHARED)):
        rate_mbps = round(packet.bits_per_symbol * block.bandwidth_hz / SYMBOL_SAMPLES / 1e6, 3)
        rows.append(
            {
                "capture": block.capture,
                "start": round((first + packet.start) * block.ratio),
                "cfo_hz": packet.cfo * block.bandwidth_hz,
                "rate_mbps": rate_mbps,
                "length": len(packet.psdu),
                "fcs_ok": packet.fcs_ok,
                "snr_db": packet.snr_db,
                "psdu": packet.psdu.hex(),
            }
        )
    return rows
