"""From result rows to curves: which key runs along the horizontal axis, and which keys tell curves apart."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dsp.catalogue import DETECTORS, OFDM_DETECTORS
from testbed.campaign import Campaign
from testbed.plotting.formatting import counted, printable, setting
from testbed.plotting.names import detector_label, settings_label, waveform_label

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
_ITERATIONS = "receiver.iterations"
_LONGEST_VALUE = 24
_NOISELESS_DB = 80  # With no noise set, more than this is only rounding.


@dataclass(frozen=True, eq=False)
class Origin:
    """Where some rows came from, as far as that is known."""

    campaign: Campaign | None = None
    kind: str = ""  # "simulation", "recording", or the radios': "loopback", "emulated" or "real"
    name: str = ""  # of the store or the folder
    transmitted: bool = True  # False where another program sent the frames


def unseen_share(campaign: Campaign) -> float:
    """Of its bits, those that a bad frame is taken to have wrong while none has been seen.

    A convolutional code fails in short bursts. An LDPC word fails as a whole, and keeps most of the channel's errors.
    """
    return 0.25 if campaign.frame.code == "ldpc" else 0.01


class Words(NamedTuple):
    """The parts of a label. Curves that share one of them share a part of their look."""

    waveform: str
    detector: str
    iterations: str = ""
    variant: str = ""  # the other swept keys
    source: str = ""

    @property
    def receiver(self) -> str:
        return ", ".join(filter(None, (self.detector, self.iterations)))

    def __str__(self) -> str:
        return printable(", ".join(filter(None, self)))


@dataclass(frozen=True)
class Curve:
    """One row for each point. `key` is the swept key that runs along it, if any."""

    label: str
    rows: Sequence[Row]
    key: str | None = LEVEL_KEYS[0]
    simulated: bool = False  # drawn hollow, beside the measured curve of the same label
    nicknames: Mapping[str, str] = field(default_factory=dict)  # by repr, for values of `key` too long to show
    words: Words | None = field(default=None, kw_only=True)
    origin: Origin = field(default=Origin(), kw_only=True)
    asked_level: str = field(default="", kw_only=True)  # in place of the campaign's own: "ebn0" or "snr"

    @property
    def is_named_by_user(self) -> bool:
        return self.label != str(self.words)

    @property
    def noise_added(self) -> bool:
        return any(row["noise_added"] for row in self.rows)

    @property
    def marked_label(self) -> str:
        """The label, with what must not pass for a plain measurement."""
        return self.label + ", noise added" * self.noise_added + ", simulated" * self.simulated

    @property
    def against_ebn0(self) -> bool:
        return self.key is None or self.key in (*LEVEL_KEYS, "snr_db")

    @property
    def level(self) -> str:
        """Which measure of the signal over the noise runs along it, if one does: "ebn0" or "snr"."""
        campaign, swept = self.origin.campaign, self.rows[0]["point"] if self.rows else {}
        by_snr = {"channel.snr_db", "snr_db"} & {self.key, *swept} or (campaign and campaign.channel.snr_db is not None)
        return self.asked_level or ("snr" if by_snr else "ebn0")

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

    def is_as_set(self, row: Row) -> bool:
        """Whether the row's level is exactly the one that was set, as a simulation's is unless a gain moved it."""
        radio = self.origin.campaign.radio if self.origin.campaign else None
        moved = radio and radio.is_loopback and (radio.tx_gain_db or radio.rx_gain_db)
        return bool(row.get("model")) and not moved and not row["point"].keys() & set(GAIN_KEYS)

    def place(self, row: Row) -> Any:
        """Where a row lies. Eb/N0 is as measured; with no frame found it is as set, unless a swept gain moved it."""
        if self.key is not None and not self.against_ebn0:
            value = row["point"][self.key]
            return "unset" if value is None else self.nicknames.get(repr(value), value)
        if (measured := row[f"{self.level}_measured_db"]) is None or self.is_as_set(row):
            if self.key == f"{self.level}_db":  # a bin
                return row["point"][self.key]
            return None if row["point"].keys() & set(GAIN_KEYS) else row[f"{self.level}_db"]
        return math.inf if row["ebn0_db"] == math.inf and measured > _NOISELESS_DB else measured


def swept_key(rows: Sequence[Row], among: Sequence[str] | None = None) -> str | None:
    """The bins' key or a level that varies; else a link's key before a receiver's, numbers before text, the longest."""
    values = {key: own for key, own in _swept_values(rows).items() if among is None or key in among}
    for key in values.keys() & BIN_KEYS:
        return key

    def preference(key: str) -> tuple[int, bool, bool, int]:
        level = LEVEL_KEYS.index(key) if key in LEVEL_KEYS else len(LEVEL_KEYS)
        textual = not any(isinstance(value, int | float) for value in values[key].values())
        return level, key.startswith("receiver."), textual, -len(values[key])

    varied = [key for key in values if len(values[key]) > 1 and key not in _NAMED_BY_DETECTOR]
    return min(varied, key=preference, default=next((key for key in LEVEL_KEYS if key in values), None))


def curves_of(rows: Sequence[Row], source: str = "", origin: Origin | None = None) -> list[Curve]:
    """The curves of each point's last iteration. One that a swept key cannot change appears once."""
    return curves_along(swept_key(rows), rows, rows, source, origin or Origin())


def curves_along(
    key: str | None, rows: Sequence[Row], shown: Sequence[Row], source: str, origin: Origin
) -> list[Curve]:
    """The labels tell the curves of `rows` from all others in `shown`."""
    nicknames = {name: _nicknames(name, values) for name, values in _swept_values(shown).items() if len(values) > 1}
    groups: dict[str, dict[str, Row]] = {}
    for row in rows:
        name = repr((row["waveform"], row["detector"], _fixed(row, key)))
        groups.setdefault(name, {})[repr(row["point"].get(key))] = row
    curves, iterated = [], any(row["iteration"] > 1 for row in shown)
    for own in (list(group.values()) for group in groups.values()):
        varied = {n: nicknames[n].get(repr(value), value) for n, value in _fixed(own[0], key).items() if n in nicknames}
        counts = varied.pop(_ITERATIONS, None) or (iterated and key != _ITERATIONS and _iterates(own[0], origin))
        words = Words(
            waveform_label(own[0]["waveform"]),
            detector_label(own[0]["detector"]),
            counted(own[0]["iteration"], "iteration") if counts else "",
            settings_label(varied),
            source,
        )
        curves.append(Curve(str(words), own, key, nicknames=nicknames.get(key or "", {}), words=words, origin=origin))
    return curves


def _iterates(row: Row, origin: Origin) -> bool:
    """Whether a further pass can change the result: through the detector, or through a better channel estimate."""
    entry = (DETECTORS | OFDM_DETECTORS).get(row["detector"])
    csi = row["point"].get("receiver.csi", origin.campaign and origin.campaign.receiver.csi)
    return entry is None or entry.iterative or (csi == "estimated" and not entry.genie)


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
