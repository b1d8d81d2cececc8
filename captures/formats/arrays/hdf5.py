"""HDF5 files, which MATLAB's of version 7.3 are."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from captures.errors import FormatError
from captures.formats.arrays.reading import recording_from
from captures.formats.arrays.variables import I_NAMES, MAX_VARIABLES, Q_NAMES, Unreadable, Variable, bare, listed
from captures.formats.recording import Hints, Recording
from captures.formats.streams import block_rows
from captures.store.arrays import Array


def read_hdf5(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    return recording_from(str(path), _kind(file), hdf5_contents(path, file), hints)


def _kind(file: IO[bytes]) -> str:
    file.seek(0)
    return "MATLAB 7.3" if file.read(6) == b"MATLAB" else "HDF5"


def hdf5_contents(path: Path, file: IO[bytes]) -> list[Variable | Unreadable]:
    h5py, is_matlab = need_h5py(path, _kind(file)), _kind(file) != "HDF5"
    contents: list[Variable | Unreadable] = []
    cell_bytes = 0

    def visit(name: str, node: Any) -> bool | None:  # Links to other files are not visited.
        nonlocal cell_bytes
        if not isinstance(name, str):
            raise ValueError("an array's name is not text")
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            return None
        if name.startswith("#"):
            cell_bytes += node.nbytes
        elif node.attrs.get("MATLAB_class") not in (b"char", b"logical") and "MATLAB_empty" not in node.attrs:
            is_octave = name.endswith("/value") and "type" in node.parent
            contents.append(variable_from(path, name.replace("/", "."), node, is_matlab or is_octave))
        return len(contents) > MAX_VARIABLES or None

    try:
        h5py.File(file, "r").visititems(visit)
    except TypeError as error:
        raise ValueError(error) from error
    contents += [Unreadable("#refs#", "the content of its cell arrays", cell_bytes)] * bool(cell_bytes)
    return listed(str(path), contents)


def need_h5py(path: Path, kind: str) -> Any:
    try:
        import h5py
    except ImportError as error:
        raise FormatError(f"{path}: {kind} files need h5py: pip install 'otfs-testbed[matlab]'") from error
    return h5py


def variable_from(path: Path, name: str, dataset: Any, is_column_major: bool = False) -> Variable | Unreadable:
    if dataset.external or dataset.is_virtual:
        raise FormatError(f"{path}: the values of {name} lie in other files, which are not followed.")
    fields = _complex_fields(dataset.dtype)
    component = dataset.dtype[fields[0]] if fields else np.empty(0, dataset.dtype).real.dtype
    if component.kind not in "iuf":
        return Unreadable(name, "not numeric", dataset.nbytes * (component.kind == "V"))
    dimensions = dataset.shape[::-1] if is_column_major else dataset.shape
    is_complex = bool(fields) or dataset.dtype.kind == "c"
    return Variable(name, dimensions, component, is_complex, partial(_read, dataset, fields, ()), is_column_major)


def _complex_fields(dtype: np.dtype[Any]) -> tuple[str, ...]:
    """A record's fields for I and Q, if it has just those. With an r beside it, i means imaginary."""
    fields = dtype.names or ()
    if len(fields) == 2 and dtype[0] == dtype[1]:
        for i, q in (fields, fields[::-1]):
            if (bare(i), bare(q)) == ("r", "i") or (bare(i) in I_NAMES and bare(q) in Q_NAMES):
                return i, q
    return ()


def _read(dataset: Any, fields: tuple[str, ...], outer: tuple[int, ...], start: int, stop: int) -> Iterator[Array]:
    """The values from `start` to `stop` within `dataset[outer]`."""
    row = math.prod(dataset.shape[len(outer) + 1 :])
    step = block_rows(dataset.dtype.itemsize) // row
    last = -(-stop // row)
    for first in range(start // row, last, step or 1):
        begin, end = max(start - first * row, 0), stop - first * row
        if not step:
            yield from _read(dataset, fields, (*outer, first), begin, min(end, row))
            continue
        where = (*outer, slice(first, min(first + step, last))) if dataset.shape else ()
        values = np.ravel(dataset[where])[begin:end]
        if fields:
            yield np.stack([values[field] for field in fields], axis=1)
        else:
            yield np.stack([values.real, values.imag], axis=1) if values.dtype.kind == "c" else values[:, None]
