"""Dotted keys: which exist, how they may be spelled, and what values they take."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from testbed.campaign.schema import Campaign
from testbed.campaign.spelling import fold, nearest, shown
from testbed.campaign.values import Table, first_problem
from testbed.errors import InputError

TABLES: dict[str, type[Table]] = {
    name: type(field.default) for name, field in Campaign.model_fields.items() if isinstance(field.default, Table)
}
KEYS: dict[str, FieldInfo] = {
    name: field for name, field in Campaign.model_fields.items() if name not in (*TABLES, "sweep", "metadata")
} | {f"{name}.{key}": field for name, table in TABLES.items() for key, field in table.model_fields.items()}

BANDWIDTH, SPACING, SUBCARRIERS = "radio.bandwidth_hz", "frame.spacing_hz", "frame.subcarriers"

_OTHER_NAMES = {
    "scs": SPACING,
    "subcarrier_spacing": SPACING,
    "delta_f": SPACING,
    "snr": "channel.snr_db",
    "esn0": "channel.snr_db",
    "sample_rate": "radio.bandwidth_hz",
    "freq": "radio.carrier_hz",
    "center_freq": "radio.carrier_hz",
    "velocity": "channel.speed_kmh",
    "cp": "frame.prefix",
    "fft": "frame.subcarriers",
}
_KEY_PART = re.compile(r"""("(?:[^"\\]|\\.)*")|'([^']*)'|([^."'\s][^.]*)""")


class Refusal(InputError):
    """A message that does not yet say where its keys were set. The first key is the likeliest to blame."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


def split_key(key: str) -> list[str]:
    """The parts of a dotted key, without their quotes."""
    return [
        re.sub(r'\\(["\\])', r"\1", double[1:-1]) if double else single or bare.strip()
        for double, single, bare in _KEY_PART.findall(key)
    ]


def flatten(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Known dotted keys and their values, from nested tables, dotted keys or both.

    A table's own name stays only if the table is empty, which an override uses to clear it.
    """
    flat: dict[str, Any] = {}
    for name, value in tables.items():
        for key, item in _leaves(split_key(str(name)), value):
            if key in flat and (key in KEYS or key.startswith("sweep.")):
                raise Refusal(f"{key} is given twice, in different spellings.", key)
            flat[key] = flat.get(key, {}) | item if key == "metadata" else item
    return flat


def value_of(campaign: Campaign, key: str) -> Any:
    """The value at a dotted key."""
    table, _, name = key.rpartition(".")
    return getattr(getattr(campaign, table) if table else campaign, name)


def with_values(campaign: Campaign, values: Mapping[str, Any]) -> Campaign:
    """The campaign with these dotted keys set. Each table that changes is validated.

    Where the spacing is set, the bandwidth follows it.
    """
    changed = _with_values(campaign, values)
    if (spacing_hz := changed.frame.spacing_hz) is None:
        return changed
    bandwidth_hz = changed.frame.subcarriers * spacing_hz
    product = f"{SUBCARRIERS} = {changed.frame.subcarriers} times {SPACING} = {shown(spacing_hz)}"
    if BANDWIDTH in values and not math.isclose(changed.radio.bandwidth_hz, bandwidth_hz):
        raise Refusal(
            f"{product} is {shown(bandwidth_hz)} Hz, but {BANDWIDTH} = {shown(changed.radio.bandwidth_hz)}. "
            "Give the spacing or the bandwidth, not both.",
            *(SPACING, BANDWIDTH, SUBCARRIERS),
        )
    try:
        return _with_values(changed, {BANDWIDTH: bandwidth_hz})
    except Refusal as refusal:
        raise Refusal(f"{product} is the bandwidth, and {refusal}", SUBCARRIERS, SPACING) from None


def bandwidth_follows_sweep(campaign: Campaign) -> bool:
    """Whether each point works out its own bandwidth from the spacing."""
    return SPACING in campaign.sweep or (campaign.frame.spacing_hz is not None and SUBCARRIERS in campaign.sweep)


def _with_values(campaign: Campaign, values: Mapping[str, Any]) -> Campaign:
    by_table: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        table, _, name = key.rpartition(".")
        by_table.setdefault(table, {})[name] = value
    top = by_table.pop("", {})
    changes = {name: getattr(_validated("", top), name) for name in top}
    for table, given in by_table.items():
        old = getattr(campaign, table)
        changes[table] = _validated(table, {name: getattr(old, name) for name in old.model_fields_set} | given)
    return campaign.model_copy(update=changes)


def _validated(table: str, values: Mapping[str, Any]) -> Table:
    try:
        return TABLES.get(table, Campaign).model_validate(values)
    except ValidationError as errors:
        name, cause = first_problem(errors)
    cause += "" if cause.endswith((".", "?")) else "."
    if name is None:
        named = [key for key in re.findall(r"\w+\.\w+", cause) if key in KEYS]
        raise Refusal(cause, *named, *(f"{table}.{given}" for given in values), table)
    key, value = f"{table}.{name}" if table else name, values.get(name)
    if isinstance(value, list) and len(value) > 1 and cause.startswith((" must be a", " must be one")):
        cause = f' takes one value. To try several, put "{key}" = {shown(value)} under [sweep].'
    raise Refusal(f"{key} = {shown(value)}{cause}", key)


def _leaves(parts: list[str], value: Any) -> Iterator[tuple[str, Any]]:
    key = fold(".".join(parts))
    swept = key.startswith("sweep.")
    name = key.removeprefix("sweep.")
    if swept and name.partition(".")[0] == "metadata":
        raise Refusal("metadata cannot be swept: it describes the whole campaign.", key)
    if key.startswith("metadata."):
        quoted = [part if re.fullmatch(r"[\w-]+", part) else json.dumps(part, ensure_ascii=False) for part in parts[1:]]
        yield ".".join(["metadata", *quoted]), value
    elif name in KEYS:
        yield key, value
    elif name not in TABLES and key not in ("sweep", "metadata"):
        raise Refusal(_unknown(".".join(parts), name, swept), key)
    elif not isinstance(value, Mapping):
        raise Refusal(f"{key} = {shown(value)} must be a table, [{key}], with keys in it.", key)
    elif key == "metadata" or not (value or swept):
        yield key, dict(value)
    else:
        for inner, item in value.items():
            yield from _leaves([*parts, *split_key(str(inner))] if str(inner).strip(". ") else [*parts, '""'], item)


def _unknown(typed: str, name: str, swept: bool) -> str:
    table, _, last = name.rpartition(".")
    leaves = {key: key.rpartition(".")[2] for key in KEYS}
    neighbours = {leaf: key for key, leaf in leaves.items() if key.rpartition(".")[0] == table}
    if not table:
        neighbours |= {other: f"[{other}]" for other in (*TABLES, "sweep", "metadata")}
    candidates = [key for key, leaf in leaves.items() if leaf == last]
    candidates += [key for leaf, key in neighbours.items() if leaf.startswith(f"{last}_")]
    candidates += [key for other, key in _OTHER_NAMES.items() if last.startswith(other)]
    if close := nearest(last, neighbours):
        candidates.append(neighbours[close])
    if close := nearest(last, leaves.values(), 0.7):
        candidates += [key for key, leaf in leaves.items() if leaf == close]
    meant = candidates[0] if candidates else neighbours[str(nearest(last, neighbours, 0))]
    place = ", which goes above the first table" if table and not swept and meant in KEYS and "." not in meant else ""
    return f"unknown key {shown(typed)}. The nearest known one is {meant}{place}."
