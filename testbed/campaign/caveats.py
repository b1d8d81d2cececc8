"""Reasons not to trust a result, and those of them that follow from the campaign alone.

Nothing here reads [channel] or [impairments], so a measurement on hardware gets the same warnings as a simulation.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass

from dsp.frame import FrameFormat
from dsp.receiver import ReceiverSettings
from testbed.campaign.keys import KEYS

_VARIES = " (Other points have other numbers.)"
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")


@dataclass(frozen=True)
class Caveat:
    """One of a row's `warnings`. `text` names the key to change. With a `waveform`, only its rows carry the text."""

    text: str
    waveform: str | None = None


def texts_for(caveats: Iterable[Caveat], waveform: str) -> list[str]:
    return list(dict.fromkeys(each.text for each in caveats if each.waveform in (None, waveform)))


def wording(text: str) -> str:
    """The text without its numbers. One fault at several points of a sweep has one wording."""
    return _NUMBER.sub("#", text.removesuffix(_VARIES))


def distinct(texts: Iterable[str]) -> list[str]:
    """Of the texts with one wording, that with the largest numbers, which is the worst case."""
    groups: dict[str, list[str]] = {}
    for text in dict.fromkeys(texts):
        groups.setdefault(wording(text), []).append(text)
    return [max(group, key=_numbers) + _VARIES * (len(group) > 1) for group in groups.values()]


def _numbers(text: str) -> list[float]:
    return [float(found[0].replace(",", "")) for found in _NUMBER.finditer(text)]


def keys_named(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(key for text in texts for key in re.findall(r"\w+\.\w+", text) if key in KEYS))


def receiver_caveats(form: FrameFormat, settings: ReceiverSettings) -> list[Caveat]:
    """What is wrong with receiving these frames in this way, on any channel."""
    return [*_windows(form, settings), *(() if settings.csi == "perfect" else _outrun_pilots(form, settings))]


def _windows(form: FrameFormat, settings: ReceiverSettings) -> Iterator[Caveat]:
    for waveform in form.waveforms:
        if form.spec.tx_window != "rectangular" and not waveform.spreads:
            yield Caveat(
                "The transmit window leaves OFDM's edge cells almost no power, so a gain over OFDM is overstated. "
                'For a fair baseline, set frame.tx_window = "rectangular".',
                waveform.name,
            )
        if settings.rx_window != "rectangular" and waveform.spreads:
            yield Caveat(
                "The receive window is applied to precoded waveforms only, and their detectors ignore that it "
                'colours the noise. A gain over OFDM is understated. Set receiver.rx_window = "rectangular".',
                waveform.name,
            )


def _outrun_pilots(form: FrameFormat, settings: ReceiverSettings) -> Iterator[Caveat]:
    """Whether the pilots can follow every channel inside the receiver's delay and Doppler bounds."""
    spec = form.spec
    doppler_bins = settings.max_doppler * spec.symbol_samples * spec.symbols
    delay_bins = settings.max_delay * spec.used_subcarriers / spec.subcarriers
    unknowns = (2 * doppler_bins + 1) * (delay_bins + 1)
    needed_rows = 2 * math.ceil(2 * doppler_bins - 1e-9) + 1  # The pilot spreads each way, and so do the data.
    for waveform, layout in form.layouts.items():
        pilots = form.window.size - layout.data_symbols
        if layout.precoder.needs_taps and (key := layout.precoder.outgrown(spec, *astuple(settings.bounds))):
            yield Caveat(
                f"The guard is laid out for less than receiver.{key} allows for, so data reaches the pilot. "
                f"Set frame.{key} to the same value.",
                waveform,
            )
        elif not layout.precoder.needs_taps and 0 < len(layout.embedded) < needed_rows:
            yield Caveat(
                f"The Doppler bound needs a delay-Doppler guard of {needed_rows} rows, and the frame has "
                f"{len(layout.embedded)}. Raise frame.max_doppler_hz, lower receiver.max_doppler_hz, or set "
                'frame.pilots = "tf".',
                waveform,
            )
        elif unknowns > pilots:
            more = "raise frame.pilots_per_symbol" + ' with frame.pilots = "tf"' * (spec.pilots == "dd")
            yield Caveat(
                f"The estimator's bounds leave {unknowns:.0f} unknowns for {pilots} pilots, so its first estimate is "
                f"poor. Lower receiver.max_delay_s or receiver.max_doppler_hz, or {more}.",
                waveform,
            )
