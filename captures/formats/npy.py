"""NumPy's .npy and .npz files. Only their headers and their numbers are read, so no pickle is ever loaded."""

import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from captures.errors import FormatError
from captures.formats.recording import BLOCK_BYTES, Hints, Recording
from captures.formats.variables import MAX_VARIABLES, Q_NAMES, Variable, bare, read_lane, recording_from, squeezed
from captures.store.arrays import Array

_NO_NUMBERS = "holds Python objects or text, not numbers, and pickles are never loaded. Save a complex array."


def read_npy(path: Path, _: IO[bytes], hints: Hints) -> Recording:
    variable = _variable("the array", lambda: path.open("rb"))
    if variable is None:
        raise FormatError(f"{path} {_NO_NUMBERS}")
    return recording_from(str(path), "NumPy .npy", [variable], hints)


def read_npz(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    archive = zipfile.ZipFile(file)
    members = [member for member in archive.namelist() if member.endswith(".npy")]
    if len(members) > MAX_VARIABLES:
        raise FormatError(f"{path} holds {len(members):,} arrays; the limit is {MAX_VARIABLES:,}.")
    found = (_variable(member.removesuffix(".npy"), partial(archive.open, member)) for member in members)
    variables = [variable for variable in found if variable]
    if not variables:
        raise FormatError(f"{path} {_NO_NUMBERS}")
    return recording_from(str(path), "NumPy .npz", variables, hints)


def _variable(name: str, opener: Callable[[], IO[bytes]]) -> Variable | None:
    with opener() as file:
        major, _ = npy_format.read_magic(file)
        read_header = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
        try:
            stated, is_fortran, dtype = read_header(file)
        except (SyntaxError, TokenError, TypeError) as error:
            raise ValueError("its header is damaged") from error
        offset = file.tell()
    if min(stated, default=0) < 0:
        raise ValueError("its header is damaged")
    component, parts = _parts(dtype)
    if component.kind not in "iuf":
        return None
    shape = squeezed(stated[::-1] if is_fortran else stated)
    q_first = dtype.names is not None and bare(dtype.names[0]) in Q_NAMES

    def lane(index: int, step: int) -> Iterator[Array]:
        with opener() as file:
            file.read(offset)
            for block in read_lane(file, component, shape, parts, index, step):
                yield block[:, ::-1] if q_first else block
            while isinstance(file, zipfile.ZipExtFile) and file.read(BLOCK_BYTES):
                pass  # The member's CRC is checked at its end.

    return Variable(name, shape, component, parts == 2, lane)


def _parts(dtype: np.dtype[Any]) -> tuple[np.dtype[Any], int]:
    """A complex number, or a record of two like fields, is two components."""
    if dtype.kind == "c":
        return np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}"), 2
    if dtype.names and len(dtype.names) == 2 and dtype[0] == dtype[1] and dtype.itemsize == 2 * dtype[0].itemsize:
        return dtype[0], 2
    return dtype, 1
