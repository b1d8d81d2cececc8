"""Figures of curves as files."""

from pathlib import Path

from captures.formats.output import new_file
from testbed.plotting.canvas import rendered
from testbed.plotting.curves import curves_of
from testbed.plotting.error_rates import curve_figure
from testbed.results.rows import Results


def write_ber_figure(results: Results, path: Path) -> Path:
    """Draw each curve's last iteration, with intervals and upper bounds, as a PNG file."""
    with new_file(path, overwrite=True) as file:
        file.write(rendered(curve_figure(curves_of(results.rows)), "png"))
    return path
