"""The channel that a known waveform met: its mean power against delay and against frequency."""

from collections.abc import Sequence

import numpy as np

from testbed.plotting.canvas import add_legend, line_style, panels, paper_style
from testbed.plotting.formatting import prefixed
from testbed.plotting.names import settings_label
from testbed.reporting.figures.chart import Chart
from testbed.results.rows import Row

MOST_POINTS = 7

_RANGE_DB = 50
_VIEWS = {
    "delay-profile": ("Power delay profile", "delays_s", "Delay", "s", "delay_profile_db"),
    "frequency-response": ("Frequency response", "frequencies_hz", "Frequency", "Hz", "response_db"),
}
_CAPTION = (
    "Received over sent power, as a mean over the repetitions. Delay zero is the first strong path. Where the waveform "
    "has no power it measures nothing, and the estimate falls away."
)


@paper_style()
def response_charts(points: Sequence[Row]) -> list[Chart]:
    """The first `MOST_POINTS` points are drawn, and the numbers hold them all."""
    charts, shown = [], points[:MOST_POINTS]
    for name, (title, x, axis, unit, y) in _VIEWS.items():
        figure, (axes,) = panels()
        divisor, unit = prefixed(max(np.abs(point[x]).max() for point in shown), unit)
        lines = [
            axes.plot(np.array(point[x]) / divisor, point[y], markersize=0, **line_style(index))[0]
            for index, point in enumerate(shown)
        ]
        top = max(max(point[y]) for point in shown)
        axes.set(xlabel=f"{axis} ({unit})", ylabel="Gain (dB)", ylim=(top - _RANGE_DB, top + 5))
        add_legend(
            figure, [(line, settings_label(p["point"])) for line, p in zip(lines, shown, strict=True) if p["point"]]
        )
        rows = [{"point": p["point"], x: at, y: gain} for p in points for at, gain in zip(p[x], p[y], strict=True)]
        charts.append(Chart(name, title, _CAPTION, figure, rows))
    return charts
