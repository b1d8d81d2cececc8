"""What decoding a store means: its campaign with the user's changes, and each capture's plan and blocks."""

import dataclasses
import itertools
import logging
import math
from pathlib import Path
from typing import Any

import calibration
from captures import Capture, Store
from dsp.frame import FrameSpec, frame_format
from dsp.receiver import ReceiverSettings
from testbed._once import warn_of_mismatch
from testbed.campaign import Campaign, differences, load_campaign, parse_overrides
from testbed.campaign.loading import CampaignSource, as_campaign
from testbed.campaign.overrides import Overrides
from testbed.campaign.plan import PERFECT_WITH_PROFILE, Condition, check_receiver, conditions, receivers
from testbed.campaign.transmission import format_for, rate_ratio
from testbed.errors import InputError
from testbed.offline.block import Span
from testbed.offline.decode_plan import DecodePlan, Variant
from testbed.offline.sent import StoredBurst
from testbed.plugins.naming import named, refuse_other_precoders, without_unnamed

logger = logging.getLogger(__name__)


_BLOCK_SLOTS = 72
_LONGEST_BLOCK = 2**22
_HIGHEST_RATIO = 1000


def is_measured(capture: Capture) -> bool:
    """Whether a campaign took the capture, rather than another tool."""
    return "point" in capture.metadata


def is_counted(capture: Capture) -> bool:
    return capture.metadata.get("use", "counted") == "counted"


