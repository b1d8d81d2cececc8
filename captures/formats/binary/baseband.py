"""MATLAB's baseband files (.bb), as comm.BasebandFileWriter writes them."""

import struct
from pathlib import Path
from typing import IO

from captures.errors import FormatError
from captures.formats.binary.interleaved import interleaved
from captures.formats.datatypes import parse_datatype
from captures.formats.plausible import doubted
from captures.formats.recording import Hints, Recording, Segment, bytes_present, pick_channel, real_valued, stated_type

_OPENING = struct.Struct("<20sdIIdI")  # Version, sample rate, two ones, carrier, and 0 unless there is metadata.
_DESCRIPTOR = struct.Struct("<BIII")  # Type, bytes of a sample, samples, channels.
_TYPES = {1: "cf64_le", 4: "ci16_le"}
_LONGEST_HEADER = 2**20
_IN_MATLAB = "In MATLAB, read it with comm.BasebandFileReader and save the samples as .mat."


def read_baseband(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    name, end, header = str(path), path.stat().st_size, file.read(_LONGEST_HEADER)
    version, rate, *ones, carrier, metadata = _OPENING.unpack_from(header)
    if not version.startswith(b"BasebandVer1."):
        raise FormatError(f"{path} is a MATLAB baseband file of an unknown version. {_IN_MATLAB}")
    place = _find_descriptor(header, end) if metadata or ones != [1, 1] else _OPENING.size
    if place is None:
        raise FormatError(f"{path} is a MATLAB baseband file that is cut short, or has an unknown layout. {_IN_MATLAB}")
    code, sample_bytes, samples, channels = _DESCRIPTOR.unpack_from(header, place)
    if channels != 1:
        raise FormatError(
            f"{path} is a MATLAB baseband file of {channels} channels, and only one is read. {_IN_MATLAB}"
        )
    pick_channel(name, 1, hints.channel)
    if code in _TYPES:
        datatype = stated_type(name, parse_datatype(_TYPES[code]), hints)
        if 2 * sample_bytes == datatype.sample_bytes:
            raise real_valued(name, f"r{datatype.name[1:]}")
    else:
        datatype = hints.datatype or parse_datatype("cf32_le")
    if sample_bytes != datatype.sample_bytes:
        raise FormatError(
            f"{path} is a MATLAB baseband file whose samples have {sample_bytes} bytes and the type code {code}. "
            f"If they are complex, give their type with --format. Or: {_IN_MATLAB}"
        )
    start, size = place + _DESCRIPTOR.size, samples * sample_bytes
    size = bytes_present(name, start, size, end)
    blocks = interleaved(name, file, [(start, size)], datatype)
    blocks = blocks if code in _TYPES else doubted(name, blocks, datatype)
    segment = Segment(map(datatype.signed, blocks), datatype.scale, rate, carrier)
    return Recording(f"MATLAB baseband, {datatype.name}", [segment], size // sample_bytes)


def _find_descriptor(header: bytes, end: int) -> int | None:
    """The metadata's layout is not published. The samples end the file, so a descriptor must add up to that end."""
    for place in range(_OPENING.size, len(header) - _DESCRIPTOR.size + 1):
        _, sample_bytes, samples, channels = _DESCRIPTOR.unpack_from(header, place)
        size = sample_bytes * samples * channels
        if size and sample_bytes in (2, 4, 8, 16) and place + _DESCRIPTOR.size + size == end:
            return place
    return None
