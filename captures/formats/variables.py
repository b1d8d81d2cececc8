"""Finding the samples among a file's named arrays: the part that NumPy's and MATLAB's formats share."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from captures.errors import FormatError
from captures.formats.datatypes import Datatype
from captures.formats.recording import BLOCK_BYTES, Hints, Recording, Segment, pick_channel, read_rows, real_valued
from captures.store.arrays import Array

I_NAMES = ("i", "re", "real", "inphase", "idata", "realpart")
Q_NAMES = ("q", "im", "imag", "imaginary", "quadrature", "qdata", "imagpart", "imaginarypart")
_RATE_NAMES = ("sampleratehz", "samplerate", "samprate", "samplingrate", "samplingfrequency", "fs", "fshz")
_CARRIER_NAMES = ("carrierhz", "carrier", "carrierfrequency", "centerfrequency", "centrefrequency", "centerfreq", "fc")
MAX_VARIABLES = 10_000
_MOST_CAPTURES = 1_000_000


@dataclass(frozen=True)
class Variable:
    """An array that has not been read yet. `shape` has no axes of length 1, and its last axis varies fastest.

    `lane(index, step)` goes along the longest axis at one index of the other, in blocks of `step` rows:
    [rows, 1] of real values, or [rows, 2] of complex ones.
    """

    name: str
    shape: tuple[int, ...]
    component: np.dtype[Any]
    is_complex: bool
    lane: Callable[[int, int], Iterator[Array]]

    @property
    def length(self) -> int:
        return max(self.shape, default=1) if all(self.shape) else 0

    @property
    def lanes(self) -> int:
        return math.prod(self.shape) // max(self.length, 1)

    def __str__(self) -> str:
        return f"{self.name} ({' x '.join(map(str, self.shape)) or 1}, {'complex' if self.is_complex else 'real'})"


def squeezed(shape: Iterable[int]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


def read_lane(
    file: IO[bytes], dtype: np.dtype[Any], shape: tuple[int, ...], parts: int, index: int, step: int
) -> Iterator[Array]:
    """`Variable.lane` for values that lie from the file's position on, each made of `parts` numbers."""
    if len(shape) == 2 and shape[0] >= shape[1]:
        for block in read_rows(file, dtype, shape[0], shape[1] * parts, step):
            yield block[:, index * parts : (index + 1) * parts]
    else:
        length = shape[-1] if shape else 1
        file.seek(index * length * parts * dtype.itemsize, 1)
        yield from read_rows(file, dtype, length, parts, step)


def bare(name: str) -> str:
    """A variable's or a column's name without its struct, unit in brackets, case and punctuation."""
    return re.sub(r"[(\[].*[)\]]|[\W_]", "", name.rpartition(".")[2]).casefold()


def counts_to_signed(blocks: Iterable[Array], stated: Datatype | None) -> tuple[Iterable[Array], float]:
    """Floats stay as they are, unless the user says that they are an integer type's counts. Gives the scale too."""
    if stated is None or not stated.is_integer:
        return blocks, 1.0
    return (block - block.dtype.type(stated.zero) for block in blocks), stated.scale


def recording_from(name: str, kind: str, variables: list[Variable], hints: Hints) -> Recording:
    chosen = _choose(name, variables, hints.variable)
    blocks, samples = _pairs(name, chosen, hints)
    component = np.result_type(*(variable.component for variable in chosen))
    values: Iterable[Array]
    if component.kind in "iu" and component.itemsize <= 4 and not (hints.datatype and hints.datatype.is_integer):
        datatype = Datatype.of(component)
        values, scale = map(datatype.signed, blocks), datatype.scale
    else:
        floats = np.float32 if np.can_cast(component, np.float32) else np.float64
        values, scale = counts_to_signed((block.astype(floats, copy=False) for block in blocks), hints.datatype)
    starts = _numbers(variables, ("capturestart",), _MOST_CAPTURES) or [0]
    sizes = np.diff([*starts, samples]).astype(int).tolist()
    if starts[0] or min(sizes) < 0 or sum(sizes) != samples:
        raise FormatError(f"{name}: capture_start must rise from 0 to at most {samples:,}. Mend it, or remove it.")
    rate = next(iter(_numbers(variables, _RATE_NAMES, 1)), None)
    carriers = _numbers(variables, _CARRIER_NAMES, len(sizes))
    segments = (
        Segment(part, scale, rate, carriers[number % len(carriers)] if len(carriers) in (1, len(sizes)) else None)
        for number, part in enumerate(_cut(values, sizes))
    )
    return Recording(kind, segments, samples, {"variable": ",".join(variable.name for variable in chosen)})


