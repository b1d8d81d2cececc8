"""A campaign as a store keeps it, and how two campaigns differ."""

import math
from typing import Any

from testbed.campaign.keys import BANDWIDTH, KEYS, SPACING, bandwidth_follows_sweep, value_of
from testbed.campaign.references import KINDS, mapped, name_of
from testbed.campaign.schema import Campaign
from testbed.campaign.spelling import shown


def to_dict(campaign: Campaign) -> dict[str, Any]:
    """Every key, defaults included, fit for strict JSON. `load_campaign` reads it back as an equal campaign.

    The order of the sweep's keys numbers the points, so it must be kept. A bandwidth that each point works out
    from the spacing is left out.
    """
    return _as_json(
        campaign.model_dump(exclude={"radio": {"bandwidth_hz"}} if bandwidth_follows_sweep(campaign) else None)
    )


def differences(old: Campaign, new: Campaign) -> list[str]:
    """A phrase for each key that differs, starting with the key: "frames was 200 and is now 500"."""
    before, after = _entries(old), _entries(new)
    found = [
        f"{key} was {shown(before.get(key))} and is now {shown(after.get(key))}"
        for key in before | after
        if before.get(key) != after.get(key)
    ]
    if set(old.sweep) == set(new.sweep) and list(old.sweep) != list(new.sweep):
        found.append(f"sweep had its keys in the order {shown(list(old.sweep))} and now has {shown(list(new.sweep))}")
    return found


def _entries(campaign: Campaign) -> dict[str, Any]:
    entries = (
        {key: value_of(campaign, key) for key in KEYS}
        | {"receiver.detector": campaign.receiver.detectors}
        | {f"sweep.{key}": values for key, values in campaign.sweep.items()}
        | {f"metadata.{key}": value for key, value in campaign.metadata.items()}
    )
    del entries[BANDWIDTH if bandwidth_follows_sweep(campaign) else SPACING]  # The other one says it all.
    # A plug-in is known by its name, since its file may have moved.
    return {
        key: mapped(value, name_of) if key.removeprefix("sweep.") in KINDS else value for key, value in entries.items()
    }


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value
