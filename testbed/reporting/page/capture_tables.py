"""The captures' quality, and those that lost frames or were flagged."""

import numpy as np

from testbed.plotting.formatting import number, printable, quantity, unit_of
from testbed.reporting.inputs.history import COUNTS, MEASURES, History, capture_rows, noise_caveat
from testbed.reporting.inputs.sources import Source
from testbed.reporting.page.blocks import Table, facts_table

_HEADERS = ("Capture", "Time (UTC)", "Use", "Flags", "Found", "Lost", "Cut", "SNR (dB)", "Likeliest cause")


def history_tables(source: Source, history: History) -> list[Table]:
    columns = history.columns
    total = int(columns["trouble"].sum())
    facts = {"Captures": f"{len(columns['capture']):,}; flagged or with lost frames: {total:,}"}
    if source.decoding:
        found, lost, cut = (int(np.nansum(columns[name])) for name in COUNTS)
        facts["Frames"] = f"{found:,} found, {lost:,} lost, {cut:,} cut by an edge or a gap and charged to no waveform"
    for name, title in MEASURES.items():
        if (own := columns[name][~np.isnan(columns[name])]).size:
            ends = (_with_unit(name, float(value)) for value in (own.min(), own.max()))
            facts[title] = " to ".join(dict.fromkeys(ends))
    tables = [facts_table("Quality of the captures", facts, caption=noise_caveat(source))]
    lines = [
        (
            str(row["capture"]),
            row["time_utc"][:19].replace("T", " "),
            *(printable(row[name], 80) for name in ("use", "flags")),
            *(number(row[name], ",") for name in COUNTS),
            number(row["snr_db"]),
            printable(row["diagnosis"] or "", 200),
        )
        for row in history.troubled
    ]
    if total:
        caption = 'A "retried" capture was taken again and an "excluded" one was not; neither is counted.'
        title = "Lost frames and flagged captures"
        tables.append(Table(title, _HEADERS, lines, total, caption, "captures", capture_rows(source), total > 16))
    return tables


def _with_unit(name: str, value: float) -> str:
    return quantity(round(value), "Hz", 4) if unit_of(name) == "Hz" else f"{number(value)} {unit_of(name)}"
