"""Writing a SigMF recording: a pair of files, or an archive of them."""

import hashlib
import json
import tarfile
import tempfile
import time
from collections.abc import Iterable, Iterator
from itertools import accumulate
from pathlib import Path
from typing import IO, Any

from captures.errors import FormatError
from captures.formats.output import Export, new_file
from captures.formats.recording import warn
from captures.formats.sigmf import extension
from captures.formats.sigmf.files import DATA, META
from captures.formats.sigmf.jsonstream import MAX_ENTRY_CHARACTERS

_SPECIFICATION = "1.2.6"


def write_pair(path: Path, export: Export, overwrite: bool) -> list[Path]:
    meta, data = path.with_suffix(META), path.with_suffix(DATA)
    with new_file(meta, overwrite) as meta_file, new_file(data, overwrite) as data_file:
        _write(meta_file, data_file, export)
        meta_file.flush()  # A full disk must show before the old samples are replaced.
    return [meta, data]


def write_archive(path: Path, export: Export, overwrite: bool) -> list[Path]:
    def header(suffix: str, size: int) -> bytes:
        member = tarfile.TarInfo(f"{path.stem}/{path.stem}{suffix}")
        member.size, member.mtime = size, int(time.time())
        return member.tobuf(tarfile.PAX_FORMAT)

    with new_file(path, overwrite) as file, tempfile.TemporaryFile(dir=path.parent) as meta:
        file.write(header(DATA, export.samples * 2 * export.datatype.component.itemsize))
        _write(meta, file, export)
        file.write(bytes(-file.tell() % tarfile.BLOCKSIZE) + header(META, meta.tell()))
        meta.seek(0)
        file.writelines(meta)
        file.write(bytes(-file.tell() % tarfile.BLOCKSIZE + 2 * tarfile.BLOCKSIZE))
    return [path]


def _write(meta: IO[bytes], data: IO[bytes], export: Export) -> None:
    checksum = hashlib.sha512()
    for block in export.blocks():
        content = block.tobytes()
        checksum.update(content)
        data.write(content)
    starts = list(accumulate((piece.samples for piece in export.pieces), initial=0))
    annotations = (
        {**annotation, "core:sample_start": start + annotation["core:sample_start"]}
        for piece, start in zip(export.pieces, starts, strict=False)
        for annotation in piece.annotations()
    )
    meta.write(b'{\n"global": ' + _entry(_global(export, checksum.hexdigest()), indent=1))
    _write_list(meta, "captures", _captures(export, starts))
    _write_list(meta, "annotations", annotations)
    meta.write(b"\n}\n")


def _global(export: Export, sha512: str) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "core:datatype": export.datatype.name,
        "core:version": _SPECIFICATION,
        "core:recorder": "otfs-testbed",
        "core:sha512": sha512,
    }
    rates = {piece.sample_rate_hz for piece in export.pieces}
    if len(rates) == 1:
        fields["core:sample_rate"] = rates.pop()
    else:
        warn("The captures differ in sample rate, which only `otfs import` will see. For other tools, use --capture.")
    if export.store:
        fields["core:extensions"] = [extension.DECLARATION]
        fields[extension.STORE] = extension.pack({**export.store, "captures": len(export.pieces)})
    return fields


def _captures(export: Export, starts: list[int]) -> Iterator[dict[str, Any]]:
    for piece, start in zip(export.pieces, starts, strict=False):
        fields = {"core:sample_start": start, "core:frequency": piece.carrier_hz, "core:datetime": piece.time_utc}
        segment: dict[str, Any] = {key: value for key, value in fields.items() if value is not None}
        if export.store:
            place = {"sample_start": start, "sample_count": piece.samples}
            tuning = {"sample_rate_hz": piece.sample_rate_hz, "carrier_hz": piece.carrier_hz}
            segment[extension.CAPTURE] = extension.pack({**place, **tuning, **piece.details()})
        yield segment


def _write_list(meta: IO[bytes], name: str, items: Iterable[dict[str, Any]]) -> None:
    meta.write(f',\n"{name}": ['.encode())
    meta.writelines((b",\n" if number else b"\n") + _entry(item) for number, item in enumerate(items))
    meta.write(b"\n]")


def _entry(fields: dict[str, Any], indent: int | None = None) -> bytes:
    content = json.dumps(fields, indent=indent).encode()
    if len(content) >= MAX_ENTRY_CHARACTERS:
        raise FormatError(f"One capture's metadata is over {MAX_ENTRY_CHARACTERS // 2**20} MiB, the limit for SigMF.")
    return content
