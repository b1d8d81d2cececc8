"""The simulated curves for a decoding's own settings."""

import math
import statistics
from dataclasses import replace

from testbed.campaign import Campaign, load_campaign, points, to_dict
from testbed.campaign.channel_file import is_there, kept_file
from testbed.campaign.keys import with_values
from testbed.campaign.loading import references_in
from testbed.offline.frames import Progress
from testbed.plotting.curves import GAIN_KEYS, LEVEL_KEYS, Curve, curves_of
from testbed.reporting.inputs.sources import Source
from testbed.reporting.inputs.survey import whole_captures
from testbed.simulation.monte_carlo import simulate


def simulated_curves(source: Source, workers: int | None, progress: Progress | None) -> list[Curve]:
    """Each has the label of the measured curve that it belongs to."""
    campaign = source.campaign and source.curves and _at_its_levels(source.campaign, source.curves)
    if not campaign:
        source.warn(f"{source.given.location} has no frames with a known Eb/N0, so nothing is simulated for it.")
        return []
    if plugins := references_in(campaign):  # They came from the store, so they must not reach `simulate`.
        source.warn(f"A report runs no plug-in, so nothing is simulated for {plugins[0][1]}. Use `otfs simulate`.")
        return []
    if not (campaign := _with_kept_channel(source, campaign)):
        source.warn(
            f"The channel that {source.given.location} replayed is not at hand, so nothing is simulated for it."
        )
        return []
    results = simulate(campaign, workers=workers, progress=progress)
    simulated = curves_of(results.rows, origin=results._origin)
    return [
        replace(curve, label=measured.label, words=measured.words, simulated=True)
        for measured in source.curves
        for curve in simulated
        if all(curve.rows[0][name] == measured.rows[0][name] for name in ("waveform", "detector"))
        and all(measured.fixed.get(key, value) == value for key, value in curve.fixed.items())
    ]


def _with_kept_channel(source: Source, campaign: Campaign) -> Campaign | None:
    """A replay is simulated on the store's own copy of its channel. A sweep over several needs their files."""
    files = {str(each.channel.file) for point in points(campaign) if (each := point.campaign).channel.replays}
    if not files:
        return campaign
    names = {each.metadata.get("replayed") for each in whole_captures(source.store)} - {None} if source.store else set()
    if source.store and len(names) == 1 and "channel.file" not in campaign.sweep:
        return with_values(campaign, {"channel.file": kept_file(source.store, str(names.pop()))})
    return campaign if all(map(is_there, files)) else None


def _at_its_levels(campaign: Campaign, curves: list[Curve]) -> Campaign | None:
    """Where gains made the Eb/N0, the simulation takes it as measured."""
    rows = [row for curve in curves for row in curve.rows]
    if all(row["ebn0_db"] is not None for row in rows) and not set(GAIN_KEYS) & set(campaign.sweep):
        return campaign
    measured = [row[f"{curves[0].level}_measured_db"] for row in rows]
    levels = sorted({round(level, 1) for level in measured if level is not None})
    if not levels:
        return None
    if not curves[0].against_ebn0 or curves[0].key is None:
        levels = [statistics.median_low(levels)]
    sweep = {key: values for key, values in to_dict(campaign)["sweep"].items() if key not in LEVEL_KEYS}
    sweep[f"channel.{curves[0].level}_db"] = list(dict.fromkeys(level if level < 300 else math.inf for level in levels))
    return load_campaign(
        to_dict(with_values(campaign, {"channel.ebn0_db": None, "channel.snr_db": None})) | {"sweep": sweep}
    )
