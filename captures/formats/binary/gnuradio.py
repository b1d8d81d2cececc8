"""Files of GNU Radio's File Meta Sink. Each segment has a header: before its samples, or in the file NAME.hdr."""

import io
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby
from pathlib import Path
from typing import IO

import numpy as np

from captures.errors import FormatError
from captures.formats.binary.interleaved import interleaved
from captures.formats.binary.pmt import read_dictionary
from captures.formats.datatypes import Datatype
from captures.formats.recording import Hints, Recording, Segment, pick_channel, stated_type, unix_time, warn
from captures.formats.streams import read_exactly

DETACHED = ".hdr"
_FIXED_BYTES, _LONGEST_HEADER = 149, 2**20
_COMPONENTS = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 5: "<f4", 6: "<f8"}


@dataclass(frozen=True)
class _Header:
    """`size` bytes of samples lie from byte `position` on. The time is whole seconds and a fraction."""

    datatype: Datatype
    item_bytes: int
    rate_hz: float
    carrier_hz: float | None
    time: tuple[int, float]
    size: int
    position: int = 0

    def seconds_after(self, earlier: "_Header") -> float:
        return self.time[0] - earlier.time[0] + self.time[1] - earlier.time[1]


def is_header(start: bytes) -> bool:
    return start[:4] in (b"\x09\x07\x02\0", b"\x07\x07\x02\0") and b"\x07rx_rate" in start[:_FIXED_BYTES]


def read_gnuradio(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    """`path` is the file that holds the headers."""
    name, data = str(path), path.with_suffix("") if path.suffix == DETACHED else path
    if not data.is_file():
        raise FormatError(f"{path} holds GNU Radio's headers without samples: {data.name} is missing beside it.")
    first = _read_header(file)
    datatype = stated_type(name, first.datatype, hints)
    vector = max(first.item_bytes // datatype.sample_bytes, 1)
    channels = 1 if hints.channel is None else vector
    channel = pick_channel(name, channels, hints.channel)
    if vector > channels:
        warn(
            f"{name}: each item is a vector of {vector} samples, which are taken to follow one another. Check the "
            "sample rate. If they are channels, choose one with --channel."
        )

    def segments() -> Iterator[Segment]:
        headers = _headers(name, file, path.stat().st_size, None if data == path else data.stat().st_size)
        with data.open("rb") as samples:
            for opening, run in groupby(_with_openings(name, headers, first, hints), key=lambda pair: pair[0]):
                spans = ((header.position, header.size) for _, header in run)
                blocks = map(datatype.signed, interleaved(name, samples, spans, datatype, channels, channel))
                yield Segment(blocks, datatype.scale, opening.rate_hz, opening.carrier_hz, unix_time(sum(opening.time)))

    return Recording(f"GNU Radio metadata, {datatype.name}", segments())


def _read_header(file: IO[bytes]) -> _Header:
    fields = read_dictionary(io.BytesIO(read_exactly(file, _FIXED_BYTES)))
    try:
        if not _FIXED_BYTES <= fields["strt"] <= _LONGEST_HEADER or fields["size"] <= 0 or fields["bytes"] < 0:
            raise ValueError("a header's sizes are impossible")
        content = read_exactly(file, fields["strt"] - _FIXED_BYTES)
        stream = io.BytesIO(content)
        extras = read_dictionary(stream) if content else {}
        if stream.tell() != len(content):
            raise ValueError("a header is not as long as it says")
        if fields["type"] not in _COMPONENTS:
            raise ValueError(f"a header gives the sample type {fields['type']}, which cannot be read")
        datatype = replace(Datatype.of(np.dtype(_COMPONENTS[fields["type"]])), is_complex=bool(fields["cplx"]))
        if fields["size"] % datatype.component.itemsize or fields["bytes"] % fields["size"]:
            raise ValueError("a header's sizes do not fit its sample type")
        seconds, fraction = fields["rx_time"]
        carrier = extras.get("rx_freq")
        carrier_hz = float(carrier) if isinstance(carrier, int | float) else None
        time = int(seconds), float(fraction)
        return _Header(datatype, int(fields["size"]), float(fields["rx_rate"]), carrier_hz, time, int(fields["bytes"]))
    except (KeyError, TypeError) as error:
        raise ValueError(f"a header lacks a field, or has one of the wrong kind ({error})") from error


def _headers(name: str, file: IO[bytes], end: int, detached_bytes: int | None) -> Iterator[_Header]:
    """The sink writes a segment's size when the segment ends, so one that was killed leaves a last size of 0."""
    file.seek(0)
    position, data_end = 0, end if detached_bytes is None else detached_bytes
    while file.tell() < end:
        header = _read_header(file)
        if detached_bytes is None:
            position = file.tell()
            is_last = not header.size and not is_header(file.read(_FIXED_BYTES))
        else:
            is_last = file.tell() == end
        size = data_end - position if is_last else min(header.size, data_end - position)
        if size != header.size:
            warn(
                f"{name}: a header gives {header.size:,} bytes of samples and {size:,} are there; taking those. "
                "Was the recorder cut off?"
            )
        if size:
            yield replace(header, position=position, size=size)
        if size < header.size:
            return
        position += size
        if detached_bytes is None:
            file.seek(position)


def _with_openings(
    name: str, headers: Iterator[_Header], first: _Header, hints: Hints
) -> Iterator[tuple[_Header, _Header]]:
    """Each header, after the one that opens its capture. A capture ends with a retuning or a gap in rx_time."""
    opening = before = next(headers, None)
    if opening is None or before is None:
        return
    items = gaps = 0
    for header in chain([opening], headers):
        if (header.datatype, header.item_bytes) != (first.datatype, first.item_bytes):
            raise ValueError("its sample type changes")
        # A tag other than rx_time starts a segment with the old time, and the sink counts on from that.
        steps = ((before, 0), (before, before.size // before.item_bytes), (opening, items))
        rates = [rate for rate in (header.rate_hz, hints.sample_rate_hz) if rate and math.isfinite(rate)]
        follows = any(abs(header.seconds_after(then) * rate - count) < 0.5 for then, count in steps for rate in rates)
        is_retuned = header is not opening and (header.rate_hz, header.carrier_hz) != (
            before.rate_hz,
            before.carrier_hz,
        )
        if is_retuned or (rates and not follows):
            opening, items, gaps = header, 0, gaps + (not is_retuned)
        before, items = header, items + header.size // header.item_bytes
        yield opening, header
    if gaps:
        # With no radio's tags, the sink counts the time from 0 at the true rate, and writes the rate that it was given.
        advice = " If the sink had a Relative Rate Change, give the true --sample-rate." * (first.time == (0, 0.0))
        warn(f"{name}: rx_time shows {gaps:,} gap{'s' * (gaps > 1)}, and a new capture starts after each.{advice}")
