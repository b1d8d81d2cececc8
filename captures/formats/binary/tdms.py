"""NI's TDMS files with one channel of samples. npTDMS reads every kind, but holds a whole segment in memory."""

import io
import shlex
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from captures.errors import FormatError
from captures.formats.binary.interleaved import interleaved
from captures.formats.datatypes import Datatype
from captures.formats.recording import Hints, Recording, Segment, pick_channel, stated_type, warn, warn_of_unread
from captures.formats.streams import Span, read_exactly

_LEAD_IN = struct.Struct("<4sIIQQ")  # "TDSm", flags, version, and the lengths of the segment and of its metadata.
_HAS_METADATA, _BIG_ENDIAN, _DAQMX = 2, 64, 128
_NO_VALUES, _AS_BEFORE, _PLAIN_INDEX, _STRING = 2**32 - 1, 0, 20, 0x20
_TYPES = {
    **dict(enumerate(("i1", "<i2", "<i4", "<i8", "u1", "<u2", "<u4", "<u8", "<f4", "<f8"), 1)),
    **{0x19: "<f4", 0x1A: "<f8", 0x21: "?", 0x44: "V16", 0x08000C: "<c8", 0x10000D: "<c16"},
}
_LONGEST_METADATA = 2**22


@dataclass
class _Contents:
    """The type of each channel that has values, each object's properties, and the bytes of the last chunk declared."""

    types: dict[str, np.dtype[Any]] = field(default_factory=dict)
    properties: dict[str, dict[str, Any]] = field(default_factory=dict)
    chunk_bytes: int = 0


def read_tdms(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    name, end, contents = str(path), path.stat().st_size, _Contents()
    size = position = 0
    for start, length, stated in _segments(path, file, end, contents):
        size, position = size + length, start + length
        if length != stated:
            warn(f"{name}: its last segment was not finished; taking the {length:,} bytes that are there.")
    warn_of_unread(name, position, end)
    if not contents.types:
        raise FormatError(f"{path} is an NI TDMS file without samples, or is cut short.")
    ((channel, dtype),) = contents.types.items()
    component = np.empty(0, dtype).real.dtype
    if component.kind not in "iuf" or component.str[1:] in ("i8", "u8"):
        raise _needs_nptdms(path, f"values of type {dtype}")
    facts = contents.properties[channel]
    is_complex = dtype.kind == "c" or str(facts.get("NI_RF_WaveformType")).startswith("InterleavedIQ")
    datatype = stated_type(f"{name}, an NI TDMS file,", replace(Datatype.of(component), is_complex=is_complex), hints)
    pick_channel(name, 1, hints.channel)
    spans: Iterator[Span] = ((start, length) for start, length, _ in _segments(path, file, end, _Contents()))
    rate = facts.get("NI_RF_IQRate")
    blocks = map(datatype.signed, interleaved(name, file, spans, datatype))
    segment = Segment(blocks, datatype.scale, float(rate) if isinstance(rate, int | float) else None)
    return Recording(f"TDMS, {datatype.name}", [segment], size // datatype.sample_bytes, {"channel": channel})


def _segments(path: Path, file: IO[bytes], end: int, contents: _Contents) -> Iterator[tuple[int, int, int]]:
    """The first byte of each segment's values, how many bytes there are, and how many there should be."""
    position = 0
    while position + _LEAD_IN.size <= end:
        file.seek(position)
        magic, flags, _, length, metadata = _LEAD_IN.unpack(read_exactly(file, _LEAD_IN.size))
        if magic != b"TDSm":
            return
        if flags & (_BIG_ENDIAN | _DAQMX):
            raise _needs_nptdms(path, "big-endian or DAQmx values")
        if metadata > min(length, _LONGEST_METADATA) or bool(metadata) != bool(flags & _HAS_METADATA):
            raise ValueError("a segment's lengths are impossible")
        if metadata:
            _read_metadata(path, read_exactly(file, metadata), contents)
        start, stated = position + _LEAD_IN.size + metadata, length - metadata
        if 0 < stated <= end - start and (not contents.chunk_bytes or stated % contents.chunk_bytes):
            raise ValueError("a segment is not as long as its metadata says")
        yield start, min(stated, end - start), stated
        position = start + stated


def _read_metadata(path: Path, content: bytes, contents: _Contents) -> None:
    stream = io.BytesIO(content)

    def number(size: int = 4) -> int:
        return int.from_bytes(read_exactly(stream, size), "little")

    def text() -> str:
        return read_exactly(stream, number()).decode(errors="replace")

    def dtype(code: int) -> np.dtype[Any]:
        if code not in _TYPES:
            raise _needs_nptdms(path, f"values of type {code}")
        return np.dtype(_TYPES[code])

    def value(code: int) -> Any:
        return (
            text() if code == _STRING else np.frombuffer(read_exactly(stream, dtype(code).itemsize), dtype(code)).item()
        )

    for _ in range(number()):
        channel, index = text(), number()
        if index == _PLAIN_INDEX:
            kind, _, count = dtype(number()), number(), number(8)
            if contents.types.setdefault(channel, kind) != kind or len(contents.types) > 1:
                raise _needs_nptdms(path, "several channels")
            contents.chunk_bytes = count * kind.itemsize
        elif index not in (_NO_VALUES, _AS_BEFORE):
            raise _needs_nptdms(path, "a channel of text or of DAQmx values")
        contents.properties.setdefault(channel, {}).update({text(): value(number()) for _ in range(number())})


def _needs_nptdms(path: Path, reason: str) -> FormatError:
    script = (
        "import sys, numpy, nptdms; groups = nptdms.TdmsFile(sys.argv[1]).groups(); numpy.savez('channels.npz', "
        "**{g.name + '.' + c.name: c[:] for g in groups for c in g.channels()})"
    )
    return FormatError(
        f"{path} is an NI TDMS file with {reason}, which is not read. Convert it, and import channels.npz: "
        f'pip install npTDMS && python -c "{script}" {shlex.quote(str(path))}'
    )
