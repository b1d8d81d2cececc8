"""Each capture's quality over a campaign, and the captures that lost frames or were flagged."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Real
from testbed.reporting.inputs.sources import Source
from testbed.reporting.inputs.survey import whole_captures
from testbed.results.rows import Row

MEASURES = {
    "snr_db": "SNR of a data cell",
    "sinr_db": "SINR, with distortion",
    "evm_db": "EVM",
    "level_dbfs": "Level",
    "cfo_hz": "Carrier offset",
    "clock_ppm": "Clock offset",
}
COUNTS = ("frames_found", "frames_lost", "frames_cut")


@dataclass
class History:
    """A few numbers for each capture, and the first rows of those in trouble."""

    columns: dict[str, Real]
    troubled: list[Row]


def capture_rows(source: Source) -> Iterator[Row]:
    """As the decoding found them, or else as they were judged when they were taken."""
    if source.decoding and "captures" in source.decoding.tables:
        for batch in source.decoding.batches("captures", 2**12):
            for values in zip(*(column.tolist() for column in batch.values()), strict=True):
                yield {name: None if value != value else value for name, value in zip(batch, values, strict=True)}
    elif source.store and source.is_measured:
        for capture in whole_captures(source.store):
            facts, quality = capture.metadata, capture.metadata.get("quality", {})
            row = {"capture": capture.index, "point": facts.get("point"), "time_utc": capture.time_utc}
            row |= {"use": facts.get("use", "counted"), "flags": ",".join(facts.get("flags", ()))}
            yield row | {name: quality.get(name) for name in (*COUNTS, *MEASURES, "diagnosis")}


def read_history(source: Source, most_troubled: int) -> History | None:
    names, troubled = ("capture", *MEASURES, *COUNTS), list[Row]()

    def numbers() -> Iterator[tuple[float, ...]]:
        for row in capture_rows(source):
            trouble = bool(row["flags"] or row["frames_lost"] or row["diagnosis"] or row["use"] != "counted")
            if trouble and len(troubled) < most_troubled:
                troubled.append(row)
            yield *(math.nan if row[name] is None else row[name] for name in names), trouble

    table = np.fromiter(numbers(), np.dtype((float, len(names) + 1)))
    return History(dict(zip((*names, "trouble"), table.T, strict=True)), troubled) if len(table) else None


def noise_caveat(source: Source) -> str:
    added = any(row["noise_added"] for row in source.results.rows)
    return " All but the level include the noise that was added offline for the first Eb/N0 of the sweep." * added
