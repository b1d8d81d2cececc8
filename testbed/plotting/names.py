"""The field's words for what a campaign file abbreviates. A plug-in keeps its own spelling."""

from collections.abc import Mapping
from typing import Any

from dsp.catalogue import WAVEFORMS
from testbed.plotting.formatting import setting, unit_of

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
    "frame.pilots": {"tf": "scattered pilots", "dd": "embedded pilot"},
    "receiver.csi": {"perfect": "perfect CSI", "pilots": "pilot-only CSI", "estimated": "data-aided CSI"},
    "receiver.ici": {"model": "ICI modelled", "ignore": "ICI ignored", "auto": "ICI modelled where needed"},
    "frame.tx_window": {"hann": "Hann", "hamming": "Hamming", "tukey": "Tukey"},
    "channel.model": {"none": "no fading"},
}
_ABBREVIATED_MODELS = ("awgn", "epa", "eva", "etu", "tdl-", "ntn-")
_NOUNS = {
    "ebn0_db": "Eb/N0",
    "snr_db": "SNR",
    "channel.ebn0_db": "Eb/N0",
    "channel.snr_db": "SNR",
    "channel.doppler_hz": "maximum Doppler shift",
    "channel.k_factor_db": "K factor",
    "channel.model": "channel model",
    "frame.spacing_hz": "subcarrier spacing",
    "frame.backoff_db": "back-off",
    "frame.max_delay_s": "frame's delay bound",
    "frame.max_doppler_hz": "frame's Doppler bound",
    "frame.tx_window": "transmit window",
    "impairments.cfo_hz": "carrier offset",
    "impairments.clock_ppm": "clock offset",
    "impairments.dc_dbc": "DC offset",
    "impairments.iq_gain_db": "IQ gain imbalance",
    "impairments.iq_phase_deg": "IQ phase imbalance",
    "impairments.tx_iq_gain_db": "transmit IQ gain imbalance",
    "impairments.tx_iq_phase_deg": "transmit IQ phase imbalance",
    "impairments.tx_leakage_dbc": "LO leakage",
    "impairments.tx_p1db_dbfs": "1 dB compression point",
    "impairments.linewidth_hz": "phase-noise linewidth",
    "impairments.spur_hz": "spur offset",
    "impairments.clip_dbfs": "clipping level",
    "impairments.adc_bits": "ADC bits",
    "radio.tx_gain_db": "transmit gain",
    "radio.rx_gain_db": "receive gain",
    "receiver.csi": "CSI",
    "receiver.ici": "ICI",
    "receiver.max_delay_s": "receiver's delay bound",
    "receiver.max_doppler_hz": "receiver's Doppler bound",
    "receiver.rx_window": "receive window",
}
"""Any other key goes by its own words, without its table and its unit."""
_PHRASES = {
    **dict.fromkeys(("channel.speed_kmh", "channel.model", "frame.code", "frame.modulation", "frame.pilots"), "{}"),
    **dict.fromkeys(("receiver.csi", "receiver.ici"), "{}"),
    "channel.doppler_hz": "{} Doppler",
    "channel.delay_spread_s": "{} delay spread",
    "channel.ebn0_db": "Eb/N0 = {}",
    "channel.snr_db": "SNR = {}",
    "frame.code_rate": "rate {}",
    "frame.symbols": "{} symbols",
    "frame.subcarriers": "{} subcarriers",
    "impairments.cfo_hz": "CFO {}",
    "impairments.adc_bits": "{}-bit ADC",
}


def waveform_label(name: str) -> str:
    return _WAVEFORMS.get(name, name.upper() if name in WAVEFORMS else name)


def detector_label(name: str) -> str:
    return DETECTOR_NAMES.get(name, name)


def value_label(key: str, value: Any) -> str:
    """A key's value, as a tick or a caption has it."""
    if not isinstance(value, str):
        return setting(key, value)
    if key == "frame.code":
        return code_name(value)
    if key == "channel.model" and value not in _VALUES[key]:
        words = value.replace("-", " ").replace(" nlos", " NLOS").replace(" los", " LOS")
        return value.upper() if value.startswith(_ABBREVIATED_MODELS) else words
    return _VALUES.get(key, {}).get(value) or setting(key, value)


def key_label(key: str) -> str:
    """What a key sets, as a noun."""
    name = key.rpartition(".")[2]
    return _NOUNS.get(key) or (name.rpartition("_")[0] if unit_of(key) else name).replace("_", " ")


def phrase(key: str, text: str) -> str:
    """A key with the label of its value, or of its values."""
    return _PHRASES[key].format(text) if key in _PHRASES else f"{key_label(key)} {text}"


def settings_label(values: Mapping[str, Any]) -> str:
    """Swept keys in a legend: "200 km/h, perfect CSI"."""
    return ", ".join(
        f"{key_label(key)} unset" if value is None else phrase(key, value_label(key, value))
        for key, value in values.items()
    )


def code_name(code: str) -> str:
    return {"none": "uncoded", "ldpc": "5G NR LDPC"}.get(code) or f"convolutional ({code})"


def code_label(code: str, rate: str) -> str:
    return "none" if code == "none" else f"{code_name(code)} at rate {rate}"
