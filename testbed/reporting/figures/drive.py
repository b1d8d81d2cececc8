"""A drive's stretches along the route, and against time."""

from collections.abc import Iterator, Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from captures.formats.recording import unix_time
from dsp.arrays import Mask, Real
from testbed.plotting.canvas import COLOURS, add_legend, panels, paper_style
from testbed.plotting.names import waveform_label
from testbed.reporting.figures.chart import Chart
from testbed.results.rows import Row
from testbed.tracks.track import Track, east_and_north_m

Columns = Mapping[str, NDArray[Any]]

CLEAR_DB = 15  # Below this SNR, noise widens the spreads noticeably.
_CELLS = 90  # along the route's longer side; the stretches in one are drawn as one mark
_MOST_VECTOR_MARKS = 2000
_LOST: dict[str, Any] = {"marker": "x", "linestyle": "", "color": COLOURS[1], "markersize": 3.5, "markeredgewidth": 0.7}
_ORIGIN: dict[str, Any] = {"marker": "^", "linestyle": "", "color": "black", "markersize": 6, "fillstyle": "none"}
_ROAD: dict[str, Any] = {"color": "0.7", "linewidth": 0.6}


@paper_style()
def route_chart(stretches: Columns, fixes: Columns, origin: tuple[float, float]) -> Chart | None:
    located = np.isfinite(stretches["latitude_deg"])
    if not located.any():
        return None
    east, north = east_and_north_m(stretches["latitude_deg"], stretches["longitude_deg"], origin)
    spans = [max(float(np.ptp(each[located])), 10) for each in (east, north)]
    unit_m, unit = (1000, "km") if max(spans) > 3000 else (1, "m")
    cells = np.rint(np.nan_to_num(np.stack([east, north], axis=1)) * _CELLS / max(spans))
    waveforms = list(dict.fromkeys(stretches["waveform"].tolist()))
    height_in = float(np.clip(2.3 * spans[1] / spans[0], 0.9, 2.3 if len(waveforms) < 3 else 1.3))
    figure, axes = panels(len(waveforms), height_in=height_in, gap_in=0.22, right_in=0.62)
    road = _road(Track(**fixes), stretches["time_s"][located], origin)
    colours, any_lost = ListedColormap(matplotlib.colormaps["viridis_r"](np.linspace(0.08, 1, 256))), False
    # One metre is as long on both axes.
    per_inch = 1.15 * max(spans[0] / 2.3, spans[1] / height_in)
    middle = [(each[located].min() + each[located].max()) / 2 for each in (east, north)]
    limits = [
        (at + np.array([-0.5, 0.5]) * per_inch * size) / unit_m
        for at, size in zip(middle, (2.3, height_in), strict=True)
    ]
    for panel, waveform in zip(axes, waveforms, strict=True):
        own = located & (stretches["waveform"] == waveform)
        cell = np.unique(cells[own], axis=0, return_inverse=True)[1].ravel()
        frames, lost, errors = (np.bincount(cell, stretches[n][own]) for n in ("frames", "frames_lost", "frame_errors"))
        x, y = (np.bincount(cell, each[own]) / np.bincount(cell) / unit_m for each in (east, north))
        order = np.argsort(errors / frames, kind="stable")
        panel.plot(*(each / unit_m for each in road), **_ROAD, zorder=1)
        marks = panel.scatter(
            x[order], y[order], 11, (errors / frames)[order], cmap=colours, norm=Normalize(0, 1), linewidths=0
        )
        panel.plot(x[2 * lost >= frames], y[2 * lost >= frames], **_LOST)
        panel.plot([0], [0], **_ORIGIN)
        panel.set(title=waveform_label(waveform), ylabel=f"North ({unit})", xlim=limits[0], ylim=limits[1])
        any_lost |= bool(np.any(2 * lost >= frames))
    axes[-1].set_xlabel(f"East ({unit})")
    entries: list[tuple[Artist, str]] = [(Line2D([], [], **_ROAD), "GPS track")]
    entries += [(Line2D([], [], **_LOST), "half or more of the frames lost")] * any_lost
    entries += [(Line2D([], [], **_ORIGIN), "origin")] * all(low < 0 < high for low, high in limits)
    add_legend(figure, entries)
    top, bottom = axes[0].get_position(), axes[-1].get_position()
    bar = figure.add_axes((top.x1 + 0.02, bottom.y0, 0.025, top.y1 - bottom.y0))
    figure.colorbar(marks, cax=bar, label="Frame error rate")
    caption = (
        f"East and north of {origin[0]:.5f}, {origin[1]:.5f}. Captures that lie close together share a mark, whatever "
        "their points. The errors are those of the first detector's last iteration, and include lost frames."
    )
    return Chart("route", "The route", caption, figure, _rows(stretches))


