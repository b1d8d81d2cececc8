"""Writing named arrays that share their first axis, batch by batch, in bounded memory.

A `folder` in Zarr's format grows with each batch. The `files` of NumPy and MATLAB hold one array after another, so
the batches first wait on disk.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from captures.errors import FormatError
from captures.formats.data_sets.files import refuse_too_large, write_file
from captures.formats.data_sets.folder import refuse_existing_folder, write_folder
from captures.formats.output import refuse_existing
from captures.store.arrays import Array

__all__ = ["check_destination", "refuse_too_large", "write_data_set"]


def check_destination(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".npz", ".mat", ".zarr"):
        raise FormatError(f"{path}: a data set is written as .npz, .mat or .zarr.")
    (refuse_existing_folder if path.suffix.lower() == ".zarr" else refuse_existing)(path, overwrite)


def write_data_set(
    path: Path,
    batches: Iterable[Mapping[str, Array]],
    axes: Mapping[str, tuple[str, ...]],
    about: dict[str, Any],
    overwrite: bool,
) -> None:
    """It appears whole or not at all. `about` and `axes` go with it as one JSON text."""
    check_destination(path, overwrite)
    text = json.dumps({"axes": axes, **about}, default=str)
    if path.suffix.lower() == ".zarr":
        write_folder(path, batches, axes, text, overwrite)
    else:
        write_file(path, batches, text, overwrite)
