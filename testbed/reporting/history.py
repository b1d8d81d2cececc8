"""Each capture's quality over a campaign, and the captures that lost frames or were flagged."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Real
from testbed.reporting.blocks import MOST_ROWS, Chart, Table, facts_table
from testbed.reporting.canvas import COLOURS, add_legend, panels, paper_style
from testbed.reporting.maps import scaled
from testbed.reporting.sources import Source
from testbed.reporting.survey import whole_captures
from testbed.reporting.words import number, printable, quantity, unit_of
from testbed.results.rows import Row

_PANELS = {"snr_db": ("SNR", 4.0), "cfo_hz": ("Offset", 200.0), "level_dbfs": ("Level", 4.0)}  # with the least span
_MEASURES = {
    "snr_db": "SNR of a data cell",
    "sinr_db": "SINR, with distortion",
    "evm_db": "EVM",
    "level_dbfs": "Level",
    "cfo_hz": "Carrier offset",
    "clock_ppm": "Clock offset",
}
_COUNTS = ("frames_found", "frames_lost", "frames_cut")
_HEADERS = ("Capture", "Time (UTC)", "Use", "Flags", "Found", "Lost", "Cut", "SNR (dB)", "Likeliest cause")
_MOST_VECTOR_MARKS = 2000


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
            yield row | {name: quality.get(name) for name in (*_COUNTS, *_MEASURES, "diagnosis")}


def read_history(source: Source) -> History | None:
    names, troubled = ("capture", *_MEASURES, *_COUNTS), list[Row]()

    def numbers() -> Iterator[tuple[float, ...]]:
        for row in capture_rows(source):
            trouble = bool(row["flags"] or row["frames_lost"] or row["diagnosis"] or row["use"] != "counted")
            if trouble and len(troubled) < MOST_ROWS:
                troubled.append(row)
            yield *(math.nan if row[name] is None else row[name] for name in names), trouble

    table = np.fromiter(numbers(), np.dtype((float, len(names) + 1)))
    return History(dict(zip((*names, "trouble"), table.T, strict=True)), troubled) if len(table) else None


@paper_style()
def history_chart(source: Source, history: History) -> Chart:
    figure, axes = panels(len(_PANELS), height_in=0.64)
    captures, trouble = history.columns["capture"], history.columns["trouble"] > 0
    many = len(captures) > _MOST_VECTOR_MARKS
    for panel, (name, (title, least_span)) in zip(axes, _PANELS.items(), strict=True):
        own = history.columns[name]
        finite = own[np.isfinite(own)]
        middle = (finite.min() + finite.max()) / 2 if finite.size else 0
        reach = 0.6 * max(np.ptp(finite) if finite.size else 0, least_span)
        label, values = scaled((title, name, np.append(own, [middle - reach, middle + reach])))
        values, limits = values[:-2], tuple(values[-2:])
        size = 1 if many else 3
        panel.plot(captures[~trouble], values[~trouble], ".", color=COLOURS[0], markersize=size, rasterized=many)
        (marks,) = panel.plot(captures[trouble], values[trouble], "x", color=COLOURS[1], rasterized=many)
        panel.set(ylabel=label, ylim=limits)
        panel.yaxis.label.set_fontsize(8)
        panel.yaxis.set_label_coords(-0.14, 0.5)
        panel.locator_params("y", nbins=4)
        if not finite.size:
            panel.set_yticks([])
            panel.text(0.5, 0.5, "no finite value", transform=panel.transAxes, ha="center", va="center", color="0.4")
    axes[-1].set_xlabel("Capture, in the order taken")
    axes[-1].locator_params("x", integer=True, nbins=6)
    add_legend(figure, [(marks, "flagged, or with lost frames")] * bool(trouble.any()))
    caption = "Each capture's SNR in a data cell, carrier offset and mean level. Fading moves SNR and level."
    return Chart("captures", "Over the campaign", caption + _noise_caveat(source), figure, capture_rows(source))


def history_tables(source: Source, history: History) -> list[Table]:
    columns = history.columns
    total = int(columns["trouble"].sum())
    facts = {"Captures": f"{len(columns['capture']):,}; flagged or with lost frames: {total:,}"}
    if source.decoding:
        found, lost, cut = (int(np.nansum(columns[name])) for name in _COUNTS)
        facts["Frames"] = f"{found:,} found, {lost:,} lost, {cut:,} cut by an edge or a gap and charged to no waveform"
    for name, title in _MEASURES.items():
        if (own := columns[name][~np.isnan(columns[name])]).size:
            ends = (_with_unit(name, float(value)) for value in (own.min(), own.max()))
            facts[title] = " to ".join(dict.fromkeys(ends))
    tables = [facts_table("Quality of the captures", facts, caption=_noise_caveat(source))]
    lines = [
        (
            str(row["capture"]),
            row["time_utc"][:19].replace("T", " "),
            *(printable(row[name], 80) for name in ("use", "flags")),
            *(number(row[name], ",") for name in _COUNTS),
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


def _noise_caveat(source: Source) -> str:
    added = any(row["noise_added"] for row in source.results.rows)
    return " All but the level include the noise that was added offline for the first Eb/N0 of the sweep." * added
