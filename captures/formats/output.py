"""What every writer is given, and files that appear whole or not at all."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from captures.disk import move, sync, writing
from captures.errors import FormatError
from captures.formats.datatypes import Datatype
from captures.formats.recording import warn
from captures.store.arrays import Array
from captures.store.records import NODE_FILE

BLOCK_SAMPLES = 2**20


@dataclass(frozen=True)
class Piece:
    """One capture on its way out. `read(start, stop)` gives floats [samples, 2] of full scale 1.

    Only SigMF asks for `details`, what the store held beside the samples, and for `annotations`, which are
    sorted and count from the piece's first sample.
    """

    samples: int
    sample_rate_hz: float
    carrier_hz: float | None
    read: Callable[[int, int], Array]
    time_utc: str | None = None
    details: Callable[[], dict[str, Any]] = dict
    annotations: Callable[[], Iterable[dict[str, Any]]] = list


@dataclass(frozen=True)
class Export:
    """`store` is the metadata and the events of the store that the pieces come from, if any."""

    pieces: Sequence[Piece]
    datatype: Datatype
    store: dict[str, Any] = field(default_factory=dict)
    progress: Callable[[int, int], None] | None = None

    @property
    def samples(self) -> int:
        return sum(piece.samples for piece in self.pieces)

    def blocks(self) -> Iterator[Array]:
        """All samples, [samples, 2] in the export's type."""
        done, total, clipped = 0, self.samples, 0
        for piece in self.pieces:
            for start in range(0, piece.samples, BLOCK_SAMPLES):
                block, over = self.datatype.encode(piece.read(start, min(start + BLOCK_SAMPLES, piece.samples)))
                done, clipped = done + len(block), clipped + over
                if self.progress:
                    self.progress(done, total)
                yield block
        if clipped:
            warn(f"{clipped:,} values lie past full scale and are clipped in {self.datatype.name}; cf32_le keeps them.")


def refuse_existing(path: Path, overwrite: bool) -> None:
    with writing(path):
        if path.exists() and not path.is_file():
            raise FormatError(f"{path} is a folder or a device. Give the name of a file.")
        if path.exists() and path.name == NODE_FILE:
            raise FormatError(f"{path} is a part of a store, so it is left alone. Choose another name.")
        if path.exists() and not overwrite:
            raise FormatError(f"{path} exists. Choose another name, or replace it with --overwrite.")


@contextmanager
def new_file(path: Path, overwrite: bool) -> Iterator[IO[bytes]]:
    """A file that takes the name `path` only when the block ends well."""
    refuse_existing(path, overwrite)
    scratch = path.with_name(f".{path.name[:50]}.{os.getpid()}{path.suffix}.partial")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("w+b") as file:
                yield file
            sync(scratch)
            move(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
