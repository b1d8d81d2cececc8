"""Figures, tables and the HTML report.

`inputs` opens the decodings and their stores. Their rows become curves and `gains`, `figures` draws them, and `page`
puts figures and tables into one HTML file. `plots` writes one figure of curves alone.
"""

from testbed.plotting.canvas import rendered
from testbed.plotting.curves import Curve
from testbed.plotting.error_rates import curve_figure
from testbed.reporting.files import write_csv
from testbed.reporting.gains import gain_sentences
from testbed.reporting.inputs.reading import read_results
from testbed.reporting.page.document import report
from testbed.reporting.plots import Plot, plot, write_ber_figure

__all__ = [
    "Curve",
    "Plot",
    "curve_figure",
    "gain_sentences",
    "plot",
    "read_results",
    "rendered",
    "report",
    "write_ber_figure",
    "write_csv",
]
