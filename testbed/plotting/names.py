"""The field's words for what a campaign file abbreviates. A plug-in keeps its own spelling."""

from collections.abc import Mapping
from typing import Any

from dsp.catalogue import WAVEFORMS
from testbed.plotting.formatting import setting, settings

_WAVEFORMS = {"zak": "Zak-OTFS"}
DETECTOR_NAMES = {
    "ep": "EP",
    "mp": "MP",
    "mrc": "MRC",
    "lmmse": "LMMSE",
    "tf": "TF-PIC",
    "dd": "DD-PIC",
    "mmse": "one-tap MMSE",
    "weighted": "one-tap",
    "unweighted": "one-tap, unweighted LLRs",
    "bound": "matched-filter bound",
}
_VALUES: dict[str, dict[Any, str]] = {
    "frame.modulation": {"bpsk": "BPSK", "qpsk": "QPSK", "16qam": "16-QAM", "64qam": "64-QAM"},
    "frame.code": {"none": "uncoded", "ldpc": "5G NR LDPC"},
    "frame.pilots": {"tf": "scattered pilots", "dd": "embedded pilot"},
    "receiver.csi": {"perfect": "perfect CSI", "pilots": "pilot-only CSI", "estimated": "data-aided CSI"},
    "receiver.ici": {"model": "ICI modelled", "ignore": "ICI ignored"},
    "channel.model": {"none": "no fading"},
}
_ABBREVIATED_MODELS = ("awgn", "epa", "eva", "etu", "tdl-", "ntn-")
_PHRASES = {
    "channel.speed_kmh": "{}",
    "channel.model": "{}",
    "channel.doppler_hz": "{} Doppler",
    "channel.delay_spread_s": "{} delay spread",
    "channel.ebn0_db": "Eb/N0 = {}",
    "channel.snr_db": "SNR = {}",
    "frame.code_rate": "rate {}",
    "frame.symbols": "{} symbols",
    "frame.subcarriers": "{} subcarriers",
    "impairments.cfo_hz": "CFO {}",
}


def waveform_label(name: str) -> str:
    return _WAVEFORMS.get(name, name.upper() if name in WAVEFORMS else name)


def detector_label(name: str) -> str:
    return DETECTOR_NAMES.get(name, name)


def value_label(key: str, value: Any) -> str:
    """A key's value, as a tick or a caption has it."""
    if not isinstance(value, str):
        return setting(key, value)
    if key == "channel.model" and value not in _VALUES[key]:
        words = value.replace("-", " ").replace(" nlos", " NLOS").replace(" los", " LOS")
        return value.upper() if value.startswith(_ABBREVIATED_MODELS) else words
    return _VALUES.get(key, {}).get(value) or setting(key, value)


def settings_label(values: Mapping[str, Any]) -> str:
    """Swept keys in a legend: "200 km/h, perfect CSI"."""

    def phrase(key: str, value: Any) -> str:
        if key in _PHRASES and value is not None:
            return _PHRASES[key].format(value_label(key, value))
        return value_label(key, value) if key in _VALUES and value in _VALUES[key] else settings({key: value})

    return ", ".join(phrase(*each) for each in values.items())


def code_label(code: str, rate: str) -> str:
    name = "5G NR LDPC" if code == "ldpc" else f"convolutional ({code})"
    return "none" if code == "none" else f"{name} at rate {rate}"
