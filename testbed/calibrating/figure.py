"""The before-and-after figure of a calibration."""

from collections.abc import Mapping
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_COLOURS = {"before": "#D55E00", "after": "#0072B2"}
_FAULTS = {"image_dbc": "Image", "dc_dbc": "Receiver DC", "leakage_dbc": "LO leakage"}
_BOTTOM_DBC = -90


def draw(measured: Mapping[str, Any]) -> bytes:
    """A PNG of a profile's `measured`."""
    figure = Figure(figsize=(10, 7), layout="constrained")
    figure.suptitle(
        f"Carrier offset {measured['cfo_hz']:,.0f} Hz, clock {measured['clock_ppm']:.2f} ppm, "
        f"probe at {measured['level_dbfs']:.0f} dBFS"
    )
    panels = figure.subplots(2, 2).ravel()
    for panel, fill in zip(panels, (_faults, _response, _noise, _compression), strict=True):
        panel.grid(alpha=0.3)
        panel.set_axisbelow(True)
        fill(panel, measured)
    png = BytesIO()
    figure.savefig(png, format="png", dpi=110)
    return png.getvalue()


def _faults(panel: Axes, measured: Mapping[str, Any]) -> None:
    for shift, (stage, colour) in zip((-0.2, 0.2), _COLOURS.items(), strict=True):
        values = np.array([measured[f"{name}_{stage}"] for name in _FAULTS])
        heights = np.maximum(values - _BOTTOM_DBC, 0)
        bars = panel.bar(np.arange(len(values)) + shift, heights, 0.4, bottom=_BOTTOM_DBC, color=colour, label=stage)
        panel.bar_label(bars, [f"{value:.0f}" if value > _BOTTOM_DBC else f"< {_BOTTOM_DBC}" for value in values])
    panel.set_xticks(range(len(_FAULTS)), list(_FAULTS.values()))
    panel.set(title="Unwanted signals", ylabel="dBc", ylim=(_BOTTOM_DBC, max(0, panel.get_ylim()[1])))
    panel.legend(ncols=2)


def _response(panel: Axes, measured: Mapping[str, Any]) -> None:
    for stage, colour in _COLOURS.items():
        label = f"{stage}: {measured[f'flatness_db_{stage}']:.2f} dB from top to bottom"
        panel.plot(np.array(measured["response_hz"]) / 1e6, measured[f"response_db_{stage}"], color=colour, label=label)
    low, high = panel.get_ylim()
    panel.set(title="Frequency response", xlabel="MHz from the carrier", ylabel="dB")
    panel.set_ylim(min(low, -0.5), max(high, 0.5))
    panel.legend()


def _noise(panel: Axes, measured: Mapping[str, Any]) -> None:
    rows = [row for row in measured["noise_floor"] if row["noise_dbfs"] > -200]
    panel.plot([row["rx_gain_db"] for row in rows], [row["noise_dbfs"] for row in rows], "o-", color="0.2")
    panel.set(title="Noise floor" if rows else "Noise floor: none seen", xlabel="Receive gain (dB)", ylabel="dBFS")


def _compression(panel: Axes, measured: Mapping[str, Any]) -> None:
    rows = measured["compression"]
    panel.plot([-row["backoff_db"] for row in rows], [row["gain_db"] for row in rows], "o-", color="0.2")
    for row in rows:
        if row["distortion_dbc"] is not None:
            place = (-row["backoff_db"], row["gain_db"])
            panel.annotate(
                f"{row['distortion_dbc']:.0f}", place, xytext=(0, 7), textcoords="offset points", ha="center"
            )
    low, high = panel.get_ylim()
    panel.set(title="Compression, with distortion in dBc where seen", xlabel="Drive (dBFS)", ylabel="Gain (dB)")
    panel.set_ylim(min(low, -1), max(high, 0.5))
