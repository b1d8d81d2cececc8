"""SigMF annotations for the frames, or the 802.11 packets, that a decoding found."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from captures import Capture, Decoding
from captures.store.records import to_strict_json

# For each table: the column that gives the length in samples, and those that go into the annotation.
_TABLES = {
    "frames": ("length", ("frame", "waveform", "status", "detector")),
    "packets": ("samples", ("rate_mbps", "length", "fcs_ok", "cfo_hz")),
}


class Annotations:
    """Gives each capture's annotations, in order of time. With no decoding there are none."""

    def __init__(self, decoding: Decoding | None) -> None:
        self._columns: dict[str, Any] = {}
        table = next((name for name in _TABLES if decoding and name in decoding.tables), None)
        if decoding is None or table is None:
            return
        self._length, self._noted = _TABLES[table]
        columns = decoding.table(table, ("capture", "start", self._length, *self._noted))
        order = np.lexsort((columns["start"], columns["capture"]))
        self._columns = {name: columns.pop(name)[order] for name in list(columns)}

    def __call__(self, capture: Capture) -> Iterator[dict[str, Any]]:
        if not self._columns:
            return
        first, last = np.searchsorted(self._columns["capture"], [capture.index, capture.index + 1])
        for index in range(first, last):
            row = {name: values[index].item() for name, values in self._columns.items()}
            start, stop = max(round(row["start"]), 0), min(round(row["start"] + row[self._length]), capture.samples)
            if start < stop:
                yield {
                    "core:sample_start": start,
                    "core:sample_count": stop - start,
                    "core:label": str(row.get("waveform", "802.11")),
                    "core:generator": "otfs-testbed",
                    **{f"otfs:{name}": to_strict_json(row[name]) for name in self._noted if name in row},
                }
