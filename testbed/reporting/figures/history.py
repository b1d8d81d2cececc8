"""Each capture's quality over a campaign."""

import numpy as np

from testbed.plotting.canvas import COLOURS, add_legend, panels, paper_style
from testbed.reporting.figures.chart import Chart
from testbed.reporting.figures.maps import scaled
from testbed.reporting.inputs.history import History, capture_rows, noise_caveat
from testbed.reporting.inputs.sources import Source

_PANELS = {"snr_db": ("SNR", 4.0), "cfo_hz": ("Offset", 200.0), "level_dbfs": ("Level", 4.0)}  # with the least span
_MOST_VECTOR_MARKS = 2000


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
    return Chart("captures", "Over the campaign", caption + noise_caveat(source), figure, capture_rows(source))
