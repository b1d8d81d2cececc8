"""Digital RF: a channel is a folder of HDF5 files, each with samples and an index of their unbroken blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import IO, Any

import numpy as np

from captures.errors import FormatError
from captures.formats.arrays.hdf5 import need_h5py, variable_from
from captures.formats.arrays.variables import Variable
from captures.formats.datatypes import Datatype
from captures.formats.recording import (
    MAX_CAPTURES,
    Hints,
    Recording,
    Segment,
    pick_channel,
    real_valued,
    stated_type,
    unix_time,
    warn,
)
from captures.formats.streams import block_rows, in_blocks_of, runs_of
from captures.store.arrays import Array

PROPERTIES = "drf_properties.h5"
_FILES = "*/rf@*.h5"
_SHORTEST_FILLING = 16  # A clipped sample may equal the filler, but not so many in a row.


@dataclass(frozen=True)
class _Kind:
    """What all files of a channel share."""

    datatype: Datatype
    subchannels: int
    rate_hz: float
    is_filled: bool


def read_digital_rf(path: Path, _: IO[bytes], hints: Hints) -> Recording:
    """One file of samples or, from its properties, the whole channel."""
    name, h5py = str(path), need_h5py(path, "Digital RF")
    files, folder = [path], path.absolute().parent.parent
    if path.name == PROPERTIES:
        files = sorted(path.parent.glob(_FILES), key=lambda file: (len(file.name), file.name))
    elif (folder / PROPERTIES).is_file() and len(list(folder.glob(_FILES))) > 1:
        warn(f"{path} is one file of a Digital RF channel. To import all of them, give the channel's folder.")
    if not files:
        raise FormatError(f"{path} describes a Digital RF channel, and no files {_FILES} lie beside it.")
    with h5py.File(files[0], "r") as content:
        kind = _describe(files[0], content)[0]
    if not kind.datatype.is_complex:
        raise real_valued(name, f"Digital RF, {kind.datatype.name}")
    datatype, channel = stated_type(name, kind.datatype, hints), pick_channel(name, kind.subchannels, hints.channel)

    def blocks() -> Iterator[tuple[int, Array]]:
        """Each with the number, counted from 1970, of the sample that opens its capture."""
        opening = due = -1
        for file in files:
            with h5py.File(file, "r") as content:
                for number, block in _numbered_blocks(file, content, kind, channel):
                    opening, due = opening if number == due else number, number + len(block)
                    yield opening, datatype.signed(block)

    segments = (
        Segment((block for _, block in run), datatype.scale, kind.rate_hz, None, unix_time(opening / kind.rate_hz))
        for opening, run in groupby(blocks(), key=lambda pair: pair[0])
    )
    return Recording(f"Digital RF, {datatype.name}", segments)


def _dataset(content: Any, name: str) -> Any:
    """Links to other files are not followed."""
    if hasattr(content.get(name, getlink=True), "filename") or not hasattr(content[name], "shape"):
        raise ValueError(f"its {name} is not an array")
    return content[name]


def _describe(path: Path, content: Any) -> tuple[_Kind, Variable]:
    dataset = _dataset(content, "rf_data")
    variable, facts = variable_from(path, "rf_data", dataset), dataset.attrs
    if (
        not isinstance(variable, Variable)
        or len(variable.dimensions) != 2
        or variable.component.str[1:] in ("i8", "u8")
    ):
        raise FormatError(f"{path} is a Digital RF file with samples of the type {dataset.dtype}, which is not read.")
    numerator, denominator = (np.asarray(facts[f"sample_rate_{part}"]).item() for part in ("numerator", "denominator"))
    if not (numerator > 0 and denominator > 0):
        raise ValueError("its sample rate is not positive")
    datatype = replace(Datatype.of(variable.component), is_complex=variable.is_complex)
    return _Kind(datatype, variable.dimensions[1], numerator / denominator, bool(facts.get("is_continuous"))), variable


def _numbered_blocks(path: Path, content: Any, kind: _Kind, channel: int) -> Iterator[tuple[int, Array]]:
    """One file's samples, each block with the number of its first."""
    own_kind, variable = _describe(path, content)
    index = _dataset(content, "rf_data_index")
    if own_kind != kind or index.ndim != 2 or index.shape[1] != 2 or not 0 < len(index) <= MAX_CAPTURES:
        raise ValueError(f"{path.name} is unlike the first file, or its index is damaged")
    numbers, rows = index[:].T.tolist()
    for number, start, stop in zip(numbers, rows, [*rows[1:], variable.dimensions[0]], strict=True):
        if rows[0] or not start <= stop <= variable.dimensions[0]:
            raise ValueError(f"the index of {path.name} does not fit its samples")
        values = variable.read(start * kind.subchannels, stop * kind.subchannels)
        for block in in_blocks_of(values, block_rows(kind.subchannels * kind.datatype.sample_bytes) * kind.subchannels):
            samples = block[channel :: kind.subchannels]
            for first, last in _written(samples) if kind.is_filled else [(0, len(samples))]:
                yield number + first, samples[first:last]
            number += len(samples)


def _written(samples: Array) -> list[tuple[int, int]]:
    """In continuous mode, what was never written is filled with NaN or with the lowest integer."""
    is_float = samples.dtype.kind == "f"
    is_filler = np.asarray((np.isnan(samples) if is_float else samples == np.iinfo(samples.dtype).min).all(axis=1))
    for start, stop in zip(*runs_of(is_filler), strict=True):
        is_filler[start:stop] = is_float or stop - start >= _SHORTEST_FILLING
    return [(int(start), int(stop)) for start, stop in zip(*runs_of(~is_filler), strict=True)]
