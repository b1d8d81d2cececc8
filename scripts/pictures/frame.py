"""The default burst, one of its frames, and that frame's cells with each kind of pilot."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsp.frame import FrameFormat
from dsp.preamble import PREAMBLE_SAMPLES, SHORT_SAMPLES
from testbed import load_campaign
from testbed.campaign.transmission import format_for
from testbed.plotting.canvas import paper_style
from testbed.plotting.names import waveform_label

from . import sketching as sk

_FRAMES_SHOWN = 4


@paper_style(sk.STYLE)
def draw(scratch: Path) -> bytes:
    campaign = load_campaign({})
    form, us = format_for(campaign), 1e6 / campaign.radio.bandwidth_hz
    figure = Figure(figsize=(9, 7.2))
    figure.set_layout_engine("constrained", h_pad=0.06, hspace=0.07, wspace=0.05)
    axes = figure.subplot_mosaic([["burst"] * 2, ["frame"] * 2, ["tf", "dd"]], height_ratios=(0.5, 0.95, 4))
    _burst(axes["burst"], form, us)
    _frame(axes["frame"], form, us)
    _scattered(axes["tf"], form)
    _embedded(axes["dd"], format_for(load_campaign({"frame": {"pilots": "dd"}})))
    kinds = zip(sk.CELL_COLOURS, ("data", "pilot", "guard (nothing is sent)"), strict=False)
    sk.add_key(figure, [(sk.YELLOW, "preamble"), (sk.PREFIX, "cyclic prefix"), *kinds])
    return sk.png(figure)


def _span(axes: Axes, start_us: float, end_us: float, colour: str, text: str = "") -> None:
    axes.fill_between([start_us, end_us], 0, 1, facecolor=colour, edgecolor=sk.INK, linewidth=0.4)
    sk.write(axes, ((start_us + end_us) / 2, 0.5), text, 8.5, rotation=90 * (colour == sk.YELLOW))


def _time_line(axes: Axes, title: str, end_us: float) -> None:
    axes.set(xlim=(0, end_us), ylim=(0, 1), yticks=[], xlabel="Time (µs)")
    axes.set_title(title, loc="left", weight="bold")
    axes.grid(False)


def _burst(axes: Axes, form: FrameFormat, us: float) -> None:
    spec = form.spec
    for slot in range(_FRAMES_SHOWN):
        name = spec.waveforms[slot % len(spec.waveforms)]
        ends = (0, spec.preamble_samples, form.of(name).frame_samples, spec.slot_samples)
        start, body, gap, end = us * (slot * spec.slot_samples + np.array(ends))
        _span(axes, start, body, sk.YELLOW)
        _span(axes, body, gap, sk.BLUE, f"{waveform_label(name)} frame")
        _span(axes, gap, end, sk.CELL_COLOURS[sk.GUARD])
    title = f"A burst: the waveforms take turns. These are the first {_FRAMES_SHOWN} of its {spec.slots} frames."
    _time_line(axes, title, _FRAMES_SHOWN * spec.slot_samples * us)


def _frame(axes: Axes, form: FrameFormat, us: float) -> None:
    spec = form.spec
    _span(axes, 0, SHORT_SAMPLES * us, sk.YELLOW, "short\ntraining")
    _span(axes, SHORT_SAMPLES * us, PREAMBLE_SAMPLES * us, sk.YELLOW, "long\ntraining")
    _span(axes, PREAMBLE_SAMPLES * us, spec.preamble_samples * us, sk.YELLOW, "identity")
    for start in spec.preamble_samples + form.blocks.symbol_starts:
        _span(axes, (start - spec.prefix) * us, start * us, sk.PREFIX)
        _span(axes, start * us, (start + spec.subcarriers) * us, sk.BLUE)
    _span(axes, form.frame_samples * us, spec.slot_samples * us, sk.CELL_COLOURS[sk.GUARD], "quiet\ngap")
    text = f"{spec.symbols} OFDM symbols, each of {spec.subcarriers} samples after a cyclic prefix of {spec.prefix}"
    middle_us = (spec.preamble_samples + form.frame_samples) / 2 * us
    sk.write(axes, (middle_us, 0.5), text, bbox={"facecolor": "white", "linewidth": 0.4})
    _time_line(axes, "One frame", spec.slot_samples * us)


def _scattered(axes: Axes, form: FrameFormat) -> None:
    spec, lowest = form.spec, -form.spec.subcarriers // 2
    kinds = np.full((spec.subcarriers, spec.symbols), sk.GUARD)
    kinds[form.carriers - lowest] = sk.cell_kinds(form.layouts["otfs"]).T
    sk.show_kinds(axes, kinds, lowest)
    sk.write(
        axes, (spec.symbols / 2, (lowest + form.carriers[0] - 1) / 2), "guard band; subcarrier 0 (DC) is empty too", 8.5
    )
    axes.set(xlabel="OFDM symbol (time)", ylabel="Subcarrier (frequency)")
    axes.set_title('Scattered pilots: pilots = "tf", the default', loc="left", weight="bold")


def _embedded(axes: Axes, form: FrameFormat) -> None:
    sk.show_kinds(axes, sk.symbol_kinds(form.layouts["otfs"]).T)
    axes.set(xlabel="Doppler bin", ylabel="Delay bin")
    axes.set_title('OTFS with an embedded pilot: pilots = "dd"', loc="left", weight="bold")