class Job:
    """`profile` is a calibration profile's file, True for the one in the store, or False for none.

    Only with `runs_plugins` does it run those that `campaign` or `overrides` name, which must be the user's own.
    """

    def __init__(
        self,
        store: Store,
        overrides: Overrides = (),
        campaign: CampaignSource = None,
        profile: str | Path | bool = True,
        *,
        runs_plugins: bool = False,
    ) -> None:
        self.store, stored = store, store.metadata.get("campaign")
        self.measured = store.metadata.get("kind") == "campaign"
        if campaign is None and stored is None and not overrides:
            raise InputError(
                f"{store.location} does not say what was sent. Give the campaign file with --campaign, "
                "the waveform with --against, or --waveform dot11 for a Wi-Fi recording."
            )
        if runs_plugins:
            self.campaign = without_unnamed(named(campaign, overrides, stored or {}))
        else:
            self.campaign = as_campaign(stored if campaign is None else campaign, overrides)
        if self.campaign.frame.file:
            raise InputError(f"{store.location} holds frame.file, not our frames. Export it with --what aligned.")
        self.conditions = conditions(self.campaign)
        if self.measured:
            _refuse_other_captures(load_campaign(stored), self.campaign)
        else:
            self.campaign = _without_radio_sweeps(self.campaign, self.conditions)
            self.conditions = conditions(self.campaign)
        refuse_other_precoders(store.metadata.get("plugins", ()), self.campaign, store.location)
        for condition in self.conditions:
            for point in condition.points:
                check_receiver(point.campaign, format_for(point.campaign))
        if (profile is True and "radio.profile" in parse_overrides(overrides)) or (
            profile is True and not self.measured and "profile" not in store.metadata
        ):
            profile = self.campaign.radio.profile or False
        self.profile: dict[str, Any] | None = store.metadata.get("profile") if profile is True else None
        if not isinstance(profile, bool):
            self.profile = calibration.load_profile(profile).to_json()
        if self.profile is not None and any(
            p.campaign.receiver.csi == "perfect" for c in self.conditions for p in c.points
        ):
            raise InputError(PERFECT_WITH_PROFILE)
        self.added_noise: dict[int, float] = {}  # for each point
        self._bursts: dict[str, StoredBurst] = {}
        self._last: tuple[Condition, FrameSpec, list[tuple[ReceiverSettings, ...]]] | None = None

    def condition(self, capture: Capture) -> Condition:
        return self.conditions[capture.metadata["point"] if self.measured else 0]

    def plan(self, capture: Capture) -> DecodePlan:
        condition = self.condition(capture)
        if self._last is None or self._last[0] is not condition:
            each = [receivers(point.campaign) for point in condition.points]
            self._last = condition, format_for(condition.campaign).spec, each
        radio, (_, spec, settings) = condition.campaign.radio, self._last
        if is_measured(capture):
            spec = frame_format(
                dataclasses.replace(self.stored_burst(capture).spec, own_waveforms=spec.own_waveforms)
            ).spec
        needed_hz = radio.bandwidth_hz * max(0.85, spec.used_subcarriers / spec.subcarriers)
        if not needed_hz * (1 - 1e-5) <= capture.sample_rate_hz <= _HIGHEST_RATIO * radio.bandwidth_hz:
            raise InputError(
                f"Capture {capture.index} has {capture.sample_rate_hz / 1e6:g} MS/s; radio.bandwidth_hz = "
                f"{radio.bandwidth_hz / 1e6:g} MHz needs from {needed_hz / 1e6:g} MS/s to {_HIGHEST_RATIO} times the "
                "bandwidth. Check both."
            )
        variants = tuple(
            Variant(each, self.added_noise.get(point.index, 0))
            for each, point in zip(settings, condition.points, strict=True)
        )
        offset_hz = capture.metadata.get("offset_hz")
        offset_hz = radio.offset_hz if offset_hz is None else offset_hz
        return DecodePlan(spec, radio.bandwidth_hz, variants, offset_hz, self.profile, always_on=is_measured(capture))

    def spans(self, capture: Capture, plan: DecodePlan) -> list[Span]:
        """A campaign's capture is one block; a long recording is cut into about a burst each."""
        ratio = rate_ratio(capture.sample_rate_hz, plan.bandwidth_hz)
        length, slot = math.floor(capture.samples / ratio), plan.spec.slot_samples
        size = max(min(_BLOCK_SLOTS * slot, _LONGEST_BLOCK / ratio), 4 * slot)
        count = 1 if is_measured(capture) else max(round(length / size), 1)
        edges = [length * part // count for part in range(count + 1)]
        return [
            Span(start, stop, (self.campaign.seed, capture.index, start), search=not is_measured(capture))
            for start, stop in itertools.pairwise(edges)
        ]

    def warn_of_profile(self, capture: Capture) -> None:
        if self.profile is not None:
            radio, settings = capture.metadata.get("radio", {}), capture.metadata.get("settings", {})
            facts = (radio.get("tx_device"), radio.get("rx_device"), capture.carrier_hz, capture.sample_rate_hz)
            gains = (settings.get("tx_gain_db"), settings.get("rx_gain_db"))
            for sentence in calibration.Profile.from_json(self.profile).mismatches(*facts, *gains):
                warn_of_mismatch(logger, sentence)

    def stored_burst(self, capture: Capture) -> StoredBurst:
        """Of a capture that `is_measured`."""
        if (name := capture.metadata["sent"]) not in self._bursts:
            self._bursts = dict(list(self._bursts.items())[-7:])  # Most captures have a record of their own.
            self._bursts[name] = StoredBurst.read(self.store, name)
        return self._bursts[name]


def _refuse_other_captures(stored: Campaign, wanted: Campaign) -> None:
    before, after = conditions(stored), conditions(wanted)
    changes = [
        change
        for old, new in zip(before, after, strict=False)
        for change in differences(old.campaign, new.campaign)
        if not change.startswith(("metadata", "radio.profile", "simulate"))
    ]
    if changes or len(before) != len(after):
        cause = changes[0] if changes else "the sweep has other points"
        raise InputError(
            f"Decoding cannot change what was captured, and {cause}. It can set and sweep the [receiver] keys, and "
            'channel.ebn0_db or snr_db where noise is added offline (channel.ebn0_by = "noise").'
        )


def _without_radio_sweeps(campaign: Campaign, planned: list[Condition]) -> Campaign:
    """Another tool's recording is one condition, whatever the campaign file sweeps on the radios."""
    if len({(format_for(each.campaign).spec, each.campaign.radio.bandwidth_hz) for each in planned}) > 1:
        raise InputError("The campaign sweeps the frame, so it does not say which was sent. Fix the key with --set.")
    offline = {key: values for key, values in campaign.sweep.items() if key not in planned[0].values}
    return planned[0].points[0].campaign.model_copy(update={"sweep": offline})
