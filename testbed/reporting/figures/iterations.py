"""What each pass through detector and decoder adds."""

import math
from collections.abc import Sequence
from dataclasses import replace

from matplotlib.artist import Artist
from matplotlib.ticker import MaxNLocator

from testbed.plotting.canvas import add_legend, add_notes, draw_intervals, panels, paper_style
from testbed.plotting.curves import Curve
from testbed.plotting.diagram import MOST_CURVES, Trace
from testbed.plotting.error_rates import curve_figure, line_properties
from testbed.plotting.formatting import rate
from testbed.plotting.looks import looks_of
from testbed.plotting.names import settings_label
from testbed.plotting.notes import Notes
from testbed.reporting.figures.chart import Chart
from testbed.reporting.gains import Comparison, compare, precedence
from testbed.reporting.inputs.sources import Source
from testbed.results.rows import Results, Row

_MOST_GAINS = 6
_TITLE = "Gain by iteration"


def iteration_chart(source: Source, gains: Sequence[Comparison]) -> Chart | None:
    """The gain in dB where the data reaches one, or else the BER at one point."""
    if max((row["iteration"] for row in source.results.rows), default=1) == 1:
        return None
    foremost = sorted(gains, key=lambda each: precedence(each.curve, each.baseline))
    reached = [each for each in foremost if each.gain][:_MOST_GAINS]
    return _gain_chart(source.results, reached) if reached else _ber_chart(source)


def _uncounted(curve: Curve) -> Curve:
    """Without the number of iterations in its label."""
    words = curve.words and curve.words._replace(iterations="")
    return replace(curve, label=str(words or curve.label), words=words)


def _iterations(results: Results, rows: Sequence[Row]) -> list[list[Row]]:
    """Each row with those of its earlier iterations, which stand right before it."""
    places = {id(row): place for place, row in enumerate(results.rows)}
    return [results.rows[places[id(row)] + 1 - row["iteration"] : places[id(row)] + 1] for row in rows]


@paper_style()
def _gain_chart(results: Results, gains: Sequence[Comparison]) -> Chart:
    figure, (axes,) = panels()
    entries: list[tuple[Artist, str]] = []
    rows, last = [], 1
    notes = Notes([curve for each in gains for curve in (each.curve, each.baseline)])
    # OFDM is not drawn, but its colour is kept from the others, as in the figures of error rates.
    looks = looks_of([*(each.curve for each in gains), gains[0].baseline])
    for index, final in enumerate(gains):
        uncounted = _uncounted(final.curve)
        curves = [replace(uncounted, rows=own) for own in zip(*_iterations(results, final.curve.rows), strict=False)]
        steps = [compare(results, curve, final.baseline, final.target_ber) for curve in curves]
        rows += [step.row() for step in steps]
        last = max(last, len(steps))
        x = [count + (index - (len(gains) - 1) / 2) * 0.05 for count in range(1, len(steps) + 1)]
        found = [(g.value_db, g.low_db, g.high_db) if (g := step.gain) else (math.nan,) * 3 for step in steps]
        values, lows, highs = zip(*found, strict=True)
        (line,) = axes.plot(x, values, **line_properties(Trace("curve", looks[index]), 1))
        draw_intervals(axes, x, lows, highs, line.get_color())
        label = f"{uncounted.marked_label} over {final.baseline_name}, BER {rate(final.target_ber)}"
        entries.append((line, label + notes.marks(final.curve, final.baseline)))
    axes.axhline(0, color="0.4", linewidth=0.6)
    axes.set(xlabel="Iteration", ylabel="Gain (dB)", xlim=(0.6, last + 0.4))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    add_legend(figure, entries)
    add_notes(figure, notes.lines())
    caption = (
        "Each iteration against OFDM's last, with 95 % intervals. One that does not reach the BER is left out, and "
        "an interval that the sweep does not bound runs off the edge."
    )
    return Chart("iterations", _TITLE, caption, figure, rows)


def _ber_chart(source: Source) -> Chart | None:
    """At the point with the lowest BER that has errors after the last iteration, or else after the first."""
    curves = source.curves[:MOST_CURVES]
    points = [own for own in _iterations(source.results, curves[0].rows) if own[0]["frames"] > own[0]["frames_lost"]]
    if not points:
        return None
    chosen = min(points, key=lambda own: (own[-1]["ber"] or 1, own[0]["ber"] or 1))[0]["point"]
    values = {key: value for key, value in chosen.items() if key == curves[0].key}
    drawn = [
        replace(
            _uncounted(curve), rows=[row | {"point": {"Iteration": row["iteration"]}} for row in own], key="Iteration"
        )
        for curve in curves
        for own in _iterations(source.results, [row for row in curve.rows if row["point"] | values == row["point"]])
    ]
    rows = [
        {"curve": curve.marked_label, "point": values}
        | {k: row[k] for k in ("iteration", "ber", "ber_low", "ber_high", "warnings")}
        for curve in drawn
        for row in curve.rows
    ]
    place = f" at {settings_label(values)}" * bool(values)
    caption = f"The bit error rate after each iteration{place}, with 95 % intervals."
    return Chart("iterations", "Errors by iteration", caption, curve_figure(drawn), rows)
