"""WAV and RF64 files with I on the left and Q on the right."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from captures.errors import FormatError
from captures.formats.datatypes import Datatype
from captures.formats.raw import interleaved
from captures.formats.recording import (
    Hints,
    Recording,
    Segment,
    pick_channel,
    read_exactly,
    read_rows,
    real_valued,
    warn,
    whole_samples,
)
from captures.store.arrays import Array

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPONENTS = {
    (_PCM, 1): "u1",
    (_PCM, 2): "i2",
    (_PCM, 3): "i4",
    (_PCM, 4): "i4",
    (_FLOAT, 4): "f4",
    (_FLOAT, 8): "f8",
}


def read_wav(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    name = str(path)
    order = ">" if read_exactly(file, 12).startswith(b"RIFX") else "<"
    chunks, size = _chunks_before_data(file, order)
    if b"fmt " not in chunks:
        raise ValueError("no format chunk comes before the samples")
    coding, channels, rate, _, frame_bytes = struct.unpack_from(f"{order}HHIIH", chunks[b"fmt "])
    if coding == _EXTENSIBLE:
        coding = struct.unpack_from(f"{order}I", chunks[b"fmt "], 24)[0]
    if channels % 2:
        raise real_valued(name, f"a WAV file of {channels} channel{'s' * (channels > 1)}; I and Q take two")
    if not channels or frame_bytes % channels or (coding, width := frame_bytes // channels) not in _COMPONENTS:
        raise FormatError(f"{path} is compressed or of an unknown kind (WAV format {coding}). Save it as PCM or float.")
    datatype = Datatype.of(np.dtype(order + _COMPONENTS[coding, width]))
    channel = pick_channel(name, channels // 2, hints.channel)
    if size == 2**32 - 1 and b"ds64" in chunks:
        size = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
    samples = whole_samples(name, _data_size(name, size, path.stat().st_size - file.tell()), frame_bytes)
    if width == 3:
        blocks = _widened(file, datatype, samples, channels, channel)
    else:
        blocks = interleaved(file, datatype, samples, channels // 2, channel)
    segment = Segment(map(datatype.signed, blocks), datatype.scale, rate or None, _carrier(chunks.get(b"auxi", b"")))
    return Recording(f"WAV, {8 * width} bits", [segment], samples)


def _chunks_before_data(file: IO[bytes], order: str) -> tuple[dict[bytes, bytes], int]:
    """The start of each chunk, and the stated size of the samples, at which the file is left."""
    chunks: dict[bytes, bytes] = {}
    for _ in range(1000):
        kind, size = struct.unpack(f"{order}4sI", read_exactly(file, 8))
        if kind == b"data":
            return chunks, size
        chunks[kind] = read_exactly(file, min(size, 64))
        file.seek(size + size % 2 - len(chunks[kind]), 1)
    raise ValueError("it has no data chunk")


def _data_size(name: str, stated: int, present: int) -> int:
    """A recorder that was cut off leaves a size of 0 or too much; one that passed 4 GiB, a size that wrapped."""
    if stated <= present < stated + 2**32 and (stated or not present):
        return stated
    warn(f"{name}: its header gives {stated:,} bytes of samples and {present:,} are there; taking those.")
    return present


def _widened(file: IO[bytes], datatype: Datatype, samples: int, channels: int, channel: int) -> Iterator[Array]:
    """Three-byte values, as the high bytes of four."""
    first = 0 if datatype.component.str.startswith(">") else 1
    for block in read_rows(file, np.dtype(np.uint8), samples, 3 * channels):
        wide = np.zeros((len(block), 2, 4), np.uint8)
        wide[..., first : first + 3] = block[:, 6 * channel : 6 * channel + 6].reshape(-1, 2, 3)
        yield wide.view(datatype.component)[..., 0]


def _carrier(auxi: bytes) -> float | None:
    """SDR programs note two times of 16 bytes each, year first, and then the centre frequency."""
    if len(auxi) < 36 or not 1970 <= struct.unpack_from("<H", auxi)[0] <= 2200:
        return None
    return float(struct.unpack_from("<I", auxi, 32)[0]) or None
