"""The named arrays of a file, in any of the formats that have them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from captures.errors import FormatError
from captures.formats.archives import open_archive
from captures.formats.arrays import hdf5, mat4, mat5, npy, octave
from captures.formats.arrays.variables import Unreadable, Variable
from captures.formats.opening import parsing
from captures.formats.signatures import START_BYTES, Start, find_reader
from captures.store.arrays import Array

MAX_VALUES = 2**25

_LISTERS = {
    npy.read_npy: npy.npy_contents,
    mat4.read_mat4: mat4.mat4_contents,
    mat5.read_mat5: mat5.mat5_contents,
    hdf5.read_hdf5: hdf5.hdf5_contents,
    octave.read_octave: octave.octave_contents,
}


@contextmanager
def open_variables(path: Path) -> Iterator[list[Variable]]:
    """Whatever fails in reading them within the block is the file's fault."""
    with parsing(path), path.open("rb") as file:
        yield [item for item in _contents(path, file) if isinstance(item, Variable)]


def _contents(path: Path, file: IO[bytes]) -> list[Variable | Unreadable]:
    start = Start(path, file.read(START_BYTES))
    file.seek(0)
    if start.content.startswith(b"PK\3\4") and (archive := open_archive(path, file)).ending(".npy"):
        return npy.npz_contents(archive)
    if (reader := find_reader(start)) in _LISTERS:
        return _LISTERS[reader](path, file)
    raise FormatError(
        f"{path} is {'no NumPy, MATLAB, Octave or HDF5 file' if start.content else 'empty'}, so it holds no channel. "
        "For the channel in a recording of our frames, import that with --campaign and name the store."
    )


def values_of(path: Path, variable: Variable, fixed: dict[int, int] | None = None) -> Array:
    """The array in its writer's order of axes. Of each `fixed` axis only that index is read, and its length is 1."""
    fixed, sizes = fixed or {}, variable.dimensions
    shape = [1 if axis in fixed else size for axis, size in enumerate(sizes)]
    if (count := np.prod(shape, dtype=object)) > MAX_VALUES:
        raise FormatError(f"{path}: {variable} has {count:,} values for one link; the limit is {MAX_VALUES:,}.")
    order = "F" if variable.is_column_major else "C"
    strides = [np.prod(sizes[:axis] if order == "F" else sizes[axis + 1 :], dtype=object) for axis in range(len(sizes))]
    parts, done = [np.zeros((0, 1 + variable.is_complex))], 0
    for block in variable.read(0, variable.size) if variable.size else ():
        places, done = np.arange(done, done + len(block)), done + len(block)
        wanted = np.ones(len(block), bool)
        for axis, index in fixed.items():
            if sizes[axis] > 1:
                wanted &= places // strides[axis] % sizes[axis] == index
        parts.append(block[wanted])
    with np.errstate(over="ignore", invalid="ignore"):
        pairs = np.concatenate(parts, dtype=np.float32 if variable.is_complex else np.float64, casting="unsafe")
    if not np.isfinite(pairs).all():
        raise FormatError(f"{path}: {variable} holds NaN or infinity, and a channel must be whole.")
    values = np.ascontiguousarray(pairs).view(np.complex64) if variable.is_complex else pairs
    return values.reshape(shape, order="F" if order == "F" else "C")
