"""A campaign as data: what is to be captured, in which order, and whether it can work."""

import itertools
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.frame import FrameFormat
from dsp.frame.burst import SET_BITS
from dsp.frame.generator import seeded_bits, seeded_permutation
from dsp.frame.spec import ICI_DOPPLER
from dsp.receiver import ReceiverSettings
from dsp.receiver.detectors.mp import MOST_PROBES, probes
from dsp.receiver.estimators.subspace import DOPPLER_MARGIN, channel_subspace
from dsp.receiver.loop import needs_sent
from dsp.receiver.observation import DEFAULT_DOPPLER
from testbed.campaign import Campaign, Point, points
from testbed.campaign.caveats import Caveat, distinct, receiver_caveats
from testbed.campaign.channel_tables import LEVEL_KEYS
from testbed.campaign.keys import with_values
from testbed.campaign.references import is_reference
from testbed.campaign.schema import ReceiverTable
from testbed.campaign.transmission import channel_profile, format_for
from testbed.campaign.waveform_file import check_waveform
from testbed.errors import InputError

logger = logging.getLogger(__name__)

MAX_CHANNEL_UNKNOWNS = 4000
PERFECT_WITH_PROFILE = (
    'receiver.csi = "perfect" knows the channel, but not what a calibration profile does to it. Drop one.'
)


@dataclass(frozen=True)
class Condition:
    """What the radios do for some points. Points that differ only offline share its captures."""

    index: int
    values: dict[str, Any]
    campaign: Campaign
    points: tuple[Point, ...]


def conditions(campaign: Campaign) -> list[Condition]:
    """Numbered in the order of the sweep's grid, whatever the receiver's keys and their sweeps are."""
    groups: dict[str, tuple[dict[str, Any], Campaign, list[Point]]] = {}
    for point in points(campaign):
        on_air, offline = point.campaign.model_copy(update={"receiver": ReceiverTable()}), "receiver."
        values = {key: value for key, value in point.values.items() if not key.startswith(offline)}
        if point.campaign.channel.ebn0_by == "noise":
            on_air = with_values(on_air, dict.fromkeys(LEVEL_KEYS) | {"channel.ebn0_by": "gain"})
            values = {key: value for key, value in values.items() if key not in LEVEL_KEYS}
        groups.setdefault(repr(values), (values, on_air, []))[2].append(point)
    return [
        Condition(index, values, on_air, tuple(members))
        for index, (values, on_air, members) in enumerate(groups.values())
    ]


def visits(campaign: Campaign, planned: list[Condition]) -> Iterator[tuple[Condition, int]]:
    """Each condition with its repetition. A random order is drawn anew for each repetition."""
    return (
        (planned[index], repetition)
        for repetition in range(campaign.repetitions)
        for index in (
            seeded_permutation(campaign.seed, f"order/{repetition}", len(planned))
            if campaign.order == "random"
            else range(len(planned))
        )
    )


def payload_set(seed: int, visit: tuple[int, int], capture: int, first: tuple[int, int]) -> int:
    """The payloads of a visit's capture: set 0 in the campaign's very first, and a set drawn from the seed in others.

    A visit is a condition's index and a repetition.
    """
    if (visit, capture) == (first, 0):
        return 0
    return int.from_bytes(np.packbits(seeded_bits(seed, f"set/{visit[0]}/{visit[1]}/{capture}", SET_BITS)).tobytes())


def first_visit(campaign: Campaign, planned: list[Condition]) -> tuple[int, int]:
    condition, repetition = next(visits(campaign, planned))
    return condition.index, repetition


