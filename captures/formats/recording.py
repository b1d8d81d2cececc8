"""What every reader is told, and what it gives back."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from captures.errors import FormatError
from captures.formats.datatypes import Datatype
from captures.store.arrays import Array

BLOCK_BYTES = 2**22
MAX_CHANNELS = 4096

warn = logging.getLogger(__name__).warning


@dataclass(frozen=True)
class Hints:
    """What the user says about a file, over and above what it says itself."""

    datatype: Datatype | None = None
    sample_rate_hz: float | None = None
    carrier_hz: float | None = None
    channel: int | None = None
    variable: str | None = None
    swap_iq: bool = False


@dataclass(frozen=True)
class Segment:
    """An unbroken run of samples, which becomes one capture. Blocks are [samples, 2], signed; times `scale`."""

    blocks: Iterable[Array]
    scale: float
    sample_rate_hz: float | None = None
    carrier_hz: float | None = None
    time_utc: str | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    extras: dict[str, Array] = field(default_factory=dict)
    sent: tuple[dict[str, Array], dict[str, Any]] | None = None


@dataclass(frozen=True)
class Recording:
    """An open file. Its segments, and their blocks, are to be taken once and in order."""

    format: str
    segments: Iterable[Segment]
    samples: int | None = None
    """In all, where that is known beforehand."""
    notes: dict[str, Any] = field(default_factory=dict)
    """The file's own description."""
    store_metadata: dict[str, Any] | None = None
    events: list[dict[str, Any]] = field(default_factory=list)
    """These two are those of the store that the file was exported from."""


def pick_channel(name: str, channels: int, wanted: int | None) -> int:
    if channels > MAX_CHANNELS:
        raise FormatError(f"{name} has {channels:,} channels; the limit is {MAX_CHANNELS:,}.")
    if wanted is None and channels > 1:
        warn(f"{name} has {channels} channels; taking channel 0. Choose another with --channel.")
    if not 0 <= (wanted or 0) < channels:
        raise FormatError(f"{name} has no channel {wanted}: it has {channels}, numbered from 0.")
    return wanted or 0


def real_valued(name: str, detail: str, advice: str = "") -> FormatError:
    return FormatError(
        f"{name} holds real-valued samples ({detail}), and the receiver needs complex ones, I and Q. "
        f"Mix the signal down to complex baseband first.{advice and ' '}{advice}"
    )


def read_exactly(file: IO[bytes], size: int) -> bytes:
    content = file.read(size)
    if len(content) != size:
        raise EOFError("it ends early")
    return content


def read_rows(file: IO[bytes], dtype: np.dtype[Any], rows: int, width: int, step: int = 0) -> Iterator[Array]:
    """The next `rows` rows of `width` values, in blocks of `step` rows or of a few megabytes."""
    row_bytes = width * dtype.itemsize
    step = step or max(BLOCK_BYTES // row_bytes, 1)
    for start in range(0, rows, step):
        yield np.frombuffer(read_exactly(file, min(step, rows - start) * row_bytes), dtype).reshape(-1, width)


def whole_samples(name: str, size: int, sample_bytes: int) -> int:
    samples, spare = divmod(size, sample_bytes)
    if spare:
        warn(f"{name} ends {spare} of {sample_bytes} bytes into a sample, which is left out. Is it cut short?")
    return samples
