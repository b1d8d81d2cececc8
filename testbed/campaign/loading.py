"""From a file and its overrides to a campaign whose every point is valid."""

import functools
import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from testbed.campaign.channel_tables import LEVEL_KEYS
from testbed.campaign.checks import check_link, check_signal
from testbed.campaign.keys import (
    BANDWIDTH,
    KEYS,
    SPACING,
    SUBCARRIERS,
    Refusal,
    flatten,
    split_key,
    value_of,
    with_values,
)
from testbed.campaign.metadata import MAX_METADATA_DEPTH, read_metadata
from testbed.campaign.overrides import Overrides, is_series, parse_overrides
from testbed.campaign.reading import read_toml
from testbed.campaign.references import KINDS, is_reference, items_of, mapped, name_of, refer_to, seen_from
from testbed.campaign.schema import Campaign
from testbed.campaign.spelling import fold, shown
from testbed.campaign.stored import to_dict
from testbed.campaign.sweep import expand, points, read_sweep
from testbed.errors import InputError

_log = logging.getLogger(__name__)

CampaignSource = Campaign | str | Path | Mapping[str, Any] | None

FILE_KEYS = ("radio.profile", "frame.file", "channel.file")
"""Keys that name a file, relative to the campaign file."""

_FILE_SNR_DB = 20.0
_RADIO_DEFAULTS = {"channel.model": "none", "channel.ebn0_db": None}
# A good cable: clean enough to calibrate on, yet with a noise floor to steer against.
_EMULATOR_DEFAULTS = {"channel.model": "none", "channel.ebn0_db": 30.0}
_DEMONSTRATION = {"frames": 1000, "receiver.detector": ["tf", "ep"], "sweep.channel.ebn0_db": [4, 6, 8, 10]}


def load_campaign(
    source: str | Path | Mapping[str, Any] | None = None, overrides: Overrides = (), *, emulator: bool = False
) -> Campaign:
    """Read a campaign from a TOML file or a mapping; None gives the defaults. Raises InputError.

    `overrides` are "KEY=VALUE" texts, as `--set` takes them, or a mapping of dotted keys.
    With `emulator`, the campaign describes the air between the emulated radios, whatever [radio] names.
    """
    path = None if source is None or isinstance(source, Mapping) else Path(source)
    tables, lines = read_toml(path) if path else (source if isinstance(source, Mapping) else {}, {})
    changes = parse_overrides(overrides)
    if path and not tables:
        _log.warning("%s sets no key, so the defaults apply.", path)
    objects: dict[str, Any] = {}
    try:
        draft = _Draft()
        draft.read(flatten(tables))
        draft.override(changes)
        for given in draft.values, draft.sweep:
            given |= {key: mapped(given[key], lambda item: refer_to(item, objects)) for key in KINDS if key in given}
        campaign = _resolved(draft, emulator)
    except Refusal as refusal:
        raise InputError(f"{_place(refusal.keys, changes, path, lines)}{refusal}") from None
    for key in (*FILE_KEYS, *KINDS):
        from_overrides = key in changes or f"sweep.{key}" in changes
        folder = path.parent if path and not from_overrides else Path()
        if key in KINDS:
            campaign = _changed(campaign, key, functools.partial(seen_from, folder))
        elif (value_of(campaign, key) or key in campaign.sweep) and (path or from_overrides):
            campaign = _changed(campaign, key, functools.partial(_absolute, folder))
    _refuse_namesakes(campaign)
    campaign._objects = objects
    return campaign


def _absolute(folder: Path, file: str) -> str:
    if not file or "://" in file:
        return file
    return os.path.abspath(folder / os.path.expanduser(file))  # noqa: PTH100, PTH111


def references_in(campaign: Campaign) -> list[tuple[str, str]]:
    """Each plug-in that a point of the campaign has, after its key."""
    return list(dict.fromkeys((key, item) for key in KINDS for item in _items(campaign, key) if is_reference(item)))


def _items(campaign: Campaign, key: str) -> list[str]:
    return items_of(campaign.sweep.get(key, value_of(campaign, key)))


def _changed(campaign: Campaign, key: str, change: Callable[[str], str]) -> Campaign:
    sweep = {name: mapped(values, change) if name == key else values for name, values in campaign.sweep.items()}
    return with_values(campaign, {key: mapped(value_of(campaign, key), change)}).model_copy(update={"sweep": sweep})


