"""From result rows to curves: which key runs along the horizontal axis, and which keys tell curves apart."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dsp.catalogue import DETECTORS, OFDM_DETECTORS, WAVEFORMS
from testbed.plotting.formatting import setting, settings

Row = dict[str, Any]

GAIN_KEYS = ("radio.tx_gain_db", "radio.rx_gain_db")
LEVEL_KEYS = ("channel.ebn0_db", "channel.snr_db", *GAIN_KEYS)
"""Sweeping one of these is sweeping the signal over the noise, which is then measured."""

BIN_KEYS = ("snr_db", "speed_kmh", "distance_m")
"""What `decode --by` can add to a row's point."""

_NAMED_BY_DETECTOR = ("receiver.detector", "receiver.ofdm_llrs")
_USED_BY = {
    "receiver.feedback": ("tf", "dd"),
    "receiver.sphere_group": ("tf", "dd"),
    "receiver.dd_taps": ("dd",),
    "receiver.rx_window": tuple(DETECTORS),
}
_LONGEST_VALUE = 24
_NOISELESS_DB = 80  # With no noise set, more than this is only rounding.


@dataclass(frozen=True)
class Curve:
    """One row for each point. `key` is the swept key that runs along it, if any."""

    label: str
    rows: Sequence[Row]
    key: str | None = LEVEL_KEYS[0]
    simulated: bool = False  # drawn hollow, beside the measured curve of the same label
    nicknames: Mapping[str, str] = field(default_factory=dict)  # by repr, for values of `key` too long to show

    @property
    def marked_label(self) -> str:
        """The label, with what must not pass for a plain measurement."""
        added = any(row["noise_added"] for row in self.rows)
        return self.label + ", noise added" * added + ", simulated" * self.simulated

    @property
    def against_ebn0(self) -> bool:
        return self.key is None or self.key in (*LEVEL_KEYS, "snr_db")

    @property
    def level(self) -> str:
        """Which measure of the signal over the noise runs along it, if one does: "ebn0" or "snr"."""
        return "snr" if self.key in ("channel.snr_db", "snr_db") else "ebn0"

    @property
    def models(self) -> list[str]:
        """The simulator's models that made its rows."""
        return list(dict.fromkeys(row["model"] for row in self.rows if row.get("model")))

    @property
    def warnings(self) -> list[str]:
        return [text for row in self.rows for text in row.get("warnings", ())]

    @property
    def fixed(self) -> dict[str, Any]:
        """The other swept keys that matter to it."""
        return _fixed(self.rows[0], self.key)

    def place(self, row: Row) -> Any:
        """Where a row lies. Eb/N0 is as measured; with no frame found it is as set, unless a swept gain moved it."""
        if self.key is not None and not self.against_ebn0:
            value = row["point"][self.key]
            return "unset" if value is None else self.nicknames.get(repr(value), value)
        if (measured := row[f"{self.level}_measured_db"]) is None:
            if self.key in BIN_KEYS:
                return row["point"][self.key]
            return None if row["point"].keys() & set(GAIN_KEYS) else row[f"{self.level}_db"]
        return math.inf if row["ebn0_db"] == math.inf and measured > _NOISELESS_DB else measured


def waveform_label(name: str) -> str:
    """The built-in names are abbreviations. A plug-in keeps its own spelling."""
    return name.upper() if name in WAVEFORMS else name


def swept_key(rows: Sequence[Row]) -> str | None:
    """The bins' key or a level that varies; else a link's key before a receiver's, numbers before text, the longest."""
    values = _swept_values(rows)
    for key in values.keys() & BIN_KEYS:
        return key

    def preference(key: str) -> tuple[int, bool, bool, int]:
        level = LEVEL_KEYS.index(key) if key in LEVEL_KEYS else len(LEVEL_KEYS)
        textual = not any(isinstance(value, int | float) for value in values[key].values())
        return level, key.startswith("receiver."), textual, -len(values[key])

    varied = [key for key in values if len(values[key]) > 1 and key not in _NAMED_BY_DETECTOR]
    return min(varied, key=preference, default=next((key for key in LEVEL_KEYS if key in values), None))


def curves_of(rows: Sequence[Row], source: str = "") -> list[Curve]:
    """The curves of each point's last iteration. One that a swept key cannot change appears once."""
    key, swept = swept_key(rows), _swept_values(rows)
    nicknames = {name: _nicknames(name, values) for name, values in swept.items() if len(values) > 1}
    groups: dict[str, dict[str, Row]] = {}
    for row in rows:
        name = repr((row["waveform"], row["detector"], _fixed(row, key)))
        groups.setdefault(name, {})[repr(row["point"].get(key))] = row
    curves = []
    for own in (list(group.values()) for group in groups.values()):
        varied = ((name, value) for name, value in _fixed(own[0], key).items() if name in nicknames)
        fixed = settings({name: nicknames[name].get(repr(value), value) for name, value in varied})
        parts = (f"{waveform_label(own[0]['waveform'])} {own[0]['detector']}", fixed, source)
        curves.append(Curve(", ".join(filter(None, parts)), own, key, nicknames=nicknames.get(key or "", {})))
    return curves


def _swept_values(rows: Sequence[Row]) -> dict[str, dict[str, Any]]:
    values: dict[str, dict[str, Any]] = {}
    for row in rows:
        for key, value in row["point"].items():
            values.setdefault(key, {})[repr(value)] = value
    return values


def _nicknames(key: str, values: Mapping[str, Any]) -> dict[str, str]:
    """Long values, such as lists of paths, go by their place in the sweep. Cut short, they could look alike."""
    if all(len(setting(key, value)) <= _LONGEST_VALUE for value in values.values()):
        return {}
    return {spelling: f"no. {count}" for count, spelling in enumerate(values, 1)}


def _fixed(row: Row, key: str | None) -> dict[str, Any]:
    detector, is_plugin = row["detector"], row["detector"] not in DETECTORS | OFDM_DETECTORS  # It may use any key.
    return {
        name: value
        for name, value in row["point"].items()
        if name not in (key, *_NAMED_BY_DETECTOR) and (is_plugin or detector in _USED_BY.get(name, (detector,)))
    }
