"""A data set as NumPy's .npz, or as MATLAB's .mat of version 5, which Octave and SciPy read too."""

import math
import struct
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from captures.errors import FormatError
from captures.formats.output import new_file
from captures.store.arrays import Array

MAX_MAT_BYTES = 2**31 - 2**10
"""In one variable, with room for its header."""

_PIECE_BYTES = 2**24
# MATLAB's numbers for the class of an array, and for the type of its stored values.
_MAT_TYPES = {"f8": (6, 9), "f4": (7, 7), "u1": (9, 2), "b1": (9, 2), "i4": (12, 5), "i8": (14, 12)}
_CELL, _CHAR, _COMPLEX, _LOGICAL = 1, 4, 0x800, 0x200
_INT8, _INT32, _UINT32, _MATRIX, _UTF8 = 1, 5, 6, 14, 16


def refuse_too_large(path: Path, what: str, size_bytes: int) -> None:
    if path.suffix.lower() == ".mat" and size_bytes > MAX_MAT_BYTES:
        raise FormatError(
            f"{what} take {size_bytes / 2**30:.3g} GiB, and a .mat variable holds 2 GiB. Use .zarr or .npz, or "
            "write one capture at a time with --capture."
        )


def write_file(path: Path, batches: Iterable[Mapping[str, Array]], about: str, overwrite: bool) -> None:
    is_mat = path.suffix.lower() == ".mat"
    with new_file(path, overwrite) as file, ExitStack() as stack:
        spools: dict[str, _Spool] = {}
        for batch in batches:
            for name, values in batch.items():
                if name not in spools:  # Beside the output, since the system's temporary folder may lie in memory.
                    scratch = stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
                    spools[name] = _Spool(scratch, values, by_column=is_mat)
                spools[name].append(values)
                refuse_too_large(path, f"The values of {name}", spools[name].file.tell())
        (_write_mat if is_mat else _write_npz)(file, spools, about)


class _Spool:
    """One array's batches on disk, each row by row or column by column. A text is kept as its place in `texts`."""

    def __init__(self, file: IO[bytes], model: Array, by_column: bool) -> None:
        self.file, self._by_column, self._row_shape = file, by_column, model.shape[1:]
        self.is_text = model.dtype.kind == "U"
        self.dtype: np.dtype[Any] = np.dtype("<i4") if self.is_text else model.dtype.newbyteorder("<")
        self.texts: dict[str, int] = {}
        self._counts: list[int] = []

    @property
    def shape(self) -> tuple[int, ...]:
        return (sum(self._counts), *self._row_shape)

    def append(self, values: Array) -> None:
        if self.is_text:
            values = np.array([self.texts.setdefault(text, len(self.texts)) for text in values.tolist()])
        self.file.write(values.astype(self.dtype, copy=False).tobytes("F" if self._by_column else "C"))
        self._counts.append(len(values))

    def pieces(self) -> Iterator[Array]:
        """The whole array in the same order. A column runs through every batch."""
        columns = math.prod(self._row_shape)
        ends = np.cumsum(self._counts).tolist()
        batches = [((end - count) * columns, count) for end, count in zip(ends, self._counts, strict=True)]
        if not self._by_column or columns == 1:
            yield from (self._read(start, count * columns) for start, count in batches)
            return
        step = max(_PIECE_BYTES // (ends[-1] * self.dtype.itemsize), 1)
        for first in range(0, columns, step):
            width = min(step, columns - first)
            yield np.hstack([self._read(at + first * rows, width * rows).reshape(width, rows) for at, rows in batches])

    def _read(self, start: int, count: int) -> Array:
        self.file.seek(start * self.dtype.itemsize)
        return np.frombuffer(self.file.read(count * self.dtype.itemsize), self.dtype)


def _write_npz(file: IO[bytes], spools: Mapping[str, _Spool], about: str) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, spool in spools.items():
            texts = np.array(list(spool.texts), str)
            header = {"descr": (texts if spool.is_text else spool).dtype.str, "fortran_order": False}
            with spool.file, archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy_format.write_array_header_1_0(member, header | {"shape": spool.shape})
                member.writelines((texts[piece] if spool.is_text else piece).tobytes() for piece in spool.pieces())
        with archive.open("about.npy", "w") as member:
            np.save(member, about)


def _write_mat(file: IO[bytes], spools: Mapping[str, _Spool], about: str) -> None:
    """A vector is a column, and its texts are a cell array."""
    file.write(b"MATLAB 5.0 MAT-file, written by otfs-testbed".ljust(116) + bytes(8) + b"\x00\x01IM")
    for name, spool in spools.items():
        with spool.file:
            start = file.tell()
            file.write(bytes(8))
            (_write_cell_array if spool.is_text else _write_numbers)(file, name, spool)
            end = file.tell()
        file.seek(start)
        file.write(struct.pack("<2I", _MATRIX, end - start - 8))
        file.seek(end)
    file.write(_text("about", about))


def _write_numbers(file: IO[bytes], name: str, spool: _Spool) -> None:
    component, is_complex = np.zeros(0, spool.dtype).real.dtype, spool.dtype.kind == "c"
    array_class, stored_type = _MAT_TYPES[component.str[1:]]
    file.write(_header(name, array_class | _COMPLEX * is_complex | _LOGICAL * (component.kind == "b"), spool.shape))
    size = math.prod(spool.shape) * component.itemsize
    for part in (np.real, np.imag)[: 1 + is_complex]:
        file.write(struct.pack("<2I", stored_type, size))
        file.writelines(part(piece).tobytes() for piece in spool.pieces())
        file.write(bytes(-size % 8))


def _write_cell_array(file: IO[bytes], name: str, spool: _Spool) -> None:
    file.write(_header(name, _CELL, spool.shape))
    cells = [_text("", text) for text in spool.texts]
    file.writelines(cells[place] for piece in spool.pieces() for place in piece.tolist())


def _text(name: str, text: str) -> bytes:
    return _element(_MATRIX, _header(name, _CHAR, (1, len(text))) + _element(_UTF8, text.encode()))


def _header(name: str, flags: int, shape: tuple[int, ...]) -> bytes:
    lengths = np.array(shape if len(shape) > 1 else (*shape, 1), "<i4").tobytes()
    return _element(_UINT32, struct.pack("<2I", flags, 0)) + _element(_INT32, lengths) + _element(_INT8, name.encode())


def _element(stored_type: int, content: bytes) -> bytes:
    return struct.pack("<2I", stored_type, len(content)) + content + bytes(-len(content) % 8)
