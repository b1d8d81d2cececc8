"""SigMF annotations for the frames, or the 802.11 packets, that a decoding found."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from captures import Capture, Decoding
from testbed.exchange.tables import finite

_NOTED = {
    "frames": ("frame", "waveform", "status", "bit_errors", "snr_db"),
    "packets": ("rate_mbps", "length", "fcs_ok", "cfo_hz", "snr_db"),
}


class Annotations:
    """Gives each capture's annotations, in order of time. With no decoding there are none."""

    def __init__(self, decoding: Decoding | None) -> None:
        self._columns: dict[str, Any] = {}
        self._table = next((name for name in _NOTED if decoding and name in decoding.tables), "")
        if decoding and self._table:
            self._bandwidth_hz = decoding.settings.get("bandwidth_hz")
            columns = decoding.table(self._table, ("capture", "start", "length", *_NOTED[self._table]))
            order = np.lexsort((columns["start"], columns["capture"]))
            self._columns = {name: columns.pop(name)[order] for name in list(columns)}

    def __call__(self, capture: Capture) -> Iterator[dict[str, Any]]:
        if not self._columns:
            return
        first, last = np.searchsorted(self._columns["capture"], [capture.index, capture.index + 1])
        for index in range(first, last):
            row = {name: values[index].item() for name, values in self._columns.items()}
            length = row["length"] if self._table == "frames" else self._packet_samples(row, capture.sample_rate_hz)
            start, stop = max(row["start"], 0), min(row["start"] + length, capture.samples)
            if start < stop:
                noted = {name: row[name] for name in _NOTED[self._table] if name in row}
                yield {
                    "core:sample_start": start,
                    "core:sample_count": stop - start,
                    "core:label": row.get("waveform", "802.11"),
                    **{f"otfs:{name}": value for name, value in finite(noted).items() if value is not None},
                }

    def _packet_samples(self, packet: dict[str, Any], sample_rate_hz: float) -> int:
        """Preamble and SIGNAL last five symbols; the data has 22 bits of service and tail."""
        symbol_s = 80 / (self._bandwidth_hz or sample_rate_hz)
        symbols = 5 + math.ceil((22 + 8 * packet["length"]) / round(packet["rate_mbps"] * 1e6 * symbol_s))
        return round(symbols * symbol_s * sample_rate_hz)
