"""The section on a drive, and the options that bin it again."""

from collections.abc import Mapping
from typing import Any

from captures import Decoding
from testbed.offline.stretches import LOWEST_DB
from testbed.plotting.formatting import quantity, unit_of
from testbed.reporting.figures.drive import route_chart, timeline_chart
from testbed.reporting.page.blocks import Section
from testbed.tracks.track import Fix

_NAMES = {"snr_db": "SNR", "speed_kmh": "speed", "distance_m": "distance"}


def drive_section(title: str, decoding: Decoding) -> Section:
    section, stretches = Section(title), decoding.table("stretches")
    binning = decoding.settings.get("binning", {})
    if by := binning.get("by"):
        section.findings.append(
            f"The rows are in bins of {binning['width']:g} {unit_of(by)} of {_NAMES[by]}. Each frame is placed by the "
            f"mean over {quantity(binning['window_s'], 's')} about it, which all waveforms share."
            + f" The bin at {LOWEST_DB:g} dB also holds all that was weaker, or out of range." * (by == "snr_db")
            + " Points that differ only in a gain or a level are counted together." * binning["pool"]
        )
    if binning.get("origin"):
        section.charts += filter(None, [route_chart(stretches, decoding.table("track"), tuple(binning["origin"]))])
    section.charts.append(timeline_chart(stretches))
    return section


def binning_options(binning: Mapping[str, Any], track_file: str | None) -> list[str]:
    """The kept track has its offset already."""
    origin = binning["origin"] and ",".join(map(repr, binning["origin"]))
    values = {"by": binning["by"], "bin": binning["width"], "window": binning["window_s"], "track": track_file}
    given = [f"--{name}={value}" for name, value in (values | {"from": origin}).items() if value is not None]
    return given + ["--pool"] * binning["pool"]


def track_csv(decoding: Decoding) -> str:
    track = decoding.table("track")
    rows = zip(*(track[name].tolist() for name in Fix._fields), strict=True)
    lines = (",".join("" if value != value else repr(value) for value in row) for row in rows)
    return "\n".join([",".join(Fix._fields), *lines, ""])
