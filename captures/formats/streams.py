"""Streams of blocks: reading them from a file, and cutting them anew."""

from collections.abc import Iterable, Iterator
from typing import IO, Any, TypeAlias

import numpy as np

from captures.store.arrays import Array

BLOCK_BYTES = 2**22

Span: TypeAlias = tuple[int, int]  # Its first byte, and its number of bytes.


def block_rows(row_bytes: int) -> int:
    """How many rows make a block."""
    return max(BLOCK_BYTES // row_bytes, 1)


def read_exactly(file: IO[bytes], size: int) -> bytes:
    content = file.read(size)
    if len(content) != size:
        raise EOFError("it ends early")
    return content


def read_rows(file: IO[bytes], dtype: np.dtype[Any], rows: int, width: int) -> Iterator[Array]:
    """The next `rows` rows of `width` values."""
    row_bytes = width * dtype.itemsize
    step = block_rows(row_bytes)
    for start in range(0, rows, step):
        yield np.frombuffer(read_exactly(file, min(step, rows - start) * row_bytes), dtype).reshape(-1, width)


def read_spans(file: IO[bytes], spans: Iterable[Span], block_bytes: int) -> Iterator[bytes]:
    """The spans end to end, in blocks of `block_bytes` and a last one of what is left."""
    pieces, room = [], block_bytes
    for position, size in spans:
        while size:
            count = min(size, room)
            file.seek(position)
            pieces.append(read_exactly(file, count))
            position, size, room = position + count, size - count, room - count
            if not room:
                yield b"".join(pieces)
                pieces, room = [], block_bytes
    if pieces:
        yield b"".join(pieces)


def in_blocks_of(blocks: Iterable[Array], rows: int) -> Iterator[Array]:
    """The same rows in blocks of one size, and a last one of what is left."""
    pieces, room = [], rows
    for block in blocks:
        while len(block):
            pieces.append(block[:room])
            block, room = block[room:], room - len(pieces[-1])
            if not room:
                yield pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
                pieces, room = [], rows
    if pieces:
        yield np.concatenate(pieces)


def side_by_side(i: Iterable[Array], q: Iterable[Array]) -> Iterator[Array]:
    """Two streams of [samples, 1] as one of [samples, 2]."""
    rows = block_rows(16)
    return map(np.hstack, zip(in_blocks_of(i, rows), in_blocks_of(q, rows), strict=True))


def by_turns(blocks: Iterable[Array]) -> Iterator[Array]:
    """A stream of [values, 1] in which I and Q alternate, as one of [samples, 2]."""
    for block in in_blocks_of(blocks, 2 * block_rows(16)):
        if len(block) % 2:
            raise EOFError("its last I has no Q")
        yield block.reshape(-1, 2)


def cut(blocks: Iterable[Array], sizes: Iterable[int]) -> Iterator[Iterator[Array]]:
    """The stream in parts of these sizes, each to be used up before the next."""
    stream, rest = iter(blocks), np.empty((0, 2))

    def part(size: int) -> Iterator[Array]:
        nonlocal rest
        while size:
            rest = rest if len(rest) else next(stream)
            block, rest = rest[:size], rest[size:]
            size -= len(block)
            yield block

    yield from map(part, sizes)
    next(stream, None)  # A container's checksum is checked at its end.


def runs_of(mask: Array) -> tuple[Array, Array]:
    """Where each run of True starts, and where it stops."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]
