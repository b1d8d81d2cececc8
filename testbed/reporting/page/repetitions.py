"""The repetitions of a known waveform: offsets, SNR and the channel's response."""

import itertools
import json
from collections.abc import Iterator

from captures import Decoding
from testbed.plotting.formatting import counted, number
from testbed.plotting.names import settings_label
from testbed.reporting.figures.responses import MOST_POINTS, response_charts
from testbed.reporting.page.blocks import MOST_ROWS, Section, Table
from testbed.results.rows import Row

_MEASURES = ("SNR (dB)", "SINR (dB)", "Carrier offset (kHz)", "Clock offset (ppm)", "Delay spread (ns)")


def repetition_section(title: str, decoding: Decoding) -> Section:
    points, total = list(_rows(decoding, "points")), decoding.metadata["repetitions"]
    if not total:
        advice = "Check the level, both sample rates, the offset, and whether I and Q are swapped."
        return Section(title, ["No whole repetition of the waveform was found."], [advice])
    section = Section(title, [f"{counted(total, 'repetition')} of the waveform, each cut out and measured."])
    heard = [point for point in points if point["repetitions"]]
    section.charts += response_charts(heard)
    if len(heard) > MOST_POINTS:
        section.notes.append(
            f"The first {MOST_POINTS} of {len(heard):,} points are drawn. The CSV files have them all."
        )
    lines = [
        (settings_label(point["point"]), f"{point['repetitions']:,}", f"{point['missed']:,}", *_measures(point))
        for point in points[:MOST_ROWS]
    ]
    scalars = [{name: value for name, value in point.items() if not isinstance(value, list)} for point in points]
    caption = "Missed ones were cut, matched only in part, or lay in a capture where nothing was found."
    headers: tuple[str, ...] = ("Point", "Repetitions", "Missed", *_MEASURES)
    section.tables.append(Table("Means at each point", headers, lines, len(points), caption, "points", scalars))
    first = itertools.islice(_rows(decoding, "repetitions"), MOST_ROWS)
    lines = [(str(row["capture"]), f"{row['start']:,}", *_measures(row)) for row in first]
    headers, rows = ("Capture", "First sample", *_MEASURES), _rows(decoding, "repetitions")
    section.tables.append(Table("Repetition list", headers, lines, total, "", "repetitions", rows, folded=total > 30))
    return section


def _measures(row: Row) -> tuple[str, ...]:
    scaled = (row["snr_db"], row["sinr_db"], row["cfo_hz"] / 1e3, row["clock_ppm"], row["delay_spread_s"] * 1e9)
    return tuple(map(number, scaled))


def _rows(decoding: Decoding, table: str) -> Iterator[Row]:
    for batch in decoding.batches(table, 2**12) if table in decoding.tables else ():
        for values in zip(*(column.tolist() for column in batch.values()), strict=True):
            row = dict(zip(batch, values, strict=True))
            yield row | {"point": json.loads(row["point"])}
