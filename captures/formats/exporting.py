"""From a store's captures to a file."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from captures.formats.datatypes import Datatype
from captures.formats.output import BLOCK_SAMPLES, Export, Piece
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
    is_sigmf = path.suffix.lower() in SIGMF_SUFFIXES
    chosen = _lossless_type(store, captures) if is_sigmf and not datatype else datatype_for(path, datatype)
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
    described = {"metadata": store.metadata, "events": store.events()} if is_sigmf else {}
    return write_export(path, Export(pieces, chosen, described, progress), overwrite)


def _lossless_type(store: Store, captures: Sequence[Capture]) -> Datatype:
    """The stored type where moving its values to full scale is a shift, as for 12 bits in 16; else floats."""
    stored = Datatype.of(np.result_type(*{capture.dtype for capture in captures}))

    def fits(capture: Capture) -> bool:
        shift = math.log2(capture.scale / stored.scale)
        if shift <= 0 or not shift.is_integer():
            return shift == 0
        return all(
            raw.min() * capture.scale >= -1 and raw.max() * capture.scale < 1 for raw in raw_blocks(store, capture)
        )

    return stored if not stored.is_integer or all(map(fits, captures)) else Datatype.of(np.dtype(np.float32))


def raw_blocks(store: Store, capture: Capture) -> Iterator[Array]:
    """All of a capture's stored values, verified, in bounded memory."""
    for start in range(0, capture.samples, BLOCK_SAMPLES):
        yield store.read_raw(capture, start, start + BLOCK_SAMPLES)
