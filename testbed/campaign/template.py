"""The commented campaign file that `otfs init` writes."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dsp.catalogue import DETECTORS
from testbed.campaign.keys import BANDWIDTH, KEYS, SPACING, TABLES, value_of
from testbed.campaign.loading import FILE_KEYS, load_campaign
from testbed.campaign.overrides import Overrides, is_series, parse_overrides
from testbed.campaign.schema import Campaign
from testbed.campaign.values import takes_text
from testbed.errors import InputError

_HEADING = """\
# A campaign for `otfs run`. Every key is optional; docs/reference/campaign.md lists them all.
# Numbers may carry a unit, in quotes: "2.4 GHz", "0.4 us", "8 dB"."""

_TABLE_NOTES = {
    "impairments": "loopback and emulator only; all off unless set",
    "sweep": "any key; several make a grid; with none, the campaign is one point",
    "metadata": "anything that the store should remember",
}

# Key: its comment, and an example if the line is commented out until the key is given.
# Keys whose default depends on the radio must have an example, or a change of radio.uri would leave them wrong.
_LINES: dict[str, tuple[str, str | None]] = {
    "seed": ("", None),
    "frames": ("for each waveform at each point", None),
    "frame_errors": ("end a point early, at this many frame errors", "100"),
    "frame.layout": ('preamble, guard bands, pilots, CRC; or "paper": all cells are data', None),
    "frame.waveforms": ("", None),
    "frame.modulation": ('"bpsk", "qpsk", "16qam" or "64qam"', None),
    "frame.code": ('octal generators: "5,7", "133,171"; "ldpc"; or "none"', None),
    "frame.pilots": ('"tf" or "dd"', None),
    "radio.uri": ('"loopback", "pluto:ip:pluto.local", "soapy:driver=uhd,type=b200"', None),
    "radio.carrier_hz": ("", None),
    "radio.bandwidth_hz": ("or, in its place, frame.spacing_hz", None),
    "radio.tx_gain_db": ("in the device's own range; a real transmitter has no default", "-40"),
    "radio.rx_gain_db": ("default: the middle of the device's range", "30"),
    "radio.profile": ("from `otfs calibrate`", '"profile.json"'),
    "channel.model": ('the loopback\'s default; a radio\'s is "none". Also "eva", "tdl-a", ...', '"exponential"'),
    "channel.speed_kmh": ("", None),
    "channel.ebn0_db": ("the loopback's default; on a radio, setting it steers the transmit gain", "8"),
    "impairments.cfo_hz": ("carrier offset", '"140 kHz"'),
    "impairments.clock_ppm": ("sample-clock offset", "24"),
    "impairments.dc_dbc": ("receiver DC, relative to the signal", "-30"),
    "impairments.iq_gain_db": ("receiver IQ imbalance", "0.5"),
    "impairments.iq_phase_deg": ("", "3"),
    "receiver.detector": (", ".join(f'"{name}"' for name in (*DETECTORS, "FILE.py:NAME")) + ", or a list", None),
    "receiver.feedback": ('"posterior" or "extrinsic"; for "tf" and "dd"', None),
    "receiver.ofdm_llrs": ('"weighted" or "unweighted"', None),
    "receiver.csi": ('"estimated", "pilots", or "perfect" on the loopback', None),
    "receiver.iterations": ("", None),
}
_EXAMPLES = {
    "sweep": ['# "channel.ebn0_db" = [4, 6, 8, 10]', '# "channel.speed_kmh" = {start = 0, stop = 200, step = 50}'],
    "metadata": ['# operator = ""', '# notes = "30 dB attenuator, 1 m of cable"'],
}
_COMMENT_COLUMN = 32


def init(path: str | Path = "campaign.toml", overrides: Overrides = (), *, overwrite: bool = False) -> Campaign:
    """Write a commented campaign file, as `otfs init` does, and return its campaign."""
    return write_template(Path(path), overrides, overwrite=overwrite)


def write_template(path: Path, overrides: Overrides = (), *, overwrite: bool = False) -> Campaign:
    """Write a commented file that loads as the defaults with these overrides, and return that campaign."""
    changes = parse_overrides(overrides)
    campaign = load_campaign(None, changes)
    given = {key: value_of(campaign, key) for key in KEYS if key in changes and not is_series(key, changes[key])}
    for key in FILE_KEYS:
        if (named := given.get(key)) and Path(named).is_relative_to(path.absolute().parent):
            given[key] = Path(named).relative_to(path.absolute().parent).as_posix()
    text = _text(campaign, given)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'campaign.toml'}.")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists. Give another name, or --overwrite to replace it.") from None
    return campaign


def toml_value(value: Any) -> str:
    """A value on one line of TOML. Keys of an inline table that are None are left out."""
    if hasattr(value, "model_dump"):
        value = value.model_dump(exclude_defaults=True)
    if isinstance(value, Mapping):
        return "{" + ", ".join(assignment(key, item) for key, item in value.items() if item is not None) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, float):
        engineering = [f"{value / 10**power:g}e{power}" for power in (9, 6) if 1 <= abs(value) / 10**power < 1000]
        return next((text for text in engineering if float(text) == value), repr(value).removesuffix(".0"))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _text(campaign: Campaign, given: Mapping[str, Any]) -> str:
    tables: dict[str, list[str]] = {name: [] for name in ("", *TABLES)}
    spaced = campaign.frame.spacing_hz is not None or SPACING in campaign.sweep
    for key in {**_LINES, **given}:
        if key == BANDWIDTH and spaced:
            continue
        table, _, name = key.rpartition(".")
        comment, example = _LINES.get(key, ("", None))
        if key in given:
            line = f"{name} = {toml_value(spelled(key, given[key]))}"
            comment = "" if example and table == "channel" else comment
        else:
            line = f"# {name} = {example}" if example else f"{name} = {toml_value(value_of(campaign, key))}"
        tables[table].append(_commented(line, comment))
    sweep = {key: [spelled(key, value) for value in values] for key, values in campaign.sweep.items()}
    for name, entries in (("sweep", sweep), ("metadata", campaign.metadata)):
        tables[name] = [assignment(*entry) for entry in entries.items() if entry[1] is not None] or _EXAMPLES[name]
    blocks = [
        [_commented(f"[{name}]", _TABLE_NOTES.get(name, "")), *lines] if name else lines
        for name, lines in tables.items()
        if lines
    ]
    return "\n\n".join([_HEADING, *map("\n".join, blocks)]) + "\n"


def spelled(key: str, value: Any) -> Any:
    if value is None:
        return "" if takes_text(KEYS[key].annotation) else "none"
    return value


def assignment(key: str, value: Any) -> str:
    return f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else toml_value(key)} = {toml_value(value)}"


def _commented(line: str, comment: str) -> str:
    return f"{line:<{_COMMENT_COLUMN - 1}} # {comment}" if comment else line
