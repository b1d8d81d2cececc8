"""The [sweep] table, and the points that it makes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from testbed.campaign.keys import Refusal, value_of, with_values
from testbed.campaign.references import KINDS, mapped, name_of
from testbed.campaign.schema import Campaign
from testbed.campaign.spelling import fold, read_number, shown
from testbed.campaign.values import Table, plain

MAX_POINTS = 10_000

UNSWEPT = {
    "order": "it orders the points themselves",
    "repetitions": "every point is visited equally often",
    **dict.fromkeys(("dwell_s", "clock_error_s", "retune_s"), "all points share one timetable"),
    "frame.file": "a store holds one waveform; run one campaign for each",
    "radio.uri": "a campaign keeps its radios open; run one campaign for each",
    "radio.tx_uri": "a campaign keeps its radios open; run one campaign for each",
    "radio.rx_uri": "a campaign keeps its radios open; run one campaign for each",
    "radio.profile": "a store holds one profile; decode again to compare another",
}


@dataclass(frozen=True)
class Point:
    """One combination of the swept values."""

    index: int
    values: dict[str, Any]
    """Swept key to value."""
    campaign: Campaign
    """With those values set, and no sweep."""


def points(campaign: Campaign) -> list[Point]:
    """The sweep's grid, the last key changing fastest. With no sweep, the one point."""
    base = campaign.model_copy(update={"sweep": {}})
    grid = (dict(zip(campaign.sweep, values, strict=True)) for values in itertools.product(*campaign.sweep.values()))
    return [Point(index, _as_data(values), with_values(base, values)) for index, values in enumerate(grid)]


def expand(given: Mapping[str, Any]) -> dict[str, Sequence[Any]]:
    """Each swept key's values as typed, with ranges written out."""
    series = {key: _series(key, plain(values)) for key, values in given.items()}
    if (count := math.prod(map(len, series.values()))) > MAX_POINTS:
        sizes = " x ".join(f"{len(values):,} of {key}" for key, values in series.items())
        raise Refusal(f"the sweep has {count:,} points ({sizes}); the limit is {MAX_POINTS:,}.", *series)
    return series


def read_sweep(series: Mapping[str, Sequence[Any]], base: Campaign) -> dict[str, tuple[Any, ...]]:
    """Each key's values, read as the key itself reads them."""
    base = with_values(base, {key: values[0] for key, values in series.items()})
    sweep = {}
    for key, values in series.items():
        read: dict[Any, None] = {}
        for typed in values:
            if (value := value_of(with_values(base, {key: typed}), key)) in read:
                raise Refusal(f"the sweep of {key} has {shown(value)} twice. To repeat points, set repetitions.", key)
            read[value] = None
        sweep[key] = tuple(read)
    return sweep


def _as_data(values: Mapping[str, Any]) -> dict[str, Any]:
    """Lists of tables, such as channel.paths, as JSON would hold them; and plug-ins by their names."""
    values = {key: mapped(value, name_of) if key in KINDS else value for key, value in values.items()}
    return {
        key: [item.model_dump(exclude_none=True) for item in value]
        if isinstance(value, tuple) and any(isinstance(item, Table) for item in value)
        else value
        for key, value in values.items()
    }


def _series(key: str, values: Any) -> Sequence[Any]:
    if key in UNSWEPT:
        raise Refusal(f"{key} cannot be swept: {UNSWEPT[key]}.", key)
    if isinstance(values, Mapping):
        return _range(key, values)
    if isinstance(values, range) and values[MAX_POINTS:]:
        raise _too_long(key)
    if not isinstance(values, list | tuple | range):
        return [values]
    if not values:
        raise Refusal(f"the sweep of {key} has no values.", key)
    return values


def _range(key: str, table: Mapping[str, Any]) -> list[float]:
    """start, start + step, ... up to and with stop, in exact decimal arithmetic."""
    given = {fold(str(name)): plain(value) for name, value in table.items()}
    if sorted(given) != ["start", "step", "stop"]:
        raise Refusal(f"the range of {key} needs start, stop and step, and has {shown(list(table))}.", key)
    start, stop, step = (_exact(key, name, given[name]) for name in ("start", "stop", "step"))
    if step == 0 or (stop - start) / step < 0:
        raise Refusal(
            f"the range of {key} never gets from its start to its stop in steps of {shown(given['step'])}.", key
        )
    count = math.floor((stop - start) / step + Fraction(1, 10**9)) + 1
    if count > MAX_POINTS:
        raise _too_long(key)
    values = (start + index * step for index in range(count))
    return [int(value) if value.denominator == 1 else float(value) for value in values]


def _too_long(key: str) -> Refusal:
    return Refusal(f"the range of {key} has more than {MAX_POINTS:,} points, which is the limit.", key)


def _exact(key: str, name: str, value: Any) -> Fraction:
    try:
        if math.isinf(number := read_number(key, value)):
            raise ValueError("must be finite")
    except ValueError as error:
        raise Refusal(f"in the range of {key}, {name} = {shown(value)} {error}.", key) from None
    return Fraction(repr(number))
