"""NumPy's .npy and .npz files. Only their headers and their numbers are read, so no pickle is ever loaded."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from captures.errors import FormatError
from captures.formats.archives import Archive
from captures.formats.arrays.reading import recording_from
from captures.formats.arrays.variables import Q_NAMES, Unreadable, Variable, bare, listed
from captures.formats.recording import Hints, Recording, warn_of_unread
from captures.formats.streams import block_rows, read_exactly, read_rows
from captures.store.arrays import Array

_NO_NUMBERS = "holds Python objects, records or text, not numbers, and pickles are never loaded. Save a complex array."
_LONGEST_HEADER = 2**16


def read_npy(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    return recording_from(str(path), "NumPy .npy", npy_contents(path, file), hints)


def read_npz(archive: Archive, hints: Hints) -> Recording:
    return recording_from(str(archive.path), "NumPy .npz", npz_contents(archive), hints)


def npy_contents(path: Path, _: IO[bytes]) -> list[Variable | Unreadable]:
    variable = _variable(str(path), "the array", lambda: path.open("rb"), path.stat().st_size)
    if isinstance(variable, Unreadable):
        raise FormatError(f"{path} {_NO_NUMBERS}")
    return [variable]


def npz_contents(archive: Archive) -> list[Variable | Unreadable]:
    name = str(archive.path)
    contents = [
        _variable(f"{name}: {member}", member[:-4], partial(archive.open, member), archive.sizes[member])
        if member.endswith(".npy")
        else Unreadable(member, "another kind of file", archive.sizes[member])
        for member in listed(name, archive.sizes)
    ]
    if not any(isinstance(item, Variable) for item in contents):
        raise FormatError(f"{name} {_NO_NUMBERS}")
    return contents


def _variable(label: str, name: str, opener: Callable[[], IO[bytes]], end: int) -> Variable | Unreadable:
    with opener() as file:
        dimensions, is_fortran, dtype = _header(file)
        offset = file.tell()
    component, parts = _parts(dtype)
    if component.kind not in "iuf":
        return Unreadable(name, "objects, records or text", end)
    stop = offset + math.prod(dimensions) * dtype.itemsize
    if stop > end:
        raise EOFError("it ends early")
    warn_of_unread(label, stop, end, "If np.save wrote several arrays to this file, save them with np.savez instead.")
    q_first = dtype.names is not None and bare(dtype.names[0]) in Q_NAMES

    def read(start: int, stop: int) -> Iterator[Array]:
        with opener() as file:
            if isinstance(file, zipfile.ZipExtFile):
                _pass_over(file, offset + start * dtype.itemsize)
            else:
                file.seek(offset + start * dtype.itemsize)
            for block in read_rows(file, component, stop - start, parts):
                yield block[:, ::-1] if q_first else block
            if isinstance(file, zipfile.ZipExtFile):
                _pass_over(file, end - file.tell())

    return Variable(name, dimensions, component, parts == 2, read, is_fortran)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    major, _ = npy_format.read_magic(file)
    length = int.from_bytes(read_exactly(file, 2 if major == 1 else 4), "little")
    if length > _LONGEST_HEADER:
        raise ValueError("its header is damaged")
    file.seek(npy_format.MAGIC_LEN)
    read_header = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
    try:
        with warnings.catch_warnings(action="ignore"):
            dimensions, is_fortran, dtype = read_header(file)
    except (SyntaxError, TokenError, TypeError) as error:
        raise ValueError("its header is damaged") from error
    if min(dimensions, default=0) < 0:
        raise ValueError("its header is damaged")
    return dimensions, is_fortran, dtype


def _pass_over(member: IO[bytes], size: int) -> None:
    """A member's CRC is checked only if all of it is read."""
    while size > 0:
        size -= len(read_exactly(member, min(size, block_rows(1))))


def _parts(dtype: np.dtype[Any]) -> tuple[np.dtype[Any], int]:
    """A complex number, or a record of two like fields, is two components."""
    if dtype.kind == "c":
        return np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}"), 2
    if dtype.names and len(dtype.names) == 2 and dtype[0] == dtype[1] and dtype.itemsize == 2 * dtype[0].itemsize:
        return dtype[0], 2
    return dtype, 1