def _refuse_namesakes(campaign: Campaign) -> None:
    for key, kind in KINDS.items():
        others = [campaign.receiver.ofdm_llrs] * (kind == "detector")
        names: dict[str, str] = {}
        for item in (*others, *_items(campaign, key)):
            if names.setdefault(name_of(item), item) != item:
                raise InputError(
                    f"{key} has {names[name_of(item)]} and {item}, which would both be called {name_of(item)} in the "
                    "rows. Rename one."
                )


def demonstration(overrides: Overrides = ()) -> Campaign:
    """What `otfs run` does with no file: a curve on the loopback. On another radio, that radio's defaults."""
    changes = parse_overrides(overrides)
    uris = {key: value for key, value in changes.items() if key in KEYS and key.endswith("uri")}
    shows_curve = load_campaign(None, uris).radio.is_loopback and not changes.get("frame.file")
    return load_campaign(_DEMONSTRATION if shows_curve else None, changes)


def as_campaign(source: CampaignSource, overrides: Overrides = ()) -> Campaign:
    if isinstance(source, Campaign):
        if not overrides:
            return source
        campaign = load_campaign(to_dict(source), overrides)
        campaign._objects, campaign._plugins = source._objects | campaign._objects, source._plugins
        return campaign
    return load_campaign(source, overrides)


def campaign_or_demonstration(source: CampaignSource, overrides: Overrides = ()) -> Campaign:
    return demonstration(overrides) if source is None else as_campaign(source, overrides)


@dataclass
class _Draft:
    """What was given, not yet validated."""

    values: dict[str, Any] = field(default_factory=dict)
    sweep: dict[str, Any] = field(default_factory=dict)
    metadata: dict[str, Any] = field(default_factory=dict)

    def read(self, flat: Mapping[str, Any]) -> None:
        for key, value in flat.items():
            if key in KEYS:
                self.values[key] = value
            elif key.startswith("sweep."):
                self.sweep[key.removeprefix("sweep.")] = value
            elif key.startswith("metadata"):
                self.metadata = _merged(self.metadata, split_key(key)[1:], value)

    def override(self, changes: Mapping[str, Any]) -> None:
        # A new level or bandwidth replaces the file's, in either of its forms.
        rivals = [LEVEL_KEYS, LEVEL_KEYS[::-1], (SPACING, BANDWIDTH), (BANDWIDTH, SPACING)]
        if _is_set(SPACING, changes.get(SPACING, self.values.get(SPACING))):
            rivals.append((SUBCARRIERS, BANDWIDTH))
        for key, other in rivals:
            if (key in changes and _is_set(key, changes[key])) or f"sweep.{key}" in changes:
                self.values.pop(other, None)
                self.sweep.pop(other, None)
        # So does a new channel: a file replaces a model, and another model a file.
        if changes.get("channel.file") or "sweep.channel.file" in changes:
            self.values.pop("channel.model", None)
        elif "file" not in str(changes.get("channel.model", "file")).lower():
            self.values.pop("channel.file", None)
            self.sweep.pop("channel.file", None)
        for key, value in changes.items():
            if key in KEYS and is_series(key, value):
                self.sweep[key] = value
            elif key in KEYS:
                self.values[key] = value
                self.sweep.pop(key, None)
            elif "." in key or value:
                self.read({key: value})
            elif key in ("sweep", "metadata"):
                setattr(self, key, {})
            else:
                self.values, self.sweep = (
                    {name: item for name, item in given.items() if not name.startswith(f"{key}.")}
                    for given in (self.values, self.sweep)
                )


def _is_set(key: str, value: Any) -> bool:
    """Whether a value as typed is other than "none". One that cannot be read is refused later."""
    try:
        return value_of(with_values(Campaign(), {key: value}), key) is not None
    except Refusal:
        return True


def _merged(table: Any, path: list[str], value: Any) -> dict[str, Any]:
    """A copy of the table with the value at that path. With no path, the value is a table of more keys."""
    if len(path) > MAX_METADATA_DEPTH:
        raise Refusal(f"metadata.{path[0]} is nested more than {MAX_METADATA_DEPTH} deep.", "metadata")
    table = dict(table) if isinstance(table, Mapping) else {}
    if not path:
        return table | value
    return table | {path[0]: _merged(table.get(path[0]), path[1:], value) if path[1:] else value}


