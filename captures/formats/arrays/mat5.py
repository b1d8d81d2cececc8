"""MATLAB files of versions 5 to 7. SciPy loads a variable whole, so they are streamed here instead."""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from captures.formats.arrays.reading import recording_from
from captures.formats.arrays.variables import Unreadable, Variable, listed
from captures.formats.recording import Hints, Recording, warn_of_unread
from captures.formats.streams import block_rows, read_exactly, read_rows, side_by_side
from captures.store.arrays import Array

Opener: TypeAlias = Callable[[], IO[bytes]]

_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _COMPLEX_FLAG, _LOGICAL_FLAG = 2, 0x800, 0x200
# An array has a class; its values may be stored in any narrower type.
_CLASSES = {6: "f8", 7: "f4", 8: "i1", 9: "u1", 10: "i2", 11: "u2", 12: "i4", 13: "u4", 14: "i8", 15: "u8"}
_UNREADABLE = {1: "a cell array", 2: "an array of structs", 3: "an object", 5: "a sparse matrix"}
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}


class _Inflated(io.RawIOBase):
    """The zlib stream at `offset` of a file, as a file that can only go forward."""

    def __init__(self, path: Path, offset: int) -> None:
        self._file, self._inflater, self._position = path.open("rb"), zlib.decompressobj(), 0
        self._file.seek(offset)

    def read(self, size: int = -1) -> bytes:
        content = bytearray()
        while len(content) < size and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._file.read(2**16)
            more = self._inflater.decompress(packed, size - len(content))
            if not packed and not more:
                raise EOFError("it ends early")
            content += more
        self._position += len(content)
        return bytes(content)

    def seek(self, offset: int, whence: int = 0) -> int:
        target = offset + (self._position if whence else 0)
        while self._position < target and self.read(min(target - self._position, block_rows(1))):
            pass
        return self._position

    def close(self) -> None:
        self._file.close()
        super().close()


def read_mat5(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    return recording_from(str(path), "MATLAB 5", mat5_contents(path, file), hints)


def mat5_contents(path: Path, file: IO[bytes]) -> list[Variable | Unreadable]:
    order = "<" if read_exactly(file, 128).endswith(b"IM") else ">"
    return listed(str(path), _variables(path, file, order))


def _variables(path: Path, file: IO[bytes], order: str) -> Iterator[Variable | Unreadable]:
    position, end = 128, path.stat().st_size
    while position + 8 <= end:
        file.seek(position)
        kind, size = struct.unpack(f"{order}II", read_exactly(file, 8))
        if position + 8 + size > end:
            raise EOFError("it ends early")
        if kind == _MATRIX:
            file.seek(position)
            yield from _matrix(file, order, lambda: path.open("rb"))
        elif kind == _COMPRESSED:
            opener: Any = partial(_Inflated, path, position + 8)
            with opener() as inflated:
                yield from _matrix(inflated, order, opener)
        else:
            raise ValueError(f"byte {position} starts no variable")
        position += 8 + size
    warn_of_unread(str(path), position, end, "Is it cut short?")


def _tag(file: IO[bytes], order: str) -> tuple[int, int, int]:
    """An element's type, its size, and where the next begins. Up to four bytes share their tag's eight."""
    (word,) = struct.unpack(f"{order}I", read_exactly(file, 4))
    if word >> 16:
        return word & 0xFFFF, word >> 16, file.tell() + 4
    (size,) = struct.unpack(f"{order}I", read_exactly(file, 4))
    return word, size, file.tell() + size + -size % 8


def _small_element(file: IO[bytes], order: str) -> bytes:
    _, size, end = _tag(file, order)
    if size > 2**20:
        raise ValueError("a variable's header is damaged")
    content = read_exactly(file, size)
    file.seek(end)
    return content


def _matrix(file: IO[bytes], order: str, opener: Opener, name: str = "") -> Iterator[Variable | Unreadable]:
    """The array at the file's position, or those in a struct. A field is left at its end."""
    _, size, end = _tag(file, order)
    flags = struct.unpack_from(f"{order}I", _small_element(file, order))[0] if size else 0
    array_class, is_field = flags & 0xFF, bool(name)
    if (array_class in _CLASSES or array_class in _UNREADABLE) and not flags & _LOGICAL_FLAG:
        dimensions = tuple(np.frombuffer(_small_element(file, order), f"{order}u4").tolist())
        name += _small_element(file, order).decode("latin-1")
        if not name:  # MATLAB keeps the content of its tables and other objects in an array without a name.
            yield Unreadable("a part without a name", "MATLAB's objects, such as tables", size)
        elif array_class in _CLASSES:
            component, parts = np.dtype(_CLASSES[array_class]), 2 if flags & _COMPLEX_FLAG else 1
            read = partial(_read, opener, file.tell(), order, math.prod(dimensions), component, parts)
            yield Variable(name, dimensions, component, parts == 2, read, is_column_major=True)
        elif array_class == _STRUCT_CLASS and math.prod(dimensions) == 1:
            (width,) = struct.unpack(f"{order}I", _small_element(file, order))
            fields = _small_element(file, order)
            for start in range(0, len(fields), width):
                field = fields[start : start + width].partition(b"\0")[0].decode("latin-1")
                yield from _matrix(file, order, opener, f"{name}.{field}")
        else:
            yield Unreadable(name, _UNREADABLE[array_class], size)
    if is_field:
        file.seek(end)


def _read(
    opener: Opener, offset: int, order: str, count: int, component: np.dtype[Any], parts: int, start: int, stop: int
) -> Iterator[Array]:
    """All real parts come before all imaginary ones, so each is read through a handle of its own."""

    def part(number: int) -> Iterator[Array]:
        with opener() as file:
            end = offset
            for _ in range(number + 1):
                file.seek(end)
                kind, size, end = _tag(file, order)
            stored = np.dtype(order + _STORED.get(kind, "V1"))
            if size != count * stored.itemsize or stored.kind not in ("iuf" if component.kind == "f" else "iu"):
                raise ValueError("a variable's values do not match its header")
            file.seek(start * stored.itemsize, 1)
            for block in read_rows(file, stored, stop - start, 1):
                with np.errstate(over="ignore", invalid="ignore"):
                    values = block.astype(component)
                yield values
            if isinstance(file, _Inflated) and number == parts - 1:
                file.seek(2**62)  # The stream's checksum is at its end.

    return side_by_side(part(0), part(1)) if parts == 2 else part(0)
