"""From a store's captures to a file."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from captures.formats.datatypes import Datatype
from captures.formats.output import Export, Piece
from captures.formats.sigmf.extension import pack_arrays
from captures.formats.writing import SIGMF_SUFFIXES, datatype_for, write_export
from captures.store.arrays import Array
from captures.store.reader import Capture, Store

_LARGEST_WAVEFORM_BYTES = 2**23  # To go into SigMF's metadata. Decoding needs only the bits.


def export_captures(
    store: Store,
    captures: Sequence[Capture],
    path: Path,
    *,
    datatype: str | None,
    annotations: Callable[[Capture], Iterable[dict[str, Any]]],
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> list[Path]:
    """Write the captures in the format that the extension names. Returns the files written."""
    chosen = datatype_for(path, datatype, _lossless_type(captures))
    carried: set[str] = set()

    def read(capture: Capture, start: int, stop: int) -> Array:
        if chosen.bits > 16 and chosen.component != np.float32:  # These hold more than complex64 does.
            return store.read_raw(capture, start, stop).astype(np.float64) * capture.scale
        return store.read(capture, start, stop).reshape(-1, 1).view(np.float32)

    def details(capture: Capture) -> dict[str, Any]:
        """What was sent goes with the first capture that names it."""
        found = {"metadata": capture.metadata, "extras": pack_arrays(store.extras(capture))}
        if (name := capture.metadata.get("sent")) and name not in carried:
            carried.add(name)
            arrays, metadata = store.sent(name)
            if "waveform" in arrays and arrays["waveform"].nbytes > _LARGEST_WAVEFORM_BYTES:
                del arrays["waveform"]
            found["sent"] = {"arrays": pack_arrays(arrays), "metadata": metadata}
        return found

    pieces = [
        Piece(
            capture.samples,
            capture.sample_rate_hz,
            capture.carrier_hz,
            partial(read, capture),
            # An imported capture whose file gave no time bears that of the import.
            None if "source" in store.metadata and capture.time_utc >= store.created_utc else capture.time_utc,
            partial(details, capture),
            partial(annotations, capture),
        )
        for capture in captures
    ]
    is_sigmf = path.suffix.lower() in SIGMF_SUFFIXES
    described = {"metadata": store.metadata, "events": store.events()} if is_sigmf else {}
    return write_export(path, Export(pieces, chosen, described, progress), overwrite)


def _lossless_type(captures: Sequence[Capture]) -> Datatype:
    """The stored type where moving its values to full scale is a shift, as for 12 bits in 16; else floats."""
    stored = Datatype.of(np.result_type(*{capture.dtype for capture in captures}))
    shifts = {math.log2(capture.scale / stored.scale) for capture in captures}
    if not stored.is_integer or all(shift >= 0 and shift.is_integer() for shift in shifts):
        return stored
    return Datatype.of(np.dtype(np.float32))
