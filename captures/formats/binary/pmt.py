"""GNU Radio's serialised values (PMT), as far as a file's headers need them. All numbers are big-endian."""

import struct
from typing import IO, Any

from captures.formats.streams import read_exactly

_TRUE, _FALSE, _SYMBOL, _NULL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 0, 1, 2, 6, 7, 8, 9, 10, 12
_NUMBERS = {3: ">i", 4: ">d", 5: ">2d", 11: ">Q", 13: ">q"}
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def read_dictionary(file: IO[bytes]) -> dict[str, Any]:
    """A list of pairs. Up to version 3.8 its links are marked as pairs too."""
    entries = {}
    while (tag := read_exactly(file, 1)[0]) != _NULL:
        entry = _read(file) if tag in (_PAIR, _DICT) else None
        if not isinstance(entry, tuple) or len(entry) != 2:
            raise ValueError("a header is not a dictionary")
        entries[str(entry[0])] = entry[1]
    return entries


def _read(file: IO[bytes]) -> Any:
    """Pairs and lists become tuples. The values of a uniform vector are passed over."""
    tag = read_exactly(file, 1)[0]
    if tag in (_TRUE, _FALSE, _NULL):
        return None if tag == _NULL else tag == _TRUE
    if tag in _NUMBERS:
        return _unpack(file, _NUMBERS[tag])[0]
    if tag == _SYMBOL:
        return read_exactly(file, _unpack(file, ">H")[0]).decode(errors="replace")
    if tag in (_PAIR, _DICT):
        return _read(file), _read(file)
    if tag in (_VECTOR, _TUPLE):
        return tuple([_read(file) for _ in range(_unpack(file, ">I")[0])])
    if tag == _UNIFORM_VECTOR:
        kind, count, padding = _unpack(file, ">BIB")
        if kind < len(_ELEMENT_BYTES):
            file.seek(padding + count * _ELEMENT_BYTES[kind], 1)
            return None
    raise ValueError("a header holds a value of an unknown kind")


def _unpack(file: IO[bytes], layout: str) -> tuple[Any, ...]:
    return struct.unpack(layout, read_exactly(file, struct.calcsize(layout)))
