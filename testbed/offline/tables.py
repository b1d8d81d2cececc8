"""A decoding's tables. docs/reference/store-format.md lists their columns."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures import Capture, DecodingWriter
from dsp.arrays import Integers
from dsp.frame import FrameFormat
from dsp.receiver.synchronisation.schedule import Schedule, Status
from testbed.offline.quality import link_quality
from testbed.results.frames import FrameResults

Columns = dict[str, NDArray[Any]]

_UNITS = {"_db": "dB", "_dbfs": "dBFS", "_hz": "Hz", "_ppm": "ppm", "_bps": "bit/s", "_mbps": "Mbit/s"}
_UNITS |= {"_deg": "degree", "_kmh": "km/h", "_m": "m"}
_SAMPLE_COLUMNS = {"frames": ("start", "length"), "packets": ("start",), "repetitions": ("start", "start_fraction")}
_STATUS_NAMES = np.array([status.name.lower() for status in Status])
_ROWS_AT_ONCE = 8192
_SINGLE_AT_ONCE = 256


class Tables:
    """Appends to a decoding in pieces that are large enough to be cheap."""

    def __init__(self, writer: DecodingWriter) -> None:
        self._writer = writer
        self._waiting: dict[str, list[Columns]] = {}
        self._single: dict[str, list[Mapping[str, Any]]] = {}
        self._rows: dict[str, int] = {}

    def add(self, table: str, columns: Columns) -> None:
        self._waiting.setdefault(table, []).append(columns)
        self._rows[table] = self._rows.get(table, 0) + max(len(next(iter(columns.values()))), 16)
        if self._rows[table] >= _ROWS_AT_ONCE:
            self._flush(table)

    def add_row(self, table: str, row: Mapping[str, Any]) -> None:
        """For a table that gets all its rows in this way."""
        self._single.setdefault(table, []).append(row)
        if len(self._single[table]) >= _SINGLE_AT_ONCE:
            self.add(table, as_columns(self._single.pop(table)))

    def commit(self, metadata: dict[str, Any]) -> None:
        for table in list(self._single):
            self.add(table, as_columns(self._single.pop(table)))
        for table in list(self._waiting):
            self._flush(table)
        self._writer.commit(metadata)

    def _flush(self, table: str) -> None:
        parts, self._rows[table] = self._waiting.pop(table), 0
        units = {name: unit for name in parts[0] for ending, unit in _UNITS.items() if name.endswith(ending)}
        units |= dict.fromkeys(_SAMPLE_COLUMNS.get(table, ()), "samples")
        self._writer.append(
            table, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, units=units
        )


def as_columns(rows: Sequence[Mapping[str, Any]]) -> Columns:
    """None becomes NaN, and a table or a list becomes its JSON text."""

    def plain(value: Any) -> Any:
        return math.nan if value is None else json.dumps(value) if isinstance(value, dict | list) else value

    return {name: np.array([plain(row[name]) for row in rows]) for name in rows[0]}


def frame_columns(
    capture: Capture, form: FrameFormat, ratio: float, schedule: Schedule, found: FrameResults
) -> Columns:
    """Each slot whose place is known, with the first detector's last iteration."""
    placed = np.isfinite(schedule.starts)
    sources, numbers, spec = schedule.sources[placed], schedule.numbers[placed], form.spec
    errors = np.append(found.errors[:, 0, -1], -1)[sources]
    with np.errstate(divide="ignore", invalid="ignore"):
        snr_db = np.append(10 * np.log10(found.signal / found.noise), np.nan)[sources]
    edges = np.rint(np.add.outer((0, spec.frame_samples), schedule.starts[placed]) * ratio).astype(np.int64)
    first, last = np.minimum(np.maximum(edges, 0), capture.samples)
    return {
        "capture": np.full(len(sources), capture.index),
        "start": first,
        "length": last - first,
        "frame": numbers,
        "waveform": np.array(spec.waveforms)[numbers % len(spec.waveforms)],
        "status": _STATUS_NAMES[schedule.status[placed]],
        "bit_errors": errors,
        "snr_db": snr_db.astype(np.float32),
    }


def capture_row(
    capture: Capture, form: FrameFormat, status: Integers, found: FrameResults, diagnosis: str
) -> dict[str, Any]:
    recorded, counts = capture.metadata.get("quality", {}), np.bincount(status, minlength=len(Status)).tolist()
    return {
        "capture": capture.index,
        "point": capture.metadata.get("point", 0),
        "time_utc": capture.time_utc,
        "use": capture.metadata.get("use", "counted"),
        "flags": ",".join(capture.metadata.get("flags", ())),
        **{f"frames_{name}": count for name, count in zip(_STATUS_NAMES.tolist(), counts, strict=True)},
        "level_dbfs": recorded.get("level_dbfs"),
        "clipped": recorded.get("clipped"),
        **link_quality(form, found),
        "diagnosis": diagnosis,
    }
