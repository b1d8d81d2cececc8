"""Which of a campaign's plug-ins a command may run: those that its own campaign file or overrides name.

`named` is the only way from a reference to code. It must never be given a store's campaign as `source`.
"""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from testbed.campaign import Campaign, parse_overrides, points
from testbed.campaign.keys import KEYS, value_of, with_values
from testbed.campaign.loading import CampaignSource, as_campaign, campaign_or_demonstration, references_in
from testbed.campaign.overrides import Overrides
from testbed.campaign.references import (
    FROM_PYTHON,
    KINDS,
    UnnamedPrecoder,
    how_to_name,
    is_reference,
    items_of,
    name_of,
    place_of,
)
from testbed.campaign.transmission import format_for
from testbed.errors import InputError
from testbed.plugins.calling import WRAPPERS, UserPrecoder
from testbed.plugins.loading import load

logger = logging.getLogger(__name__)

_SAME_SIGNATURE = 1e-2  # Its numbers are about 1 in size.


def named(source: CampaignSource, overrides: Overrides = (), stored: Mapping[str, Any] | None = None) -> Campaign:
    """The campaign, with the code of the plug-ins that `source` and `overrides` name.

    With no source it is the `stored` campaign, or failing that the demonstration.
    """
    from_store = source is None and stored is not None
    campaign = as_campaign(stored, overrides) if from_store else campaign_or_demonstration(source, overrides)
    changed = {key.removeprefix("sweep.") for key in parse_overrides(overrides)}
    # A campaign that has been here before holds all the code that its first command named.
    settled = from_store or campaign._plugins is not None
    plugins = dict(campaign._plugins or {})
    for key, reference in references_in(campaign):
        if key in changed or not settled:
            if place_of(reference) == FROM_PYTHON and reference not in campaign._objects:
                if reference in plugins:
                    continue
                raise InputError(f"{key} names an object of an earlier program. {how_to_name(key, reference)}")
            plugins[reference] = WRAPPERS[KINDS[key]](load(KINDS[key], reference, campaign._objects.get(reference)))
    campaign = campaign.model_copy()
    campaign._plugins, campaign._objects = plugins, {}
    return campaign


def without_unnamed(campaign: Campaign) -> Campaign:
    """Without the detectors and estimators that were not named, with a warning. Such a precoder is refused."""
    refuse_unnamed(campaign, ["frame.waveforms"])
    sweep, changes = dict(campaign.sweep), {}
    for key in dict.fromkeys(key for key, reference in references_in(campaign) if not _has_code(campaign, reference)):
        stored = sweep.get(key, value_of(campaign, key))
        unnamed = ", ".join(item for item in items_of(stored) if not _has_code(campaign, item))
        logger.warning(
            f"A store never runs code, so its {KINDS[key]} {unnamed} is left out. {how_to_name(key, stored)}"
        )
        changes[key] = _left(campaign, value_of(campaign, key)) or KEYS[key].default
        if key in sweep:
            sweep[key] = tuple(dict.fromkeys(_left(campaign, sweep[key])))
    result = with_values(campaign, changes).model_copy(
        update={"sweep": {key: kept for key, kept in sweep.items() if kept}}
    )
    result._plugins = dict(campaign._plugins or {})
    return result


def refuse_unnamed(campaign: Campaign, keys: Iterable[str]) -> None:
    for key, reference in references_in(campaign):
        if key in keys and not _has_code(campaign, reference):
            stored = campaign.sweep.get(key, value_of(campaign, key))
            if KINDS[key] == "precoder":
                UnnamedPrecoder(reference, tuple(items_of(stored))).refuse()
            raise InputError(
                f"This needs the {KINDS[key]} {reference}, and a store never runs code. {how_to_name(key, stored)}"
            )


def _has_code(campaign: Campaign, value: str) -> bool:
    return not is_reference(value) or value in (campaign._plugins or {})


def _left(campaign: Campaign, value: Any) -> Any:
    if isinstance(value, str):
        return value if _has_code(campaign, value) else ""
    return tuple(filter(None, (_left(campaign, item) for item in value)))


def records(campaign: Campaign) -> list[dict[str, Any]]:
    """What a store keeps of the campaign's plug-ins."""
    kept = []
    for reference in dict.fromkeys(reference for _, reference in references_in(campaign)):
        if plugin := (campaign._plugins or {}).get(reference):
            code = plugin.code
            record = {"kind": code.kind, "name": name_of(reference), "reference": reference, "sha256": code.sha256}
            kept.append(record | {"source": code.source} | _signatures(campaign, plugin))
    return kept


def _signatures(campaign: Campaign, plugin: Any) -> dict[str, Any]:
    if not isinstance(plugin, UserPrecoder):
        return {}
    using = (point.campaign for point in points(campaign) if plugin.code.reference in point.campaign.frame.waveforms)
    shapes = {format_for(each).layouts[name_of(plugin.code.reference)].data_cells.shape for each in using}
    return {"signatures": {"x".join(map(str, shape)): plugin.signature(shape) for shape in sorted(shapes)}}


def refuse_other_precoders(stored: Iterable[Mapping[str, Any]], campaign: Campaign, location: object) -> None:
    """A precoder's file may have moved or been edited, but it must still do what it did when the frames were sent."""
    before = {record["name"]: record["signatures"] for record in stored if "signatures" in record}
    for record in records(campaign) if before else ():
        for shape, signature in record.get("signatures", {}).items():
            if not np.allclose(signature, before.get(record["name"], {}).get(shape, signature), atol=_SAME_SIGNATURE):
                raise InputError(
                    f"The precoder {record['reference']} is not the one that made the frames of {location}. "
                    "`otfs info --json` shows the source of that one."
                )
