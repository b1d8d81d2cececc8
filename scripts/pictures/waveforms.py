"""Each waveform's grid of symbols, and what its modulator sends for one data symbol alone."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import ShortTimeFFT, get_window

from dsp.arrays import Complex, Integers
from dsp.frame import FrameFormat, Layout
from dsp.frame.waveforms.delay_rows import DelayRows
from testbed import load_campaign
from testbed.campaign.transmission import format_for
from testbed.plotting.canvas import paper_style
from testbed.plotting.names import waveform_label

from . import sketching as sk

_ROWS = {  # the axes of its grid, and what one data symbol becomes
    "ofdm": ("OFDM symbol", "Subcarrier", "One subcarrier, for the length of one OFDM symbol"),
    "otfs": ("Doppler", "Delay", "One pulse in each OFDM symbol; the phase turns from pulse to pulse"),
    "zp-otfs": ("Doppler", "Delay", "The same pulses, with a guard of zeros in place of each symbol's prefix"),
    "zak": ("Doppler", "Delay", "The same pulses, with one prefix for the whole frame"),
    "otsm": ("Sequency", "Delay", "As ZP-OTFS, but the signs of the pulses follow a Walsh sequence"),
    "afdm": ("Chirps, row after row", "", "A chirp, which sweeps the band several times"),
}
# Smaller than the default frame, so that single cells and pulses can be seen.
_FRAME = {"symbols": 16, "subcarriers": 32, "prefix": 4, "max_delay_s": 0.1e-6}
_WINDOW_SAMPLES = 16


@paper_style(sk.STYLE)
def draw(scratch: Path) -> bytes:
    figure = Figure(figsize=(9, 9.2), layout="constrained")
    rows = figure.subplots(len(_ROWS), 3, width_ratios=(1, 1.3, 1.3))
    for (grid, plane, trace), (name, (across, up, summary)) in zip(rows, _ROWS.items(), strict=True):
        campaign = load_campaign({"frame": _FRAME | {"waveforms": [name], "pilots": "dd" if name == "otfs" else "tf"}})
        form, rate_mhz = format_for(campaign), campaign.radio.bandwidth_hz / 1e6
        layout = form.layouts[name]
        symbol = _chosen_symbol(layout)
        samples = _alone(form, name, symbol)
        sk.show_kinds(grid, _kinds(layout, symbol))
        grid.set(xlabel=across, ylabel=up, xticks=[], yticks=[])
        grid.set_title(waveform_label(name) + ', pilots = "dd"' * (name == "otfs"), loc="left", weight="bold", size=11)
        _energy(plane, samples, rate_mhz)
        plane.set_title(summary, loc="left").set_in_layout(False)
        _samples(trace, samples, form.of(name), rate_mhz)
        for axes in (plane, trace):
            axes.set(xlim=(0, form.blocks.samples / rate_mhz))
    for axes in rows[-1, 1:]:
        axes.set_xlabel("Time (µs)")
    headings = ("Data, pilots and guards", "One data symbol: its energy", "One data symbol: its samples")
    for axes, heading in zip(rows[0], headings, strict=True):
        sk.write(axes, (0.5, 1.42), heading, 11, transform=axes.transAxes, weight="bold")
    kinds = zip(sk.CELL_COLOURS, ("data", "pilot", "guard (zeros)", "the one data symbol"), strict=True)
    sk.add_key(figure, [*kinds, (sk.PREFIX, "cyclic prefix")])
    return sk.png(figure)


def _chosen_symbol(layout: Layout) -> int:
    """A data symbol with a low Doppler shift, so that the eye can follow its pulses."""
    columns = layout.embedded.shape[1]
    rows = layout.data_symbols // columns
    if isinstance(layout.precoder, DelayRows):
        return rows // 3 * columns + 2
    return (rows - 2 if layout.precoder.name == "otfs" else rows // 2) * columns + 3 * columns // 4


def _alone(form: FrameFormat, name: str, symbol: int) -> Complex:
    """The samples of one data symbol, without those of the pilots."""
    layout = form.layouts[name]
    symbols = np.zeros((2, layout.data_symbols), np.complex64)
    symbols[0, symbol] = 1
    with_it, without = layout.precoder.modulate(form, symbols)
    return with_it - without


def _kinds(layout: Layout, symbol: int) -> Integers:
    """With delay or frequency upward, as in the picture of the frame. Chirps have one index, and fill the rows."""
    kinds = sk.cell_kinds(layout) if layout.pilot_cells.size else sk.symbol_kinds(layout)
    kinds.flat[np.flatnonzero(kinds == sk.DATA)[symbol]] = sk.CHOSEN
    if isinstance(layout.precoder, DelayRows):
        return np.roll(kinds, layout.precoder.first_row, axis=0)
    kinds = kinds.reshape(layout.pilots.shape)
    return kinds if layout.precoder.name == "afdm" else kinds.T


def _energy(axes: Axes, samples: Complex, rate_mhz: float) -> None:
    window = get_window("hann", _WINDOW_SAMPLES)
    transform = ShortTimeFFT(window, 1, rate_mhz, fft_mode="centered", mfft=128)
    energy = transform.spectrogram(samples)
    axes.imshow(energy, "Blues", origin="lower", aspect="auto", extent=transform.extent(len(samples)))
    axes.set(ylabel="Frequency (MHz)", yticks=[-4, 0, 4])
    axes.grid(False)


def _samples(axes: Axes, samples: Complex, form: FrameFormat, rate_mhz: float) -> None:
    blocks = form.blocks
    for start in np.arange(blocks.count) * (blocks.prefix + blocks.size):
        axes.axvspan(start / rate_mhz, (start + blocks.prefix) / rate_mhz, color=sk.PREFIX, linewidth=0)
    real = (samples / samples[np.argmax(np.abs(samples))]).real
    axes.plot(np.arange(len(real)) / rate_mhz, real, color=sk.CELL_COLOURS[sk.CHOSEN], linewidth=0.6)
    axes.set(ylabel="Real part", ylim=(-1.15, 1.15), yticks=[-1, 0, 1])
    axes.grid(False)