def receivers(campaign: Campaign, *, plugins: bool = True) -> tuple[ReceiverSettings, ...]:
    """One for each detector. Only perfect knowledge reads anything from [channel].

    A plug-in whose code the campaign does not hold is left out, and without `plugins` all are.
    """
    table, frame, bandwidth_hz = campaign.receiver, campaign.frame, campaign.radio.bandwidth_hz
    code = (campaign._plugins or {}) if plugins else {}
    defaults, shared = ReceiverTable(), table.model_dump(exclude={"detector", "max_delay_s", "max_doppler_hz", "ici"})
    shared["own"] = tuple((name, code[name]) for name in (*table.detectors, table.estimator) if name in code)
    if is_reference(table.estimator) and table.estimator not in code:
        shared["estimator"] = defaults.estimator
    names = [name for name in table.detectors if name in code or not is_reference(name)] or [*defaults.detectors]
    if all(map(is_reference, names)) and "ofdm" in frame.waveforms:  # OFDM keeps its baseline beside the plug-ins.
        names.append(table.ofdm_llrs)
    delay_s = frame.max_delay_s if table.max_delay_s is None else table.max_delay_s
    doppler_hz = frame.max_doppler_hz if table.max_doppler_hz is None else table.max_doppler_hz
    delay = frame.prefix if delay_s is None else delay_s * bandwidth_hz
    doppler = DEFAULT_DOPPLER / frame.subcarriers if doppler_hz is None else doppler_hz / bandwidth_hz
    shared["ici"] = table.ici
    if table.ici == "auto":
        known = table.csi == "perfect" and not campaign.channel.replays  # A store outlives the channel's file.
        fastest = channel_profile(campaign).max_doppler_hz / bandwidth_hz if known else doppler
        is_fast = fastest * frame.subcarriers > ICI_DOPPLER * (1 + 1e-9) and campaign.simulate.model != "cells"
        shared["ici"] = "model" if is_fast or format_for(campaign).needs_taps else "ignore"
    return tuple(ReceiverSettings(name, max_delay=delay, max_doppler=doppler, **shared) for name in names)


def describe(values: dict[str, Any]) -> str:
    """A point in a message."""
    shown = (f"{key} = {value:g}" if isinstance(value, float) else f"{key} = {value}" for key, value in values.items())
    return ", ".join(shown) or "the campaign's point"


def check(planned: list[Condition]) -> None:
    """Refuse frames and receivers that cannot be built, and warn of channels that they are not made for."""
    if planned[0].campaign.frame.file:
        check_waveform([condition.campaign for condition in planned])
    if any(condition.campaign.channel.replays for condition in planned):
        from testbed.campaign.replay import check_replay  # It loads the readers of files.

        check_replay([condition.campaign for condition in planned])
    if planned[0].campaign.frame.file:
        return
    caveats = []
    for condition in planned:
        form = format_for(condition.campaign)
        for point in condition.points:
            check_receiver(point.campaign, form)
            if point.campaign.radio.profile and point.campaign.receiver.csi == "perfect":
                raise InputError(PERFECT_WITH_PROFILE)
            _warn_of_assumptions(point.campaign, form)
            caveats += campaign_caveats(point.campaign)
    for text in distinct(caveat.text for caveat in caveats):
        logger.warning(text)


def campaign_caveats(campaign: Campaign) -> list[Caveat]:
    """The warnings that a point's rows carry, whatever its samples hold."""
    return receiver_caveats(format_for(campaign), receivers(campaign)[0])


def check_receiver(campaign: Campaign, form: FrameFormat) -> None:
    table, spec, settings = campaign.receiver, form.spec, receivers(campaign)[0]
    precoded = [layout for layout in form.layouts.values() if layout.precoder.spreads]
    for waveform, name in itertools.product(form.waveforms, table.detectors):
        if (given := waveform.detector(name, table.ofdm_llrs)) is None:
            raise InputError(
                f'receiver.detector = "{name}" does not suit the waveform "{waveform.name}". '
                f"Those that do are {', '.join(waveform.detectors)}."
            )
        if given == "mp" and form.layouts[waveform.name].pilot_cells.size:
            raise InputError(
                f'receiver.detector = "mp" needs a regular delay-Doppler grid, and scattered pilots break that of '
                f'"{waveform.name}". Use frame.pilots = "dd", or one of "lmmse", "ep" and "mrc".'
            )
        if given == "mp" and probes(form.layouts[waveform.name], settings.max_delay) > MOST_PROBES:
            raise InputError(
                f'receiver.detector = "mp" would link each symbol of "{waveform.name}" to more than {MOST_PROBES:,} '
                'observations. Use a smaller frame, or "lmmse" or "ep".'
            )
    if table.sphere_group > 1 and form.needs_taps:
        raise InputError("receiver.sphere_group needs rows of one Doppler shift, which only the paper's grids have.")
    if is_reference(table.estimator) and table.csi == "estimated" and any(map(needs_sent, table.detectors)):
        raise InputError(
            'receiver.detector = "bound" would show the sent symbols to the estimator, and a plug-in never sees them. '
            'Drop "bound", or set receiver.csi = "pilots".'
        )
    if table.sphere_group > 1 and spec.own_waveforms:
        raise InputError("receiver.sphere_group needs the same coupling in every group, which a plug-in may not have.")
    if table.dd_taps and "dd" in table.detectors and any(layout.pilot_cells.size for layout in precoded):
        raise InputError(
            "receiver.dd_taps needs data cells on a regular grid, and scattered pilots and the empty DC cell break it. "
            'Use frame.pilots = "dd" or frame.layout = "paper".'
        )
    for layout in precoded:
        if (columns := layout.data_cells.shape[1]) % table.sphere_group:
            raise InputError(f"receiver.sphere_group = {table.sphere_group} must divide a row's {columns} symbols.")
    if table.csi != "perfect":
        rate_hz = campaign.radio.bandwidth_hz
        if settings.max_delay > spec.subcarriers or settings.max_doppler * spec.symbol_samples > 0.5:
            raise InputError(
                f"No pilots can follow that: receiver.max_delay_s is at most {spec.subcarriers / rate_hz:.3g} "
                f"for this frame, and receiver.max_doppler_hz at most {rate_hz / spec.symbol_samples / 2:.0f}."
            )
        unknowns = channel_subspace(form, settings.bounds, 1e7).size
        if unknowns > MAX_CHANNEL_UNKNOWNS:
            raise InputError(
                f"The channel estimator would have {unknowns:,} unknowns; the limit is {MAX_CHANNEL_UNKNOWNS:,}. "
                "Lower receiver.max_delay_s, receiver.max_doppler_hz or the size of the frame."
            )


