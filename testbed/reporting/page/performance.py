"""The first section: error rates, gains and throughput, with every source overlaid."""

import itertools
from collections.abc import Iterator, Sequence

from testbed.campaign.caveats import keys_named
from testbed.plotting.canvas import COLUMN
from testbed.plotting.caption import caption_of, overheads
from testbed.plotting.curves import Curve
from testbed.plotting.diagram import MOST_CURVES, TITLES, Measure, diagram_of
from testbed.plotting.error_rates import diagram_figure
from testbed.plotting.formatting import counted, number, quantity, rate
from testbed.plotting.names import settings_label
from testbed.reporting.figures.chart import Chart
from testbed.reporting.gains import Comparison, compare_all, pairs, precedence
from testbed.reporting.inputs.sources import Source
from testbed.reporting.page.blocks import MOST_ROWS, Section, Table
from testbed.results.rows import Row

_MOST_GAINS = 100  # of one source
_MOST_FINDINGS = 6
_MOST_FIGURES = 4  # of one measure
_MEASURES: dict[Measure, str] = {
    "ber": "After the last iteration, with 95 % intervals. A lost frame counts with half its bits wrong.",
    "fer": "After the last iteration, with 95 % intervals. A lost frame is an error.",
    "throughput_bps": (
        "Payload bits of correct frames over the time on the air, with preamble, prefixes, pilots, code, CRC and gaps."
    ),
}
_HEADERS = ("Curve", "Point", "Measured Eb/N0 (dB)", "Frames", "Lost", "Frame errors", "Bit errors", "BER")


def gains_of(source: Source, target_ber: float | None) -> list[Comparison]:
    found = list(itertools.islice(pairs(source.curves), _MOST_GAINS + 1))
    if len(found) > _MOST_GAINS:
        source.warn(f"Only the first {_MOST_GAINS} gains of {source.given.location} are worked out.")
    return compare_all(source.results, found[:_MOST_GAINS], target_ber)


def performance_section(sources: Sequence[Source], gains: Sequence[Comparison], simulated: Sequence[Curve]) -> Section:
    foremost = sorted(gains, key=lambda gain: precedence(gain.curve, gain.baseline))[:_MOST_FINDINGS]
    section = Section("Error rates", [gain.sentence() for gain in foremost])
    measured = [curve for source in sources for curve in source.curves]
    curves = [each for curve in measured for each in (curve, *(s for s in simulated if s.label == curve.label))]
    if not gains:
        section.findings = [_sentence(curve) for curve in curves[:_MOST_FINDINGS] if len(curve.rows) == 1]
        section.notes.append("A gain in dB needs a precoded waveform beside OFDM, in a sweep of Eb/N0 or of a gain.")
    groups = list(_groups(curves))
    if left := sum(map(len, groups[_MOST_FIGURES:])):
        section.notes.append(f"{left:,} of {len(curves):,} curves are not drawn. rows.csv has them all.")
    section.notes += _caveats(curves)
    for count, group in enumerate(groups[:_MOST_FIGURES], 1):
        for measure, caption in _MEASURES.items():
            name, diagram = measure.removesuffix("_bps") + f"-{count}" * (count > 1), diagram_of(group, measure)
            figure = diagram_figure(diagram, COLUMN, "auto", diagram.notes.lines())
            caption = " ".join([caption, *(f"{each}." for each in overheads(group))])
            section.notes += [f"Suggested caption for {name}.pdf: {caption_of(diagram)}"] * (measure == "ber")
            section.charts.append(Chart(name, TITLES[measure], caption, figure, _numbers(group, measure)))
    section.tables = [_gains_table(gains)] * bool(gains) + [_rows_table(sources, curves)]
    return section


def _groups(curves: Sequence[Curve]) -> Iterator[Sequence[Curve]]:
    """Curves that can share a figure."""
    by_axis: dict[str | None, list[Curve]] = {}
    for curve in curves:
        by_axis.setdefault(curve.level if curve.against_ebn0 else curve.key, []).append(curve)
    for own in by_axis.values():
        yield from (own[first : first + MOST_CURVES] for first in range(0, len(own), MOST_CURVES))


def _sentence(curve: Curve) -> str:
    row, name = curve.rows[0], curve.marked_label
    if row["frames_lost"] == row["frames"]:
        return f"{name}: no frame was found" + (f" of the {row['frames']:,} expected." if row["frames"] else ".")
    where = f"in {counted(row['frames'], 'frame')} at a measured Eb/N0 of {number(row['ebn0_measured_db'])} dB"
    if not row["bit_errors"]:
        return f"{name}: no errors {where} (BER below {row['ber_high']:.1e})."
    return f"{name}: BER {row['ber']:.2e} {where} (95 % interval: {_interval(row)})."