def _road(track: Track, times_s: Real, origin: tuple[float, float]) -> tuple[Real, Real]:
    """The fixes of the recording's time, with a break at each gap."""
    first, last = np.searchsorted(track.time_s, [times_s.min(), times_s.max()])
    own = slice(max(first - 1, 0), last + 1)
    breaks = np.flatnonzero(np.isin(track.time_s[own], track.pieces[0]))
    east, north = east_and_north_m(track.latitude_deg[own], track.longitude_deg[own], origin)
    return np.insert(east, breaks, np.nan), np.insert(north, breaks, np.nan)


@paper_style()
def timeline_chart(stretches: Columns) -> Chart:
    first = stretches["waveform"] == stretches["waveform"][0]
    began_s = float(stretches["time_s"].min())
    elapsed_s = stretches["time_s"][first] - began_s
    unit_s, unit = (60, "min") if elapsed_s.max() > 600 else (1, "s")
    values = {
        "Speed (km/h)": stretches["speed_kmh"][first],
        "Local mean of the SNR (dB)": stretches["snr_db"][first],
        "Delay spread (ns)": stretches["delay_spread_s"][first] * 1e9,
        "Doppler spread (Hz)": stretches["doppler_spread_hz"][first],
    }
    values = {label: own for label, own in values.items() if np.isfinite(own).any() or "spread" in label}
    lost = (stretches["frames_lost"] == stretches["frames"])[first]
    noisy = stretches["snr_db"][first] < CLEAR_DB
    figure, axes = panels(len(values), height_in=0.62, gap_in=0.22)
    many = len(elapsed_s) > _MOST_VECTOR_MARKS
    dot: dict[str, Any] = {"marker": ".", "linestyle": "", "markersize": 1 if many else 2.5, "rasterized": many}
    for panel, (label, own) in zip(axes, values.items(), strict=True):
        kinds: list[tuple[Mask, dict[str, Any]]] = [(lost | ~lost, dot | {"color": COLOURS[0]})]
        if "spread" in label:
            kinds = [(noisy, dot | {"color": "0.6"}), (~noisy, kinds[0][1])]
        elif "SNR" in label:
            kinds = [(~lost, kinds[0][1]), (lost, _LOST | {"rasterized": many})]
        for chosen, style in kinds:
            panel.plot(elapsed_s[chosen] / unit_s, own[chosen], **style)
        if "SNR" not in label:
            panel.set_ylim(0, 1.15 * np.nanmax(own, initial=1))
        panel.set_title(label, loc="left")
        panel.locator_params("y", nbins=4)
    began = unix_time(began_s)
    axes[-1].set_xlabel(f"Time from {began[:19].replace('T', ' ')} UTC ({unit})" if began else f"Time ({unit})")
    entries: list[tuple[Artist, str]] = [(Line2D([], [], **_LOST), "every frame lost")] * bool(lost.any())
    grey = Line2D([], [], marker=".", linestyle="", color="0.6")
    add_legend(figure, entries + [(grey, f"SNR below {CLEAR_DB} dB")] * bool(np.any(noisy & ~lost)))
    caption = (
        "The local mean of the SNR, and the RMS spreads of each capture's scattering function as the pilots show it. "
        "Noise widens both spreads, the more the lower the SNR, and neither can pass the receiver's bounds."
    )
    return Chart("spreads", "Delay and Doppler spread", caption, figure, _rows(stretches))


def _rows(stretches: Columns) -> Iterator[Row]:
    for values in zip(*(column.tolist() for column in stretches.values()), strict=True):
        yield {name: None if value != value else value for name, value in zip(stretches, values, strict=True)}
