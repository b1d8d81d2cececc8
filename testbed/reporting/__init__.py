"""Figures, tables and the HTML report."""

from testbed.reporting.document import report
from testbed.reporting.error_rates import write_ber_figure
from testbed.reporting.files import write_csv
from testbed.reporting.gains import gain_sentences

__all__ = ["gain_sentences", "report", "write_ber_figure", "write_csv"]