def _caveats(curves: Sequence[Curve]) -> list[str]:
    notes = []
    unmeasured = [(c, row) for c in curves if c.against_ebn0 for row in c.rows if row["ebn0_measured_db"] is None]
    if any(row["frames"] and curve.place(row) is not None for curve, row in unmeasured):
        notes.append(
            "A point at which every frame was lost has no measured Eb/N0. It is drawn as it was set, or at its bin."
        )
    if any(curve.place(row) is None or not row["frames"] for curve in curves for row in curve.rows):
        notes.append("Points that found no frames and have no known place on the axis are in the table only.")
    if any(curve.simulated for curve in curves):
        notes.append(
            "Simulated curves have the campaign's frame, receiver, channel and impairments. They know nothing of a "
            "radio's own faults, nor of the real or emulated air."
        )
    return notes


def _numbers(curves: Sequence[Curve], measure: Measure) -> Iterator[Row]:
    columns = {"ber": ("bits", "bit_errors"), "fer": ("frame_errors",)}.get(measure, ())
    columns += (measure, f"{measure}_low", f"{measure}_high") if columns else (measure,)
    for curve, row in _points(curves):
        names = ("point", "ebn0_db", "ebn0_measured_db", "frames", "frames_lost", *columns)
        names += ("snr_db", "snr_measured_db", "model", "warnings")
        yield (
            {"curve": curve.marked_label} | {name: row[name] for name in names} | {"data_share": row.get("data_share")}
        )


def _gains_table(gains: Sequence[Comparison]) -> Table:
    warned = any(each.warnings for each in gains)
    lines = [
        (
            each.curve.marked_label,
            each.baseline_name,
            rate(each.target_ber),
            *(number(each.needs_db(curve), ".2f") for curve in (each.curve, each.baseline)),
            *((f"{each.gain.value_db:.2f}", each.interval()) if each.gain else ("not reached", each.shortfall())),
            *[each.caution()] * warned,
        )
        for each in gains[:MOST_ROWS]
    ]
    headers = ("Curve", "Against", "At BER", "It needs (dB)", "OFDM needs (dB)", "Gain (dB)", "95 % interval")
    caption = (
        "Each curve's crossing is interpolated between two points with errors, never extrapolated. The interval "
        "resamples independent fading draws or captures, both waveforms together."
    )
    return Table(
        "Gain over OFDM",
        (*headers, *["Warning"] * warned),
        lines,
        len(gains),
        caption,
        "gains",
        [each.row() for each in gains],
    )


def _rows_table(sources: Sequence[Source], curves: Sequence[Curve]) -> Table:
    shown = list(itertools.islice(_points(curves), MOST_ROWS))
    lost, warned = (any(row[name] for _, row in shown) for name in ("frames_lost", "warnings"))
    lines = [
        (
            curve.marked_label,
            settings_label({k: curve.nicknames.get(repr(v), v) for k, v in row["point"].items() if k == curve.key}),
            number(row["ebn0_measured_db"], ".2f"),
            *(f"{row[name]:,}" for name in ("frames", "frames_lost", "frame_errors", "bit_errors")),
            number(row["ber"], ".2e") if row["ber"] != 0 else "0",
            _interval(row),
            *[number(row["ber_found"], ".2e")] * lost,
            number(None) if row["throughput_bps"] is None else quantity(row["throughput_bps"], "bit/s", 3),
            *[", ".join(keys_named(row["warnings"]))] * warned,
        )
        for curve, row in shown
    ]
    rows = (
        {"source": source.name, "decoding": source.decoding and source.decoding.name} | row
        for source in sources
        for row in source.results.rows
    )
    headers = (*_HEADERS, "95 % interval", *["BER of found"] * lost, "Throughput", *["Warning about"] * warned)
    caption, total = "Last iterations. The CSV file has every iteration.", sum(len(curve.rows) for curve in curves)
    return Table("Counts at each point", headers, lines, total, caption, "rows", rows, folded=total > 16)


def _interval(row: Row) -> str:
    return f"{row['ber_low']:.1e} to {row['ber_high']:.1e}" if row["ber_low"] else f"below {row['ber_high']:.1e}"


def _points(curves: Sequence[Curve]) -> Iterator[tuple[Curve, Row]]:
    return ((curve, row) for curve in curves for row in curve.rows)
