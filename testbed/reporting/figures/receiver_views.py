"""What the receiver saw in the example capture: symbols, and the channel in both domains."""

import numpy as np

from dsp.arrays import power
from dsp.catalogue import DETECTORS
from testbed.offline.delay_doppler import RANGE_DB, delay_doppler, without_holes
from testbed.plotting.canvas import COLOURS, panels, paper_style
from testbed.plotting.formatting import counted, quantity
from testbed.plotting.names import detector_label, waveform_label
from testbed.reporting.figures.chart import Chart
from testbed.reporting.figures.maps import Map, decibels, map_chart
from testbed.reporting.inputs.example import Example

_MOST_SYMBOLS = 3000
_PLACES = (193, 161)  # of the delay-Doppler map
_MOST_CELLS = 128  # along either axis of a map


@paper_style()
def constellation_chart(example: Example) -> Chart:
    frames, table = example.frames, example.point.campaign.receiver
    detector = frames.detector
    stages = {"Equalised": frames.last_symbols}
    caption = "after the last iteration."
    if detector in DETECTORS and DETECTORS[detector].iterative and table.iterations > 1:
        stages = {"Before cancellation": frames.first_symbols, "After cancellation": frames.last_symbols}
        caption = f"in the first and the last of {table.iterations} iterations of {detector_label(detector)}."
    size = frames.first_symbols.size
    chosen = np.sort(np.random.default_rng(0).choice(size, min(size, _MOST_SYMBOLS), replace=False))
    symbols = {title: np.nan_to_num(each.ravel()[chosen]) for title, each in stages.items()}
    reach = float(np.clip(np.quantile(np.abs(next(iter(symbols.values())).real), 0.99) * 1.15, 1.5, 3))
    figure, axes = panels(1, len(stages), height_in=1.36 if len(stages) > 1 else 2.1, gap_in=0.22)
    alphabet = example.form.constellation.points
    for panel, (title, own) in zip(axes, symbols.items(), strict=True):
        panel.plot(own.real, own.imag, ".", color=COLOURS[0], markersize=1.5, markeredgewidth=0, alpha=0.55)
        panel.plot(alphabet.real, alphabet.imag, "+", color="black", markersize=4 if len(alphabet) < 64 else 2)
        panel.set(title=title, xlabel="In phase", xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        panel.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1], ylabel="Quadrature")
        panel.label_outer()
    rows = (
        {"stage": title.lower(), "in_phase": round(value.real, 5), "quadrature": round(value.imag, 5)}
        for title, own in symbols.items()
        for value in own.tolist()
    )
    shown = counted(len(frames.starts), f"{waveform_label(frames.waveform)} frame")
    caption = f"{len(chosen):,} data symbols from {shown} of {example.place}, {caption} Crosses mark the constellation."
    return Chart("constellation", "Constellation", caption, figure, rows)


def channel_charts(example: Example) -> list[Chart]:
    form, campaign = example.form, example.point.campaign
    rate_hz, known = campaign.radio.bandwidth_hz, campaign.receiver.csi == "perfect"
    carriers = np.arange(form.carriers.min(), form.carriers.max() + 1)
    times_s, frequencies_hz = form.symbol_times / rate_hz, carriers / form.spec.subcarriers * rate_hz
    channel = without_holes(example.frames.channel, form.carriers, carriers)
    gains_db = decibels(power(channel[0]) / max(float(power(channel).mean()), 1e-30))
    rows, columns = (slice(None, None, -(-size // _MOST_CELLS)) for size in gains_db.shape)
    plane = Map(
        ("Time", "time_us", times_s[rows] * 1e6),
        ("Frequency", "frequency_hz", frequencies_hz[columns]),
        ("Gain", "gain_db", gains_db[rows, columns]),
        (max(min(float(gains_db.min()), -3), -25), max(float(gains_db.max()), 3)),
    )

    found = delay_doppler(example.frames.channel, form, _PLACES).around_paths()
    spreading = Map(
        ("Delay after the first path", "delay_us", found.delays / rate_hz * 1e6),
        ("Doppler shift", "doppler_hz", found.dopplers * rate_hz),
        ("Relative power", "power_db", decibels(found.powers)),
        (-RANGE_DB, 0),
        "Blues",  # light where there is nothing, as paper is
    )
    bin_hz = rate_hz / (form.spec.symbols * form.spec.symbol_samples)
    bins = f"{quantity(1 / np.ptp(frequencies_hz), 's', 2)} by {quantity(bin_hz, 'Hz', 2)}"
    method = f"A Fourier transform spreads each path over a bin of {bins}."
    if found.adaptive:
        method = (
            f"An adaptive filter (IAA) separates paths within a Fourier bin of {bins}, as far as the noise allows. "
            "Even one steady path is drawn as a small ellipse."
        )
    whose = "The true channel" if known else "The receiver's last estimate"
    return [
        map_chart(
            "channel-time-frequency",
            "Channel in time and frequency",
            f"{whose} for the first frame of {example.place}, relative to the mean power of all its frames.",
            plane,
        ),
        map_chart(
            "channel-delay-doppler",
            "Channel in delay and Doppler",
            f"{whose}, as the mean over {counted(found.frames, 'frame')} of that capture. {method}"
            + " Doppler shifts count from the carrier that the receiver found." * (not known),
            spreading,
        ),
    ]
