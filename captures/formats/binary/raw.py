"""Files of nothing but interleaved I and Q, perhaps after a header that the user tells us to skip."""

import re
from pathlib import Path
from typing import IO

from captures.errors import FormatError
from captures.formats.binary.edges import warn_of_odd_edges
from captures.formats.binary.interleaved import interleaved
from captures.formats.datatypes import USUAL_TYPES, find_datatype
from captures.formats.plausible import doubted
from captures.formats.recording import Hints, Recording, Segment, pick_channel, real_valued, warn_of_half_sample

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc\.raw")


def read_raw(path: Path, file: IO[bytes], hints: Hints) -> Recording:
    name, gqrx = str(path), _GQRX.fullmatch(path.name)
    datatype = hints.datatype or find_datatype("cf32" if gqrx else path.suffix)
    if datatype is None:
        raise FormatError(
            f"{path}: neither its name nor its content says what its samples are. "
            f"For raw IQ, give --format, such as {USUAL_TYPES}{'' if hints.sample_rate_hz else ', and --sample-rate'}."
            f"{' If a header comes before the samples, give its length with --skip-bytes.' * (not hints.skip_bytes)}"
        )
    if not datatype.is_complex:
        raise real_valued(name, datatype.name)
    pick_channel(name, 1, hints.channel)
    start, end = hints.skip_bytes or 0, path.stat().st_size
    samples, spare = divmod(end - start, datatype.sample_bytes)
    blocks = interleaved(name, file, [(start, end - start - spare)], datatype)
    # With every value shifted, the other warnings would name the wrong cause.
    if not warn_of_odd_edges(name, file, start, end, datatype):
        warn_of_half_sample(name, spare, datatype.sample_bytes, ", or is there a header to skip with --skip-bytes")
        blocks = doubted(name, blocks, datatype)
    carrier_hz, sample_rate_hz = map(float, gqrx.groups()) if gqrx else (None, None)
    segment = Segment(map(datatype.signed, blocks), datatype.scale, sample_rate_hz, carrier_hz)
    return Recording(f"raw {datatype.name}", [segment], samples)
