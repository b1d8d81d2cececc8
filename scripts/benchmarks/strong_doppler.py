"""Decoding at 12 % Doppler with everything estimated, against the air and against the size of the frame."""

import logging
import tracemalloc
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import testbed
from testbed.campaign.transmission import format_for

from .timing import one_core, timed

_LINK = Path(__file__).parents[2] / "examples" / "high-doppler-link.toml"
_SIZES = ((128, 16), (256, 32), (512, 64), (512, 128))
_CELLS = 2**20  # in a store, unless one burst has more

Line = tuple[str, ...]


def _store(path: Path, waveforms: Sequence[str], subcarriers: int, symbols: int) -> tuple[int, float]:
    """Its frames, and the mean time that each takes on the air with its gap. The burst has the default length."""
    keys: dict[str, Any] = {"frame.subcarriers": subcarriers, "frame.symbols": symbols, "frame.waveforms": waveforms}
    keys |= {"frame.prefix": 9 * subcarriers // 128, "impairments.adc_bits": 12, "channel.snr_db": 14}
    form = format_for(testbed.load_campaign(_LINK, keys))
    frames = max(_CELLS // (subcarriers * symbols), form.spec.burst_frames)
    campaign = testbed.load_campaign(_LINK, keys | {"frames": frames})
    testbed.run(campaign, path, decode=False)
    samples = fmean(form.of(waveform).frame_samples for waveform in waveforms) + form.spec.gap
    return frames * len(waveforms), samples / campaign.radio.bandwidth_hz


def _decoding(store: Path) -> tuple[float, float]:
    """Processor time and BER."""
    logging.disable(logging.WARNING)
    try:
        with one_core():
            seconds, results = timed(lambda: testbed.decode(store, workers=1), 3)
    finally:
        logging.disable(logging.NOTSET)
    return seconds, fmean({row["waveform"]: row["ber"] for row in results.rows}.values())


def against_the_air(folder: Path) -> Iterator[Line]:
    """Waveform, frames a second, BER, and the ratio to the air. The whole link comes first."""
    every = list(testbed.load_campaign(_LINK).frame.waveforms)
    for name, waveforms in ({"all in turn": every} | {each: [each] for each in every}).items():
        frames, air_s = _store(folder / name, waveforms, *_SIZES[0])
        seconds, ber = _decoding(folder / name)
        yield name, f"{frames / seconds:,.0f}", f"{ber:.1e}", f"{frames * air_s / seconds:.2f}"


def against_the_size(folder: Path, waveform: str = "otfs") -> Iterator[Line]:
    """Frame, BER, and the time and the peak memory for one cell over those of the smallest frame."""
    costs = []
    for subcarriers, symbols in _SIZES:
        store = folder / f"{waveform}-{subcarriers}-{symbols}"
        frames, _ = _store(store, [waveform], subcarriers, symbols)
        seconds, ber = _decoding(store)
        tracemalloc.start()
        testbed.decode(store, workers=1)
        cells = subcarriers * symbols
        costs.append((seconds / frames / cells, tracemalloc.get_traced_memory()[1] / cells))
        tracemalloc.stop()
        ratios = (f"{cost / first:.2f}" for cost, first in zip(costs[-1], costs[0], strict=True))
        yield f"{subcarriers} x {symbols}", f"{ber:.1e}", *ratios
