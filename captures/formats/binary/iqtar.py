"""Rohde & Schwarz's iq-tar: an XML file and the file of samples that it names, in a tar file or unpacked."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from captures.errors import FormatError
from captures.formats.archives import Archive
from captures.formats.binary.interleaved import interleaved
from captures.formats.binary.xml_fields import XmlFields
from captures.formats.datatypes import Datatype
from captures.formats.recording import Hints, Recording, Segment, bytes_present, pick_channel, stated_type
from captures.store.arrays import Array

ROOT = "RS_IQ_TAR_FileFormat"
_COMPONENTS = {"int8": "i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}


def read_iqtar(archive: Archive, hints: Hints) -> Recording | None:
    """None if the archive is of another kind."""
    name = str(archive.path)
    for member in archive.ending(".xml")[:10]:
        with archive.open(member) as file:
            if ROOT.encode() not in file.read(4096):
                continue
            file.seek(0)
            fields = XmlFields.read(name, file)
        data = member.removesuffix(PurePosixPath(member).name) + fields.file_name("DataFilename")
        return _read(name, fields, partial(archive.open, data), archive.sizes.get(data), hints)
    return None


def read_unpacked_iqtar(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    fields = XmlFields.read(str(path), file)
    data = path.parent / fields.file_name("DataFilename")
    return _read(str(path), fields, lambda: data.open("rb"), data.stat().st_size if data.is_file() else None, hints)


def _read(name: str, fields: XmlFields, opener: Callable[[], IO[bytes]], end: int | None, hints: Hints) -> Recording:
    if end is None:
        raise FormatError(f"{name}: this R&S iq-tar's samples, {fields.file_name('DataFilename')!r}, are missing.")
    form, kind = (fields.texts.get(key, "").lower() for key in ("Format", "DataType"))
    if kind not in _COMPONENTS or form not in ("complex", "real", "polar"):
        raise ValueError(f"its Format and DataType, {form[:20]!r} and {kind[:20]!r}, are not those of an R&S iq-tar")
    stated = replace(Datatype.of(np.dtype(_COMPONENTS[kind])), is_complex=form != "real")
    datatype = stated_type(name, stated, hints)
    channels = int(fields.number("NumberOfChannels") or 1)
    channel = pick_channel(name, channels, hints.channel)
    count, volts = fields.number("Samples"), fields.number("ScalingFactor")
    if (volts is not None and volts <= 0) or (count or 0) < 0:
        raise ValueError("its Samples or its ScalingFactor is not positive")
    values = None if count is None else int(count) * channels * (1 + stated.is_complex)
    size = end if values is None else bytes_present(name, 0, values * stated.component.itemsize, end)

    def blocks() -> Iterator[Array]:
        with opener() as file:
            for block in interleaved(name, file, [(0, size)], datatype, channels, channel):
                yield _from_polar(block) if form == "polar" else block

    keys = (f"Ch{channel + 1}_CenterFrequency[Hz]", "CenterFrequency")
    carrier_hz = next((hertz for key in keys if (hertz := fields.number(key))), None)
    scale = datatype.scale if volts in (None, 1) else volts
    segment = Segment(blocks(), scale or 1.0, fields.number("Clock"), carrier_hz)
    notes = fields.some("Name", "Comment", "DateTime", "ScalingFactor")
    return Recording(f"R&S iq-tar, {form} {kind}", [segment], size // (channels * datatype.sample_bytes), notes)


def _from_polar(block: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return block[:, :1] * np.hstack([np.cos(block[:, 1:]), np.sin(block[:, 1:])])