def _warn_of_assumptions(campaign: Campaign, form: FrameFormat) -> None:
    spec, bandwidth_hz, settings = form.spec, campaign.radio.bandwidth_hz, receivers(campaign)[0]
    profile, spacing_hz = channel_profile(campaign), bandwidth_hz / spec.subcarriers
    delay_us, doppler_hz, estimates = profile.max_delay_s * 1e6, profile.max_doppler_hz, settings.csi != "perfect"
    prefix_us, assumed_us = (samples / bandwidth_hz * 1e6 for samples in (spec.prefix, settings.max_delay))
    if delay_us > prefix_us * (1 + 1e-6) and settings.ici == "ignore":
        logger.warning(
            f"The channel and its filters last {delay_us:.3g} us, longer than the prefix of {prefix_us:.3g} us. "
            "Symbols interfere, which the paper's model and these receivers leave out. "
            f"frame.prefix = {math.ceil(np.round(profile.max_delay_s * bandwidth_hz, 6))} would cover it."
        )
    elif estimates and delay_us > assumed_us * (1 + 1e-6):
        logger.warning(f"The channel lasts {delay_us:.3g} us, but receiver.max_delay_s allows for {assumed_us:.3g} us.")
    if doppler_hz > DEFAULT_DOPPLER * spacing_hz and settings.ici == "ignore":
        logger.warning(
            f"The Doppler shift of {_hertz(doppler_hz)} Hz is {100 * doppler_hz / spacing_hz:.2f} % of the subcarrier "
            f"spacing of {_hertz(spacing_hz)} Hz, above the paper's 1 %. Subcarriers interfere, which its model leaves "
            'out. receiver.ici = "model" takes that into account.'
        )
    assumed_hz = settings.max_doppler * bandwidth_hz
    if estimates and doppler_hz > assumed_hz + DOPPLER_MARGIN * spacing_hz:
        logger.warning(
            f"The estimator allows for {_hertz(assumed_hz)} Hz of Doppler and the channel has {_hertz(doppler_hz)} Hz. "
            f"Set frame.max_doppler_hz = {math.ceil(doppler_hz)} to lay out the pilots for it, or "
            f"receiver.max_doppler_hz = {math.ceil(doppler_hz)} to follow it with the pilots as they are."
        )
    if (spec.pilots == "dd" or form.needs_taps) and not (
        campaign.radio.is_loopback or campaign.radio.offset_hz or campaign.radio.lo_offset_hz
    ):
        cause = 'frame.pilots = "dd"' if spec.pilots == "dd" else "A waveform with no subcarriers"
        logger.warning(
            f"{cause} puts data on the DC cell, where a radio leaks. Move the signal off the LO with "
            "radio.offset_hz or radio.lo_offset_hz."
        )


def _hertz(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"
