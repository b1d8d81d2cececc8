"""WAV and RF64 files with I on the left and Q on the right."""

import re
import struct
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import IO

import numpy as np

from captures.errors import FormatError
from captures.formats.binary.interleaved import frames, interleaved
from captures.formats.datatypes import Datatype
from captures.formats.encoding import encoding_of
from captures.formats.recording import (
    Hints,
    Recording,
    Segment,
    pick_channel,
    real_valued,
    stated_type,
    warn,
    warn_of_unread,
)
from captures.formats.streams import Span, read_exactly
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
# Chunks that are known to hold no samples: filler, and the notes of editors and SDR programs.
_NOTES = {
    *(b"fmt ", b"ds64", b"fact", b"JUNK", b"junk", b"PAD ", b"FLLR", b"LIST", b"id3 ", b"ID3 ", b"PEAK", b"cue "),
    *(b"smpl", b"inst", b"acid", b"bext", b"iXML", b"axml", b"_PMX", b"auxi", b"rcvr", b"kiwi"),
}
_UNSTATED = 2**32 - 1
_LONGEST_NOTE = 2**16


def read_wav(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    name, end = str(path), path.stat().st_size
    magic = read_exactly(file, 12)
    order = ">" if magic.startswith(b"RIFX") else "<"
    notes: dict[bytes, bytes] = {}
    first_byte = size = unknown = 0
    position = 12
    for kind, start, stated, length in _chunks(file, order, end):
        position = start + length + length % 2
        if kind == b"data":
            first_byte, size = first_byte or start, size + length
            if length != stated:
                warn(f"{name}: its header gives {stated:,} bytes of samples and {length:,} are there; taking those.")
        elif kind not in _NOTES:
            unknown += length
        elif kind not in notes:
            notes[kind] = read_exactly(file, min(length, _LONGEST_NOTE))
    if b"fmt " not in notes or not first_byte:
        raise ValueError(f"it has no {'data' if b'fmt ' in notes else 'format'} chunk")
    datatype, width, channels, rate = _format(name, notes[b"fmt "], order)
    datatype = stated_type(name, datatype, hints)
    channel = pick_channel(name, channels, hints.channel)

    if unknown:
        warn(f"{name}: {unknown:,} bytes lie in chunks of an unknown kind, and are left out.")
    advice = f"If they are samples, give --skip-bytes {first_byte} --format {datatype.name} --sample-rate {rate}."
    warn_of_unread(name, position, end, advice if channels == 1 and width != 3 and b"kiwi" not in notes else "")
    (total,) = struct.unpack_from(f"{order}I", magic, 4)
    total = struct.unpack_from("<Q", notes[b"ds64"])[0] if b"ds64" in notes else total
    if end < total != _UNSTATED and (kind != b"data" or length == stated):
        warn(f"{name}: its header gives {total + 8:,} bytes, and it has {end:,}. Is it cut short?")

    def segment(spans: Iterable[Span]) -> Segment:
        blocks: Iterable[Array]
        if width == 3:
            blocks = (_widened(block, datatype, channel) for block in frames(name, file, spans, 6 * channels))
        else:
            blocks = interleaved(name, file, spans, datatype, channels, channel)
        return Segment(map(datatype.signed, blocks), datatype.scale, rate or None, _carrier(notes.get(b"auxi", b"")))

    runs = groupby(_numbered_spans(file, order, end, rate * 2 * width * channels), key=lambda pair: pair[0])
    segments = (segment(span for _, span in run) for _, run in runs)
    return Recording(f"WAV, {8 * width} bits", segments, size // (2 * width * channels))


def _chunks(file: IO[bytes], order: str, end: int) -> Iterator[tuple[bytes, int, int, int]]:
    """Each chunk's kind, first byte, stated size and true size, with the file at that byte. Stops at what is none."""
    position, long_size = 12, None
    while position + 8 <= end:
        file.seek(position)
        kind, stated = struct.unpack(f"{order}4sI", read_exactly(file, 8))
        start, present, following = position + 8, end - position - 8, file.read(16)
        if kind == b"ds64":
            long_size = struct.unpack_from("<Q", following, 8)[0]
        if kind == b"data" and stated == _UNSTATED and long_size is not None:
            stated = long_size
        size = stated
        if kind == b"data":
            # A recorder that was cut off leaves a size of 0 or too much; one that passed 4 GiB, a size that wrapped.
            is_empty = not stated and following[:4] in (*_NOTES, b"data")
            is_wrapped = present >= stated + 2**32 and long_size is None and not _is_chunk(file, start + stated)
            size = present if stated > present or is_wrapped or not (stated or is_empty) else stated
        elif stated > present or not re.fullmatch(rb"[ -~]{4}", kind):
            return
        file.seek(start)
        yield kind, start, stated, size
        position = start + size + size % 2


def _is_chunk(file: IO[bytes], position: int) -> bool:
    file.seek(position)
    return file.read(4) in (*_NOTES, b"data")


def _format(name: str, chunk: bytes, order: str) -> tuple[Datatype, int, int, int]:
    """The type, the bytes of one value, the number of complex channels, and the sample rate."""
    coding, channels, rate, byte_rate, frame_bytes = struct.unpack_from(f"{order}HHIIH", chunk)
    if coding == _EXTENSIBLE:
        coding = struct.unpack_from(f"{order}I", chunk, 24)[0]
    if channels % 2:
        raise real_valued(name, f"a WAV file of {channels} channel{'s' * (channels > 1)}; I and Q take two")
    if not channels or frame_bytes % channels or (coding, width := frame_bytes // channels) not in _COMPONENTS:
        raise FormatError(f"{name} is compressed or of an unknown kind (WAV format {coding}). Save it as PCM or float.")
    if byte_rate != rate * frame_bytes < 2**32:
        warn(f"{name}: its header gives {rate:,} samples but {byte_rate:,} bytes a second. Check the sample rate.")
    return Datatype.of(np.dtype(order + _COMPONENTS[coding, width])), width, channels // 2, rate


def _numbered_spans(file: IO[bytes], order: str, end: int, byte_rate: int) -> Iterator[tuple[int, Span]]:
    """Each data chunk with the number of its capture. KiwiSDR's GNSS times show where it lost a chunk."""
    number, time_s, due_s = 0, 0.0, None
    for kind, start, _, size in _chunks(file, order, end):
        if kind == b"kiwi" and size == 10:
            seconds, nanoseconds = struct.unpack("<2xII", read_exactly(file, 10))
            time_s = seconds + nanoseconds / 1e9
        elif kind == b"data" and size:
            duration_s = size / (byte_rate or 1)
            number += bool(time_s and due_s and time_s - due_s > duration_s / 2)
            due_s, time_s = time_s + duration_s if time_s else None, 0.0
            yield number, (start, size)


def _widened(block: Array, datatype: Datatype, channel: int) -> Array:
    """Three-byte values, as the high bytes of four."""
    first = 0 if datatype.component.str.startswith(">") else 1
    wide = np.zeros((len(block), 2, 4), np.uint8)
    wide[..., first : first + 3] = block[:, 6 * channel : 6 * channel + 6].reshape(-1, 2, 3)
    return wide.view(datatype.component)[..., 0]


def _carrier(auxi: bytes) -> float | None:
    """SDR Console writes XML. Other programs write two times of 16 bytes each, year first, and then the carrier."""
    if found := re.search(r'RadioCenterFreq="(\d+(\.\d*)?)"', auxi.decode(encoding_of(auxi[:64]), errors="ignore")):
        return float(found[1])
    if len(auxi) < 36 or not 1970 <= struct.unpack_from("<H", auxi)[0] <= 2200:
        return None
    return float(struct.unpack_from("<I", auxi, 32)[0]) or None
