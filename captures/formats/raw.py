"""Files of nothing but interleaved I and Q."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from captures.errors import FormatError
from captures.formats.datatypes import USUAL_TYPES, Datatype, find_datatype
from captures.formats.plausible import doubted
from captures.formats.recording import Hints, Recording, Segment, pick_channel, read_rows, real_valued, whole_samples
from captures.store.arrays import Array

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc\.raw")


def interleaved(file: IO[bytes], datatype: Datatype, samples: int, channels: int, channel: int) -> Iterator[Array]:
    """One channel of the next samples, [samples, 2], in the file's own type."""
    for block in read_rows(file, datatype.component, samples, 2 * channels):
        yield block[:, 2 * channel : 2 * channel + 2]


def read_raw(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    gqrx = _GQRX.fullmatch(path.name)
    datatype = hints.datatype or find_datatype("cf32" if gqrx else path.suffix)
    if datatype is None:
        raise FormatError(
            f"{path}: neither its name nor its content says what its samples are. "
            f"For raw IQ, give --format, such as {USUAL_TYPES}{'' if hints.sample_rate_hz else ', and --sample-rate'}."
        )
    if not datatype.is_complex:
        raise real_valued(str(path), datatype.name)
    pick_channel(str(path), 1, hints.channel)
    samples = whole_samples(str(path), path.stat().st_size, 2 * datatype.component.itemsize)
    blocks = map(datatype.signed, doubted(str(path), interleaved(file, datatype, samples, 1, 0), datatype))
    carrier_hz, sample_rate_hz = map(float, gqrx.groups()) if gqrx else (None, None)
    return Recording(f"raw {datatype.name}", [Segment(blocks, datatype.scale, sample_rate_hz, carrier_hz)], samples)
