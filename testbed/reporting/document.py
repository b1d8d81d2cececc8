"""`report`, as a notebook and the command line call it."""

import base64
from collections.abc import Sequence
from pathlib import Path

from captures import list_decodings, read_decoding
from testbed.reporting.canvas import rendered
from testbed.reporting.curves import curves_of
from testbed.reporting.error_rates import curve_figure


def report(stores: Sequence[str | Path] | str | Path, out: str | Path | None = None) -> Path:
    """Write a page with the BER curves of each store's newest decoding."""
    stores = [stores] if isinstance(stores, str | Path) else stores
    rows = [read_decoding(store, list_decodings(store)[-1]).metadata["rows"] for store in stores]
    png = rendered(curve_figure([curve for each in rows for curve in curves_of(each)]), "png")
    path = Path(out or "report.html")
    path.write_text(
        '<!doctype html><meta name="generator" content="otfs-testbed report">'
        f'<img alt="BER" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    )
    return path