def _resolved(draft: _Draft, emulator: bool) -> Campaign:
    radio = with_values(Campaign(), {key: value for key, value in draft.values.items() if key.endswith("uri")}).radio
    defaults = _EMULATOR_DEFAULTS if emulator else {} if radio.is_loopback else _RADIO_DEFAULTS
    for model in "file", "paths":
        if draft.values.get(f"channel.{model}") or f"channel.{model}" in draft.sweep:
            defaults = defaults | {"channel.model": model}
    if draft.values.get("frame.file") and not _is_set("channel.ebn0_db", draft.values.get("channel.ebn0_db")):
        snr_db = defaults.get("channel.ebn0_db", _FILE_SNR_DB)
        defaults = defaults | {"channel.ebn0_db": None, "channel.snr_db": snr_db}
    if _is_set("channel.snr_db", draft.values.get("channel.snr_db")) or "channel.snr_db" in draft.sweep:
        defaults = defaults | {"channel.ebn0_db": None}
    values = defaults | draft.values
    # Beside a spacing, a given bandwidth must hold at each point, and need not hold without the sweep.
    spaced = SPACING in draft.sweep or _is_set(SPACING, values.get(SPACING))
    bandwidth = {BANDWIDTH: values.pop(BANDWIDTH)} if spaced and draft.sweep and BANDWIDTH in values else {}
    base = _base(values, draft)
    try:
        campaign = base.model_copy(update={"sweep": read_sweep(expand(draft.sweep), base)})
        grid = points(campaign)
    except Refusal as refusal:
        raise _in_sweep(refusal, str(refusal), draft) from None
    for point in grid:
        try:
            if bandwidth and BANDWIDTH not in draft.sweep:
                _check_bandwidth(point.campaign, bandwidth)
            if not emulator:
                check_link(point.campaign)
            check_signal(point.campaign)
        except Refusal as refusal:
            blamed = refusal.keys[0] in draft.sweep or point.index > 0
            where = ", ".join(f"{key} = {shown(value)}" for key, value in point.values.items())
            raise _in_sweep(refusal, f"at the point {where}: {refusal}" if blamed else str(refusal), draft) from None
    if (channel := grid[0].campaign.channel).file and not any(point.campaign.channel.replays for point in grid):
        raise Refusal(
            f'channel.file would be ignored by the model "{channel.model}". Set channel.model = "file", or '
            'channel.file = "".',
            *("channel.file", "channel.model"),
        )
    for radio in (point.campaign.radio for point in grid):
        if radio.carrier_hz < radio.bandwidth_hz / 2:
            _log.warning("radio.carrier_hz is %g Hz, under half the bandwidth. Is its unit missing?", radio.carrier_hz)
            break
    return campaign.model_copy(update={"metadata": read_metadata(draft.metadata)})


def _check_bandwidth(point: Campaign, given: Mapping[str, Any]) -> None:
    if with_values(point, given).radio.bandwidth_hz != point.radio.bandwidth_hz:
        raise Refusal(
            f"a sweep of {SPACING} does not go with {BANDWIDTH}. Sweep one, and leave the other out.", SPACING
        )


def _base(values: dict[str, Any], draft: _Draft) -> Campaign:
    """The campaign without its sweep. A table may be whole only with its swept keys, which then get a first value."""
    try:
        return with_values(Campaign(), values)
    except Refusal as refusal:
        if refusal.keys[0] in draft.values:
            raise
    try:
        return with_values(Campaign(), {key: series[0] for key, series in expand(draft.sweep).items()} | values)
    except Refusal as refusal:
        raise _in_sweep(refusal, str(refusal), draft) from None


def _in_sweep(refusal: Refusal, message: str, draft: _Draft) -> Refusal:
    return Refusal(message, *(f"sweep.{key}" if key in draft.sweep else key for key in refusal.keys))


def _place(keys: tuple[str, ...], changes: Mapping[str, Any], path: Path | None, lines: Mapping[str, int]) -> str:
    """Where the first of these keys that was given at all was set; failing that, the table around it."""
    for key in keys:
        if key in changes or (key.removeprefix("sweep.") in changes):
            return "--set: "
        if fold(key) in lines:
            return f"{path}:{lines[fold(key)]}: "
    parts = fold(keys[0]).split(".")
    inside = [line for name, line in lines.items() if name.startswith(f"{fold(keys[0])}.")]
    around = [lines[name] for count in range(len(parts), 0, -1) if (name := ".".join(parts[:count])) in lines]
    if any(name.partition(".")[0] == parts[0] == "metadata" for name in changes):
        return "--set: "
    if found := inside or around:
        return f"{path}:{found[0]}: "
    return f"{path}: " if path else ""
