"""A data set as a Zarr 3 group, which xarray opens with its axes named."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from captures.disk import move, remove, sync_tree, writing
from captures.errors import FormatError
from captures.store.arrays import Array, ArrayWriter
from captures.store.records import NODE_FILE, peek

_MARK = "otfs_data_set"


def refuse_existing_folder(path: Path, overwrite: bool) -> None:
    """Only a data set is ever replaced. A store has the same extension, and cannot be made again."""
    with writing(path):
        if not path.exists() or (path.is_dir() and not any(path.iterdir())):
            return
        if not ((path / NODE_FILE).is_file() and _MARK in peek((path / NODE_FILE).read_bytes())):
            raise FormatError(f"{path} exists and is not a data set, so it is left alone. Choose another name.")
        if not overwrite:
            raise FormatError(f"{path} exists. Choose another name, or replace it with --overwrite.")


def write_folder(
    path: Path, batches: Iterable[Mapping[str, Array]], axes: Mapping[str, tuple[str, ...]], about: str, overwrite: bool
) -> None:
    scratch, older = (path.with_name(f".{path.name[:50]}.{os.getpid()}.{state}") for state in ("partial", "older"))
    with writing(path):
        remove(scratch)
        try:
            writers = {name: ArrayWriter(scratch / name, names, {}) for name, names in axes.items()}
            for batch in batches:
                for name, writer in writers.items():
                    writer.append(batch[name])
            for writer in writers.values():
                writer.finish()
            (scratch / NODE_FILE).write_text(_group_document(scratch, axes, about))
            sync_tree(scratch)
            refuse_existing_folder(path, overwrite)  # Hours may have passed.
            if path.exists():
                move(path, older)
            move(scratch, path)
            remove(older)
        finally:
            remove(scratch)


def _group_document(folder: Path, names: Iterable[str], about: str) -> str:
    """It repeats the arrays' documents, or xarray would warn."""
    arrays = {name: json.loads((folder / name / NODE_FILE).read_bytes()) for name in names}
    return json.dumps(
        {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": {_MARK: 1, "about": about},
            "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": arrays},
        }
    )
