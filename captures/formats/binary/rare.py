"""Rarer containers of one run of samples. They are named, with the command that imports that run."""

import re
import shlex
import struct
import zlib
from pathlib import Path
from typing import IO, NoReturn

from captures.errors import FormatError
from captures.formats.recording import Hints, rate_from_interval

_BLUE_TYPES = {b"CB": "ci8", b"CI": "ci16", b"CL": "ci32", b"CF": "cf32", b"CD": "cf64"}
_TEKTRONIX_TYPES = {"Int16": "ci16", "Int32": "ci32", "Single": "cf32"}


def is_sdriq(start: bytes) -> bool:
    """It has no magic number, but a CRC."""
    return start[20:24] in (b"\x10\0\0\0", b"\x18\0\0\0") and start[28:32] == struct.pack("<I", zlib.crc32(start[:28]))


def name_sdriq(path: Path, file: IO[bytes], _: Hints) -> NoReturn:
    """The header is the rate, the carrier, the time, the bits of a value, a filler and a CRC."""
    rate, carrier, bits = struct.unpack("<IQ8xI", file.read(24))
    raise _command(path, "an SDRangel recording", 32, f"ci{bits}_le", rate, carrier)


def name_blue(path: Path, file: IO[bytes], _: Hints) -> NoReturn:
    header, kind = file.read(512), "an X-Midas BLUE file"
    order = ">" if header[4:8] == b"IEEE" else "<"
    detached, start, layout, code = struct.unpack_from(f"{order}12xi16xd8xi2s", header)
    if detached or layout // 1000 != 1 or code not in _BLUE_TYPES:
        raise FormatError(f"{path} is {kind} that holds no plain run of complex samples. Try sigmf_convert on it.")
    rate = rate_from_interval(struct.unpack_from(f"{order}d", header, 264)[0])
    raise _command(path, kind, int(start), _BLUE_TYPES[code] + ("_be" if header[8:12] == b"IEEE" else "_le"), rate, 0)


def name_tektronix(path: Path, file: IO[bytes], _: Hints) -> NoReturn:
    """The header of a .siq file is lines of Key:value, and that of a .tiq file is XML. Each begins with its length."""
    header = file.read(2**16).decode("latin-1")

    def field(pattern: str) -> str:
        found = re.search(pattern, header)
        return found[1] if found else ""

    start = field(r'(?:RSASIQHT:|<DataFile[^>]* offset=")(\d{1,12})')
    kind = field(r"NumberFormat[:>]\s*(?:IQ-)?(\w+)")
    if not start or kind not in _TEKTRONIX_TYPES or int(start) >= path.stat().st_size:
        raise FormatError(f"{path} is a Tektronix header without samples. Import the .siqd file, with --format.")
    order = "_be" if field(r"Endian[:>]\s*(\w+)") == "Big" else "_le"
    rate = field(r"(?:SampleRate:|<SamplingFrequency[^>]*>)\s*([-+.\deE]+)")
    carrier = field(r"(?:CenterFrequency:|<Frequency[^>]*>)\s*([-+.\deE]+)")
    datatype = _TEKTRONIX_TYPES[kind] + order
    raise _command(path, "a Tektronix recording", int(start), datatype, float(rate or 0), float(carrier or 0))


def _command(path: Path, kind: str, start: int, datatype: str, rate_hz: float, carrier_hz: float) -> FormatError:
    options = f"--skip-bytes {start} --format {datatype} --sample-rate {f'{rate_hz:.15g}' if rate_hz else 'HZ'}"
    options += f" --carrier {carrier_hz:.15g}" if carrier_hz else ""
    return FormatError(
        f"{path} is {kind}. To import its samples: otfs import {shlex.quote(str(path))} {options} --out STORE"
    )
