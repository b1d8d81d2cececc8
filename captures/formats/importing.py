"""From a recording to a new store, which appears whole or not at all."""

import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from captures.errors import FormatError
from captures.formats.clipping import ClipMeter
from captures.formats.opening import open_recording, parsing
from captures.formats.recording import Hints, Segment, warn
from captures.store.arrays import Array
from captures.store.layout import SENT_KEYS
from captures.store.writer import whole_store

Item = TypeVar("Item")

MAX_HERTZ = 1e12


def import_file(
    path: Path,
    out: str | Path,
    hints: Hints,
    *,
    metadata: Callable[[dict[str, Any] | None], dict[str, Any]],
    capture_metadata: dict[str, Any],
    overwrite: bool = False,
    progress: Callable[[int, int | None], None] | None = None,
) -> None:
    """`metadata` makes the store's own from that of the store that was exported, if any. `progress` counts samples."""
    with open_recording(path, hints) as recording:
        source = {
            "file": path.name,
            "format": recording.format,
            "swap_iq": hints.swap_iq,
            "channel": hints.channel or 0,
            **({} if hints.skip_bytes is None else {"skip_bytes": hints.skip_bytes}),
            **({"captures": hints.captures} if hints.captures else {}),
        }
        cleaner = _Cleaner(hints.swap_iq, lambda done: progress(done, recording.samples) if progress else None)
        stored = {**metadata(recording.store_metadata), "source": source}
        with whole_store(out, stored, overwrite) as writer:
            for event in recording.events:
                writer.add_event(event)
            sent_names: dict[str, str] = {}
            for segment in _parsed(path, recording.segments):
                notes = {**segment.metadata, **capture_metadata}
                if segment.sent:
                    sent_names[notes["sent"]] = writer.add_sent(*segment.sent)
                notes |= {key: sent_names.get(notes[key]) for key in SENT_KEYS if key in notes}
                writer.add_capture(
                    cleaner.blocks(_parsed(path, segment.blocks), segment.scale),
                    scale=segment.scale,
                    sample_rate_hz=_sample_rate(path, segment, hints),
                    carrier_hz=_carrier(segment, hints),
                    time_utc=segment.time_utc,
                    metadata=notes,
                    extras=segment.extras,
                )
            cleaner.report(path, check_level=recording.store_metadata is None)
            found = {"zeroed_samples": cleaner.zeroed, "clipped": cleaner.clipping.share, "notes": recording.notes}
            writer.add_event({"event": "import", **source, **found})


def _parsed(path: Path, items: Iterable[Item]) -> Iterator[Item]:
    """Keep the file's faults apart from the disk's: the items are taken in the middle of writing."""
    with parsing(path):
        yield from items


def _sample_rate(path: Path, segment: Segment, hints: Hints) -> float:
    rate = hints.sample_rate_hz or segment.sample_rate_hz
    if rate is None:
        raise FormatError(f'{path} does not say its sample rate. Give it, as in --sample-rate "20 MHz".')
    if not 0 < rate <= MAX_HERTZ:
        raise FormatError(f"{path} gives its sample rate as {rate:g} Hz. Give the true one with --sample-rate.")
    if segment.sample_rate_hz and not math.isclose(rate, segment.sample_rate_hz, rel_tol=1e-9):
        warn(f"{path} gives its sample rate as {segment.sample_rate_hz:.10g} Hz; taking {rate:.10g} Hz, as asked.")
    return rate


def _carrier(segment: Segment, hints: Hints) -> float | None:
    carrier = segment.carrier_hz if hints.carrier_hz is None else hints.carrier_hz
    return carrier if carrier and abs(carrier) <= MAX_HERTZ else None


class _Cleaner:
    """Swaps I and Q if asked, zeroes what is not a number, and keeps count."""

    def __init__(self, swap_iq: bool, progress: Callable[[int], None]) -> None:
        self._swap_iq, self._progress = swap_iq, progress
        self._samples = self._first_zeroed = self.zeroed = 0
        self._peak = 0.0
        self.clipping = ClipMeter()

    def blocks(self, blocks: Iterable[Array], scale: float) -> Iterator[Array]:
        largest = float(np.finfo(np.float32).max)
        for block in (block for block in blocks if len(block)):
            with np.errstate(invalid="ignore"):
                lowest, highest = float(block.min()), float(block.max())
                if not -largest <= lowest <= highest <= largest:
                    bad = np.count_nonzero(np.abs(block) <= largest, axis=1) < 2
                    self._first_zeroed = self._first_zeroed if self.zeroed else self._samples + int(bad.argmax())
                    self.zeroed += int(bad.sum())
                    block = np.where(bad[:, None], 0, block)
                    lowest, highest = float(block.min()), float(block.max())
            self._peak = max(self._peak, highest * scale, -lowest * scale)
            self.clipping.add(block, scale, lowest, highest)
            self._samples += len(block)
            self._progress(self._samples)
            yield block[:, ::-1] if self._swap_iq else block

    def report(self, path: Path, check_level: bool) -> None:
        if not self._samples:
            raise FormatError(f"{path} holds no samples.")
        if self.zeroed:
            warn(
                f"{path}: {self.zeroed:,} of {self._samples:,} samples are NaN or infinite, "
                f"from sample {self._first_zeroed:,} on. They are stored as zeros."
            )
        if check_level and not self._peak:
            warn(f"{path}: every sample is zero.")
        if check_level and 16 < self._peak <= 2**31:
            warn(
                f"{path}: values reach {self._peak:.6g}, where full scale is 1. They are kept as they are. "
                "If they are a converter's counts in text or in an array, --format ci16_le, say, scales them."
            )
