"""MATLAB files of version 7.3, which are HDF5."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from captures.errors import FormatError
from captures.formats.recording import Hints, Recording
from captures.formats.variables import MAX_VARIABLES, Variable, recording_from, squeezed
from captures.store.arrays import Array


def read_mat73(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    try:
        import h5py
    except ImportError as error:
        raise FormatError(f"{path}: MATLAB 7.3 files need h5py: pip install 'otfs-testbed[matlab]'") from error
    variables: list[Variable] = []

    def visit(name: str, node: Any) -> None:  # Links to other files are not visited.
        if not isinstance(node, h5py.Dataset) or name.startswith("#") or node.shape is None:
            return
        if node.external or node.is_virtual:
            raise FormatError(f"{path}: the values of {name} lie in other files, which are not followed.")
        if len(variables) == MAX_VARIABLES:
            raise FormatError(f"{path} holds more than {MAX_VARIABLES:,} arrays, which is the limit.")
        is_record = set(node.dtype.names or ()) == {"real", "imag"}
        component = node.dtype["real"] if is_record else np.empty(0, node.dtype).real.dtype
        is_other = node.attrs.get("MATLAB_class") in (b"char", b"logical") or "MATLAB_empty" in node.attrs
        if component.kind in "iuf" and not is_other:
            is_complex = is_record or node.dtype.kind == "c"
            lane = partial(_lane, node)
            variables.append(Variable(name.replace("/", "."), squeezed(node.shape), component, is_complex, lane))

    h5py.File(file, "r").visititems(visit)
    return recording_from(str(path), "MATLAB 7.3", variables, hints)


def _lane(dataset: Any, index: int, step: int) -> Iterator[Array]:
    length = max(dataset.shape, default=1)
    where: list[int | slice] = [index if size > 1 else 0 for size in dataset.shape]
    for start in range(0, length, step):
        if where:
            where[dataset.shape.index(length)] = slice(start, start + step)
        values = np.atleast_1d(dataset[tuple(where)])
        if values.dtype.names:
            yield np.stack([values["real"], values["imag"]], axis=1)
        else:
            yield np.stack([values.real, values.imag], axis=1) if values.dtype.kind == "c" else values[:, None]
