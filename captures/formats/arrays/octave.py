"""GNU Octave's text format, which its `save` writes by default."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from captures.errors import FormatError
from captures.formats.arrays.reading import recording_from
from captures.formats.arrays.variables import Unreadable, Variable, listed
from captures.formats.encoding import as_text
from captures.formats.recording import Hints, Recording, warn
from captures.formats.streams import block_rows
from captures.store.arrays import Array

_KEYWORD = re.compile(r"\s*[#%]\s*(name|type|rows|columns|ndims|length):(.*)")
_NUMERIC = re.compile(r"(?:global )?(?:(u?int(?:8|16|32|64)) |(float )?(complex )?)(scalar|matrix)")
_HARMLESS = re.compile(r".*(string|bool|bool matrix|range|null_matrix|function handle)")
_CONTAINERS = ("cell", "struct", "scalar struct", "class", "function handle")
_PIECE_CHARACTERS = 2**20
_BRACKETS = str.maketrans("(,)", "   ")


@dataclass
class _Entry:
    """What a variable's header says. Its values begin with piece number `first_piece`."""

    name: str
    keywords: dict[str, str] = field(default_factory=dict)
    dimensions: tuple[int, ...] | None = None
    first_piece: int = 0
    words: int = 0
    members: int = 0

    @property
    def type(self) -> str:
        return self.keywords.get("type", "").removeprefix("global ")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.dimensions or tuple(int(self.keywords[key]) for key in ("rows", "columns") if key in self.keywords)

    @property
    def awaits_members(self) -> bool:
        stated = math.prod(self.shape) if self.type == "cell" else int(self.keywords.get("length", 0))
        return self.type in _CONTAINERS and self.members < stated


def is_octave(text: str) -> bool:
    return bool(re.search(r"^[ \t]*[#%] ?name: \S+\s+[#%] ?type: (global )?[a-z]", text, re.MULTILINE)) and bool(
        re.search(r"^[ \t]*[#%] ?(Created by Octave|type: .*(matrix|scalar|string|struct|cell))", text, re.MULTILINE)
    )


def read_octave(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    return recording_from(str(path), "Octave text", octave_contents(path, file), hints)


def octave_contents(path: Path, _: IO[bytes]) -> list[Variable | Unreadable]:
    return listed(str(path), (item for entry in _entries(path) if (item := _described(path, entry))))


def _pieces(path: Path) -> Iterator[str]:
    """Lines. A row vector is one line, so a long line comes in several pieces, parted between values."""
    with as_text(path.open("rb")) as file:
        rest = ""
        while piece := file.readline(_PIECE_CHARACTERS):
            piece, rest = rest + piece, ""
            if len(piece) >= _PIECE_CHARACTERS and not piece.endswith("\n") and " " in piece[-100:]:
                piece, _, rest = piece.rpartition(" ")
            yield piece
        if rest:
            yield rest


def _entries(path: Path) -> Iterator[_Entry]:
    """Every variable, with its values counted. Members of structs and cells follow their container."""
    entry: _Entry | None = None
    parents: list[_Entry] = []
    string_bytes, piece = 0, ""
    for number, piece in enumerate(_pieces(path)):
        if string_bytes > 0:  # A string's lines may look like anything.
            string_bytes -= len(piece.encode(errors="replace"))
        elif found := _KEYWORD.match(piece):
            key, value = found[1], found[2].strip()
            if key == "name":
                if entry:
                    yield entry
                    parents.append(entry)
                entry = _Entry(_full_name(value, parents))
            elif entry:
                entry.keywords[key], entry.first_piece = value, number + 1
                string_bytes = int(value) if key == "length" and entry.type.endswith("string") else 0
        elif (words := piece.split()) and words[0][0] not in "#%":
            if not entry:
                raise FormatError(f"{path}: {piece.strip()[:60]!r} comes before Octave's first variable. Remove it.")
            if "ndims" in entry.keywords and entry.dimensions is None:
                entry.dimensions, entry.first_piece = tuple(map(int, words)), number + 1
            else:
                entry.words += len(piece.translate(_BRACKETS).split())
    if entry:
        yield entry
        if any(parent.awaits_members for parent in (*parents, entry)) or string_bytes > 0:
            raise EOFError("it ends early")
        if piece.strip() and not piece.endswith(("\n", ")")):
            warn(f"{path} ends inside a line, which Octave's files do not. Is it cut short?")


def _full_name(name: str, parents: list[_Entry]) -> str:
    while parents and not parents[-1].awaits_members:
        parents.pop()
    if not parents:
        return name
    parent = parents[-1]
    parent.members += 1
    return f"{parent.name}{{{parent.members}}}" if parent.type == "cell" else f"{parent.name}.{name}"


def _described(path: Path, entry: _Entry) -> Variable | Unreadable | None:
    if not entry.type:
        raise ValueError(f"{entry.name[:60]} has no type")
    if not (numeric := _NUMERIC.fullmatch(entry.type)):
        is_harmless = entry.type in _CONTAINERS or _HARMLESS.fullmatch(entry.type)
        return None if is_harmless else Unreadable(entry.name, f"of type {entry.type[:40]}", 8 * entry.words)
    component, parts = np.dtype(numeric[1] or ("f4" if numeric[2] else "f8")), 2 if numeric[3] else 1
    if entry.words != math.prod(entry.shape) * parts or min(entry.shape, default=0) < 0:
        raise ValueError(
            f"{entry.name[:60]} has {entry.words:,} numbers, and should have {math.prod(entry.shape) * parts:,}"
        )
    read = partial(_read, path, entry, component, parts)
    # With "rows" and "columns" it is written row by row, and with "ndims" in MATLAB's order.
    return Variable(entry.name, entry.shape, component, parts == 2, read, entry.dimensions is not None)


def _read(
    path: Path, entry: _Entry, component: np.dtype[np.generic], parts: int, start: int, stop: int
) -> Iterator[Array]:
    skip, wanted = start * parts, (stop - start) * parts
    words: list[str] = []
    for number, piece in enumerate(_pieces(path)):
        if number < entry.first_piece or piece.lstrip()[:1] in ("#", "%"):
            continue
        more = piece.translate(_BRACKETS).split()
        words += more[skip : skip + wanted - len(words)]
        skip = max(skip - len(more), 0)
        if len(words) >= min(wanted, block_rows(64)) and (count := len(words) // parts * parts):
            yield _numbers(path, entry, words[:count], component).reshape(-1, parts)
            words, wanted = words[count:], wanted - count
        if not wanted:
            return
    raise EOFError("it ends early")


def _numbers(path: Path, entry: _Entry, words: list[str], component: np.dtype[np.generic]) -> Array:
    try:
        with np.errstate(over="ignore"):
            return np.array(["nan" if word == "NA" else word for word in words], component)
    except (ValueError, OverflowError) as error:
        raise FormatError(f"{path}: {entry.name} holds what is not a number of its type ({error!s:.100}).") from error
