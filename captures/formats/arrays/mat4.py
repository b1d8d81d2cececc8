"""MATLAB files of version 4. SciPy loads a variable whole, so they are streamed here instead."""

import re
import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from captures.formats.arrays.reading import recording_from
from captures.formats.arrays.variables import Unreadable, Variable, listed
from captures.formats.recording import Hints, Recording
from captures.formats.streams import read_rows, side_by_side
from captures.store.arrays import Array

_STORED = ("f8", "f4", "i4", "i2", "u2", "u1")
_NUMERIC, _TEXT, _SPARSE = 0, 1, 2
_FIXED_BYTES, _LONGEST_NAME = 20, 256


class _Header(NamedTuple):
    name: str
    dimensions: tuple[int, int]
    stored: np.dtype[Any]
    parts: int
    kind: int
    length: int


def is_mat4(start: bytes) -> bool:
    """It has no magic number, but little else reads as a variable's header."""
    return _header(start) is not None


def read_mat4(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    return recording_from(str(path), "MATLAB 4", mat4_contents(path, file), hints)


def mat4_contents(path: Path, file: IO[bytes]) -> list[Variable | Unreadable]:
    return listed(str(path), _variables(path, file))


def _header(content: bytes) -> _Header | None:
    """The digits of the first number are the byte order, 0, the type of the values, and the kind of matrix."""
    for thousands, order in enumerate("<>" * (len(content) > _FIXED_BYTES)):
        code, rows, columns, is_complex, length = struct.unpack_from(f"{order}5I", content)
        stored, kind = divmod(code - 1000 * thousands, 10)
        name = re.fullmatch(rb"([A-Za-z_][ -~]*)\0+", content[_FIXED_BYTES : _FIXED_BYTES + length])
        if 0 <= stored < len(_STORED) and kind <= _SPARSE and is_complex <= 1 and length <= _LONGEST_NAME and name:
            dtype = np.dtype(order + _STORED[stored])
            return _Header(name[1].decode(), (rows, columns), dtype, 1 + is_complex, kind, _FIXED_BYTES + length)
    return None


def _variables(path: Path, file: IO[bytes]) -> Iterator[Variable | Unreadable]:
    position, end = 0, path.stat().st_size
    while position < end:
        file.seek(position)
        if not (header := _header(file.read(_FIXED_BYTES + _LONGEST_NAME))):
            raise ValueError(f"byte {position} starts no variable")
        part_bytes = header.dimensions[0] * header.dimensions[1] * header.stored.itemsize
        places = [position + header.length + part * part_bytes for part in range(header.parts)]
        position = places[-1] + part_bytes
        if position > end:
            raise EOFError("it ends early")
        if header.kind == _NUMERIC:
            read = partial(_read, path, places, header.stored)
            yield Variable(header.name, header.dimensions, header.stored, header.parts == 2, read, True)
        elif header.kind != _TEXT:
            yield Unreadable(header.name, "a sparse matrix", part_bytes)


def _read(path: Path, places: list[int], stored: np.dtype[Any], start: int, stop: int) -> Iterator[Array]:
    """All real parts come before all imaginary ones, so each is read through a handle of its own."""

    def part(place: int) -> Iterator[Array]:
        with path.open("rb") as file:
            file.seek(place + start * stored.itemsize)
            yield from read_rows(file, stored, stop - start, 1)

    return side_by_side(*map(part, places)) if len(places) == 2 else part(places[0])
