"""Recordings of Signal Hound's Spike: NAME.xml describes the raw samples in NAME.iq."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO

from captures.errors import FormatError
from captures.formats.binary.interleaved import interleaved
from captures.formats.binary.xml_fields import XmlFields
from captures.formats.datatypes import parse_datatype
from captures.formats.recording import Hints, Recording, Segment, bytes_present, pick_channel, stated_type, unix_time
from captures.store.arrays import Array

ROOT = "SignalHoundIQFile"
_TYPES = {"Complex Short": "ci16_le", "Complex Float": "cf32_le"}


def read_signal_hound(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    """`path` is the XML file. Its ScaleFactor, which leads from full scale to milliwatts, is noted and not applied."""
    name, fields = str(path), XmlFields.read(str(path), file)
    places = (path.with_suffix(".iq"), path.with_suffix(".IQ"), path.parent / fields.file_name("IQFileName"))
    data = next((place for place in places if place.is_file()), None)
    if data is None:
        raise FormatError(f"{path} describes a Signal Hound recording, and {places[0].name} is missing beside it.")
    kind = fields.texts.get("DataType", "")
    datatype = stated_type(name, parse_datatype(_TYPES[kind]), hints) if kind in _TYPES else hints.datatype
    if datatype is None:
        raise FormatError(f"{path}: its DataType, {kind[:40]!r}, is not one of Signal Hound's. Give --format.")
    pick_channel(name, 1, hints.channel)
    size = data.stat().st_size
    if (count := fields.number("SampleCount") or 0) > 0:
        size = bytes_present(str(data), 0, int(count) * datatype.sample_bytes, size)

    def blocks() -> Iterator[Array]:
        with data.open("rb") as samples:
            yield from map(datatype.signed, interleaved(str(data), samples, [(0, size)], datatype))

    time_utc = unix_time((fields.number("EpochNanos") or 0) / 1e9)
    segment = Segment(blocks(), datatype.scale, fields.number("SampleRate"), fields.number("CenterFrequency"), time_utc)
    notes = fields.some("DeviceType", "ReferenceLevel", "ScaleFactor")
    return Recording(f"Signal Hound, {datatype.name}", [segment], size // datatype.sample_bytes, notes)
