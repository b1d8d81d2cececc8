"""Figures, tables and the HTML report.

`inputs` opens the decodings and their stores. Their rows become curves and `gains`, `figures` draws them, and `page`
puts figures and tables into one HTML file.

For a figure of your own choice: `rendered(curve_figure([Curve(label, rows), ...]), "pdf")`.
"""

from testbed.plotting.canvas import rendered
from testbed.plotting.curves import Curve
from testbed.plotting.error_rates import curve_figure
from testbed.reporting.files import write_csv
from testbed.reporting.gains import gain_sentences
from testbed.reporting.page.document import report
from testbed.reporting.plots import write_ber_figure

__all__ = ["Curve", "curve_figure", "gain_sentences", "rendered", "report", "write_ber_figure", "write_csv"]
