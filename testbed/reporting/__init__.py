"""Figures, tables and the HTML report.

`inputs` opens the decodings and their stores. Their rows become `curves` and `gains`, `figures` draws them, and `page`
puts figures and tables into one HTML file.

For a figure of your own choice: `rendered(curve_figure([Curve(label, rows), ...]), "pdf")`.
"""

from testbed.reporting.curves import Curve
from testbed.reporting.figures.canvas import rendered
from testbed.reporting.figures.error_rates import curve_figure, write_ber_figure
from testbed.reporting.files import write_csv
from testbed.reporting.gains import gain_sentences
from testbed.reporting.page.document import report

__all__ = ["Curve", "curve_figure", "gain_sentences", "rendered", "report", "write_ber_figure", "write_csv"]
