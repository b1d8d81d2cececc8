"""Runs of interleaved I and Q, which is how every recorder keeps its samples."""

from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from captures.formats.datatypes import Datatype
from captures.formats.recording import warn_of_half_sample
from captures.formats.streams import Span, block_rows, read_spans
from captures.store.arrays import Array


def frames(name: str, file: IO[bytes], spans: Iterable[Span], frame_bytes: int) -> Iterator[Array]:
    """The spans end to end, as bytes [samples, frame_bytes]. A frame is one sample of every channel."""
    for content in read_spans(file, spans, block_rows(frame_bytes) * frame_bytes):
        spare = len(content) % frame_bytes
        warn_of_half_sample(name, spare, frame_bytes)
        yield np.frombuffer(content, np.uint8, len(content) - spare).reshape(-1, frame_bytes)


def interleaved(
    name: str, file: IO[bytes], spans: Iterable[Span], datatype: Datatype, channels: int = 1, channel: int = 0
) -> Iterator[Array]:
    """One channel, [samples, 2], in the file's own type."""
    for block in frames(name, file, spans, channels * datatype.sample_bytes):
        yield block.view(datatype.component)[:, 2 * channel : 2 * channel + 2]