def _cut(blocks: Iterable[Array], sizes: list[int]) -> Iterator[Iterator[Array]]:
    """The stream in parts of these sizes, each to be used up before the next."""
    stream, rest = iter(blocks), np.empty((0, 2))

    def part(size: int) -> Iterator[Array]:
        nonlocal rest
        while size:
            rest = rest if len(rest) else next(stream)
            block, rest = rest[:size], rest[size:]
            size -= len(block)
            yield block

    yield from map(part, sizes)
    next(stream, None)  # A container's checksum is checked at its end.


def _choose(name: str, variables: list[Variable], wanted: str | None) -> list[Variable]:
    """One variable, or one for I and one for Q."""
    by_name = {variable.name: variable for variable in variables}
    listing = ", ".join(map(str, variables[:20])) or "no numeric arrays"
    if wanted:
        names = [wanted] if wanted in by_name else [part.strip() for part in wanted.split(",")]
        if len(names) > 2 or not all(part in by_name for part in names):
            raise FormatError(f"{name} has no variable {wanted!r}. It holds {listing}.")
        return [by_name[part] for part in names]
    arrays = [variable for variable in variables if variable.length > 1]
    parts = [[v for v in arrays if bare(v.name) in names and not v.is_complex] for names in (I_NAMES, Q_NAMES)]
    for choices in (
        [[variable] for variable in arrays if variable.is_complex],
        [[real, imaginary] for real in parts[0] for imaginary in parts[1]],
        [[variable] for variable in arrays if variable.lanes == 2],
        [[variable] for variable in variables if variable.is_complex],
        [[variable] for variable in arrays or variables],
    ):
        if len(choices) == 1:
            return choices[0]
        if choices:
            break
    advice = " Name the samples with --variable NAME, or --variable I_NAME,Q_NAME." if variables else ""
    raise FormatError(f"{name} holds {listing}.{advice}")


def _pairs(name: str, chosen: list[Variable], hints: Hints) -> tuple[Iterator[Array], int]:
    """Blocks [samples, 2], and the number of samples."""
    first, last = chosen[0], chosen[-1]
    if not first.length:
        raise FormatError(f"{name} holds no samples: {first} is empty.")
    if len(first.shape) > 2:
        raise FormatError(f"{name}: {first} has more than two axes. Save the samples as a vector.")
    step = max(BLOCK_BYTES // 32 // first.lanes, 1) * 2
    if len(chosen) == 2 and (first.shape != last.shape or first.is_complex or last.is_complex):
        raise FormatError(f"{name}: I and Q must be real and of one size, and {first} and {last} are not.")
    if first.is_complex or len(chosen) == 2:
        channel = pick_channel(name, first.lanes, hints.channel)
        lanes = [variable.lane(channel, step) for variable in chosen]
    else:
        pick_channel(name, 1, hints.channel)
        if first.lanes == 1 and hints.datatype and first.length % 2 == 0:
            return (block.reshape(-1, 2) for block in first.lane(0, step)), first.length // 2
        if first.lanes != 2:
            raise real_valued(name, str(first), "If I and Q alternate in one vector, say so by giving --format.")
        lanes = [first.lane(0, step), first.lane(1, step)]
    return (np.hstack(blocks) for blocks in zip(*lanes, strict=True)), first.length


def _numbers(variables: list[Variable], names: tuple[str, ...], most: int) -> list[float]:
    """The values of the first real vector that has one of these names and at most `most` values."""
    for name in names:
        for variable in variables:
            if (
                bare(variable.name) == name
                and variable.lanes == 1
                and variable.length <= most
                and not variable.is_complex
            ):
                return [float(value) for block in variable.lane(0, most) for value in block[:, 0]]
    return []
