"""Figures, tables and the HTML report.

For a figure of your own choice: `rendered(curve_figure([Curve(label, rows), ...]), "pdf")`.
"""

from testbed.reporting.canvas import rendered
from testbed.reporting.curves import Curve
from testbed.reporting.document import report
from testbed.reporting.error_rates import curve_figure, write_ber_figure
from testbed.reporting.files import write_csv
from testbed.reporting.gains import gain_sentences

__all__ = ["Curve", "curve_figure", "gain_sentences", "rendered", "report", "write_ber_figure", "write_csv"]
