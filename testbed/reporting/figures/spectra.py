"""Figures of the samples themselves: spectrum, spectrogram and peak-to-average ratio."""

from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from scipy import fft

from captures import Capture, Store
from dsp.arrays import Real
from dsp.frame import Burst
from testbed.plotting.canvas import COLOURS, add_legend, decades, line_style, panels, paper_style
from testbed.plotting.formatting import counted, quantity
from testbed.plotting.looks import waveform_numbers
from testbed.plotting.names import waveform_label
from testbed.reporting.figures.chart import Chart
from testbed.reporting.figures.maps import Map, decibels, map_chart, scaled

_BINS = 256
_MOST_STRETCHES = 400
_MOST_READ = 2**14  # samples of each stretch
_OVERSAMPLING = 4
_PEAK_SAMPLES = 2**19  # of each waveform


@dataclass(frozen=True, eq=False)
class Spectra:
    """Power densities [stretches, frequencies] over a whole capture, at full scale 1. `share` of it was read."""

    times_s: Real
    frequencies_hz: Real
    densities: Real
    share: float


def spectra(store: Store, capture: Capture) -> Spectra:
    """Welch's method in each stretch. Of a long one only the middle is read, so the work is bounded."""
    size, rate_hz = min(_BINS, capture.samples), capture.sample_rate_hz
    edges = np.linspace(0, capture.samples, min(capture.samples // size, _MOST_STRETCHES) + 1).astype(np.int64)
    window = np.hanning(size + 2)[1:-1]
    whole = store.read(capture) if capture.samples <= _MOST_STRETCHES * _MOST_READ else None
    densities = []
    for start, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        first = max((start + stop - _MOST_READ) // 2, start)
        samples = store.read(capture, first, first + _MOST_READ) if whole is None else whole[start:stop]
        segments = np.lib.stride_tricks.sliding_window_view(samples, size)[:: max(size // 2, 1)]
        densities.append(np.mean(np.abs(fft.fft(segments * window)) ** 2, axis=0))
    return Spectra(
        (edges[:-1] + edges[1:]) / 2 / rate_hz,
        fft.fftshift(fft.fftfreq(size, 1 / rate_hz)),
        fft.fftshift(np.array(densities), axes=1) / (rate_hz * np.sum(window**2)),
        min(_MOST_STRETCHES * _MOST_READ / capture.samples, 1),
    )


@paper_style()
def spectrum_chart(found: Spectra, capture: Capture, place: str) -> Chart:
    figure, (axes,) = panels()
    label, x = scaled((_frequency_title(capture), "frequency_hz", found.frequencies_hz))
    mean_db, peak_db = decibels(found.densities.mean(axis=0)), decibels(found.densities.max(axis=0))
    (peak,) = axes.plot(x, peak_db, color=COLOURS[1], linewidth=0.6, linestyle=(0, (3, 1)))
    (mean,) = axes.plot(x, mean_db, color=COLOURS[0])
    top = float(peak_db.max()) + 3
    axes.set(
        xlabel=label, ylabel="Power density (dBFS/Hz)", ylim=(np.clip(mean_db.min() - 3, top - 100, top - 25), top)
    )
    axes.margins(x=0)
    axes.locator_params(steps=[1, 2, 5, 10], nbins=7)
    add_legend(figure, [(mean, "mean"), (peak, f"highest of {counted(len(found.times_s), 'stretch', 'stretches')}")])
    rows = [
        {"frequency_hz": frequency, "mean_dbfs_per_hz": round(level, 2), "highest_dbfs_per_hz": round(most, 2)}
        for frequency, level, most in zip(
            found.frequencies_hz.tolist(), mean_db.tolist(), peak_db.tolist(), strict=True
        )
    ]
    return Chart("spectrum", "Spectrum", _caption(found, capture, place), figure, rows)


def spectrogram_chart(found: Spectra, capture: Capture, place: str) -> Chart:
    levels_db = decibels(found.densities)
    top = float(levels_db.max())
    plane = Map(
        ("Time", "time_s", found.times_s),
        (_frequency_title(capture), "frequency_hz", found.frequencies_hz),
        ("Power density", "density_dbfs_per_hz", levels_db),
        (float(np.clip(np.quantile(levels_db, 0.05), top - 80, top - 20)), top),
    )
    return map_chart("spectrogram", "Spectrogram", _caption(found, capture, place), plane)


def peak_ratios_db(burst: Burst, turn: int) -> Real:
    """Each symbol's peak over the mean power of all, for one waveform. Peaks between samples count."""
    spec = burst.format.spec
    form = burst.format.of(spec.waveforms[turn])
    slots = burst.samples.reshape(spec.slots, -1)[turn :: len(spec.waveforms)]
    slots = slots[: max(_PEAK_SAMPLES // spec.frame_samples, 1), spec.preamble_samples : form.frame_samples]
    blocks = slots.reshape(-1, form.blocks.prefix + form.blocks.size)[:, form.blocks.prefix :]
    powers = np.abs(fft.ifft(fft.fftshift(fft.fft(blocks), axes=1), _OVERSAMPLING * form.blocks.size)) ** 2
    powers = powers.reshape(-1, _OVERSAMPLING * spec.subcarriers)
    return decibels(powers.max(axis=1) / powers.mean())


@paper_style()
def peak_chart(burst: Burst) -> Chart:
    figure, (axes,) = panels()
    entries: list[tuple[Artist, str]] = []
    rows = []
    waveforms = burst.format.spec.waveforms
    numbers = waveform_numbers(list(map(waveform_label, waveforms)))
    for turn, waveform in enumerate(waveforms):
        ratios = np.sort(peak_ratios_db(burst, turn))
        levels = np.arange(np.floor(10 * np.quantile(ratios, 0.05)) - 5, 10 * ratios[-1]) / 10
        shares = 1 - np.searchsorted(ratios, levels) / len(ratios)
        (line,) = axes.plot(levels, shares, markevery=(3 * turn, 8), **line_style(numbers[turn]))
        entries.append((line, f"{waveform_label(waveform)}, at most {ratios[-1]:.1f} dB"))
        rows += [
            {"waveform": waveform, "ratio_db": level, "share_above": share}
            for level, share in zip(levels.tolist(), shares.tolist(), strict=True)
        ]
    decades(axes, -int(np.ceil(np.log10(len(ratios)))), 0)
    axes.set(xlabel="Peak-to-average power ratio (dB)", ylabel="Share of symbols above it")
    add_legend(figure, entries)
    caption = (
        f"The peaks of {len(ratios):,} symbols of each waveform over its mean power, oversampled "
        f"{_OVERSAMPLING} times. This is the burst as made, without its preambles, before any fading or radio."
    )
    return Chart("papr", "Peak-to-average ratio", caption, figure, rows)


def _frequency_title(capture: Capture) -> str:
    return f"Frequency from {quantity(capture.carrier_hz, 'Hz')}" if capture.carrier_hz else "Frequency"


def _caption(found: Spectra, capture: Capture, place: str) -> str:
    step = quantity(capture.sample_rate_hz / len(found.frequencies_hz), "Hz", 3)
    sampled = f" It is long, so {100 * found.share:.2g} % of it was read, evenly spread; a short burst may be missed."
    return f"The stored samples of {place}, with no calibration, in steps of {step}." + sampled * (found.share < 1)
