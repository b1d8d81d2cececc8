"""Whether the start or the end of a raw file is unlike the rest, as a header, a trailer or padding is."""

import math
from typing import IO

import numpy as np

from captures.formats.datatypes import Datatype
from captures.formats.recording import warn
from captures.formats.streams import read_exactly, runs_of
from captures.store.arrays import Array

_WINDOW = 2**19  # Bytes looked at: at each end, and in the middle.
_NEAR = 256  # What is odd must begin this close to the edge.
_SHORTEST = 2048  # A shorter file has too little to compare with.
_CHANCE = 1e-9  # Of a run as long, were the bytes independent.
_OUTLIER = 8  # Times the largest of all other values.
_IS_TEXT = np.array([32 <= byte < 127 or byte in b"\t\n\r" for byte in range(256)])


def warn_of_odd_edges(name: str, file: IO[bytes], start: int, end: int, datatype: Datatype) -> bool:
    """Look at the bytes from `start` to `end`. Returns whether a header seems to shift every value."""
    if end - start < _SHORTEST:
        return False
    head, middle, tail = _windows(file, start, end, datatype.sample_bytes)
    whole = np.concatenate([head, middle, tail])
    first, last = _odd_run(whole), _odd_run(whole[::-1])
    first = first or _odd_values(whole, datatype, at_end=False)
    if first:
        kind, length = first
        # Samples end with the file, and a few of the first may pass for text.
        skip = start + length + (end - start - length) % datatype.sample_bytes
        if kind == "text" and (newline := whole[:length].tobytes().rfind(b"\n") + 1) > max(length - 16, 0):
            skip = start + newline
        elif kind != "wild values" and skip > start + length:
            skip -= datatype.sample_bytes
        warn(
            f"{name} starts with {kind} in {_about(length)} bytes, unlike the rest of it. They are read as samples. "
            f"If they are a header or padding, give its length with --skip-bytes: it seems to be {skip}."
        )
    is_shifted = first is not None and first[0] != "zeros" and (end - start) % datatype.sample_bytes != 0
    last = last or (None if is_shifted else _odd_values(whole, datatype, at_end=True))
    if last:
        warn(
            f"{name} ends with {last[0]} in {_about(last[1])} bytes, unlike the rest of it. They are read as samples. "
            "If they are a trailer or padding, cut them off."
        )
    return is_shifted


def _about(length: int) -> str:
    return f"about {length:,}" if length < _WINDOW else f"{_WINDOW:,} or more"


def _windows(file: IO[bytes], start: int, end: int, sample_bytes: int) -> list[Array]:
    """Three parts that begin on whole samples. Together they are all of a short file."""
    if end - start <= 3 * _WINDOW + 2 * sample_bytes:
        places = [(start, end - start), (end, 0), (end, 0)]
    else:
        middle = start + (end - start - _WINDOW) // 2 // sample_bytes * sample_bytes
        tail = start + (end - start - _WINDOW) // sample_bytes * sample_bytes
        places = [(start, _WINDOW), (middle, _WINDOW), (tail, end - tail)]
    parts = []
    for position, size in places:
        file.seek(position)
        parts.append(np.frombuffer(read_exactly(file, size), np.uint8))
    return parts


def _odd_run(content: Array) -> tuple[str, int] | None:
    """Text or zeros at the start, in a run that chance does not explain and that has no like further in."""
    is_text, is_zero = _IS_TEXT[content], content == 0
    found = {}
    for kind, mask in (("text", is_text), ("zeros", is_zero), ("text and zeros", is_text | is_zero)):
        starts, stops = runs_of(mask)
        lengths, near = stops - starts, starts < _NEAR
        if not near.any():
            continue
        stop = int(stops[near][-1])
        inner = ~near & (stops <= len(content) - _NEAR)  # The other edge is judged by itself.
        if len(content) - stop < _SHORTEST // 2:
            continue
        share = (np.count_nonzero(mask[stop:]) + 1) / (len(content) - stop + 2)
        least = max(math.log(_CHANCE) / math.log(share), 2 * lengths[inner].max(initial=0), 12)
        if (odd := near & (lengths > least)).any():
            found[kind] = int(stops[odd][-1])
    if not found:
        return None
    kind, length = next(iter(found)), max(found.values())
    if kind == "zeros" and length <= found[kind] + 16:
        return kind, found[kind]
    return kind if length <= found[kind] + 16 else "text and zeros", length


def _odd_values(content: Array, datatype: Datatype, at_end: bool) -> tuple[str, int] | None:
    """A binary header's fields, read as samples, are far larger than all others or, as floats, far smaller."""
    size, edge = datatype.component.itemsize, _NEAR * 2 // datatype.component.itemsize
    values = datatype.signed(content[: len(content) // size * size].view(datatype.component))
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values[:: -1 if at_end else 1].astype(np.float64))
    rest = sizes[edge:-edge]
    rest = rest[rest != 0]
    if len(rest) < edge or not np.isfinite(rest).all():
        return None
    odd = sizes[:edge] > _OUTLIER * rest.max()
    if not datatype.is_integer and rest.min() > 1e-30:
        odd |= (sizes[:edge] > 0) & (sizes[:edge] < 1e-36)
    return ("wild values", (int(np.flatnonzero(odd)[-1]) + 1) * size) if odd.any() else None
