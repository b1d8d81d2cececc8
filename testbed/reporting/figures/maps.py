"""Figures that show a value over a plane."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Real
from testbed.plotting.canvas import COLUMN_IN, panels, paper_style
from testbed.plotting.formatting import prefixed, unit_of
from testbed.reporting.figures.chart import Chart

Quantity = tuple[str, str, Real]
"""Its title, its column in the CSV file, which ends in its unit, and its values."""

_OWN_UNITS = {"us": "µs", "dbfs_per_hz": "dBFS/Hz"}


@dataclass(frozen=True)
class Map:
    """`z` is [x, y], on evenly spaced `x` and `y`. `limits` are the ends of its colours."""

    x: Quantity
    y: Quantity
    z: Quantity
    limits: tuple[float, float]
    colours: str = "viridis"


def decibels(powers: Real) -> Real:
    """Silence becomes -300 dB."""
    return 10 * np.log10(np.maximum(powers, 1e-30))


def scaled(quantity: Quantity) -> tuple[str, Real]:
    """An axis's label, and the values in the unit that it names."""
    title, column, values = quantity
    unit = next((unit for ending, unit in _OWN_UNITS.items() if column.endswith(f"_{ending}")), unit_of(column))
    divisor, unit = prefixed(float(np.abs(values[np.isfinite(values)]).max(initial=0)), unit)
    return f"{title} ({unit})" if unit else title, values / divisor


@paper_style()
def map_chart(name: str, title: str, caption: str, plane: Map) -> Chart:
    figure, (axes,) = panels(right_in=0.74)
    (x_label, x), (y_label, y), (z_label, z) = map(scaled, (plane.x, plane.y, plane.z))
    low, high = plane.limits
    extent = (*_edges(x), *_edges(y))
    image = axes.imshow(z.T, origin="lower", aspect="auto", interpolation="none", extent=extent, vmin=low, vmax=high)
    image.set_cmap(plane.colours)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(False)
    axes.locator_params(steps=[1, 2, 5, 10], nbins=7)
    box = axes.get_position()
    figure.colorbar(
        image, figure.add_axes((box.x1 + 0.06 / COLUMN_IN, box.y0, 0.1 / COLUMN_IN, box.height)), label=z_label
    )
    rows = (
        {plane.x[1]: float(f"{across:.9g}"), plane.y[1]: float(f"{up:.9g}"), plane.z[1]: value}
        for across, column in zip(plane.x[2].tolist(), plane.z[2].astype(float).round(2).tolist(), strict=True)
        for up, value in zip(plane.y[2].tolist(), column, strict=True)
    )
    return Chart(name, title, caption, figure, rows)


def _edges(centres: Real) -> tuple[float, float]:
    half = np.ptp(centres) / (len(centres) - 1) / 2 if len(centres) > 1 else abs(centres[0]) or 0.5
    return float(centres[0] - half), float(centres[-1] + half)
