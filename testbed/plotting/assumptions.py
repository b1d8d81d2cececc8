"""What the curves of one store or simulation assume, in sentences: the channel, frame, code and receiver."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from dsp.catalogue import DETECTORS, OFDM_DETECTORS
from dsp.frame.waveforms.delay_rows import ZeroPadded
from testbed.campaign import Campaign
from testbed.campaign.channel_tables import WIRES, ImpairmentsTable
from testbed.campaign.keys import KEYS, value_of, with_values
from testbed.campaign.plan import receivers
from testbed.campaign.references import KINDS, is_reference, mapped, name_of
from testbed.campaign.transmission import channel_profile, format_for, frame_spec
from testbed.plotting.curves import LEVEL_KEYS, Curve, Origin
from testbed.plotting.formatting import joined, number, quantity, spelt
from testbed.plotting.names import code_name, phrase, value_label, waveform_label

_MODELS = {
    "cells": "with one gain for each time-frequency cell, no ICI and ideal synchronisation",
    "samples": "sample by sample",
}
_KINDS = {
    "simulation": "Simulated",
    "loopback": "Simulated sample by sample on the loopback",
    "emulated": "Measured through emulated radios",
    "real": "Measured through real radios",
    "recording": "Decoded from a recording",
}
_KNOWLEDGE = {
    "perfect": "knows the channel, the timing and the carrier offset",
    "pilots": "estimates the channel from pilots",
    "estimated": "estimates the channel from pilots and then from soft symbols",
}
_ICI = {
    "model": "a band of time-varying taps (ICI modelled)",
    "ignore": "one gain for each time-frequency cell (ICI ignored)",
}
_ONE_TAP = {name for name, entry in (DETECTORS | OFDM_DETECTORS).items() if entry.one_gain}
_MOST_VALUES = 4


class Assumptions:
    """The campaigns behind one origin's curves. A swept key is given with all its values."""

    def __init__(self, origin: Origin, curves: Sequence[Curve]) -> None:
        self._origin, self._curves = origin, curves
        self._rows = [row for curve in curves for row in curve.rows]
        self._at: dict[str, Campaign] = {}  # by the settings of a row's point
        for row in self._rows:
            if origin.campaign and (name := repr(_settings(row))) not in self._at:
                self._at[name] = _campaign_with(origin.campaign, _settings(row))
        self._campaigns = list(self._at.values())

    def sentences(self) -> list[str]:
        """One for each topic, or nothing."""
        link = (self._channel, self._impairments, self._frame, self._guards, self._code)
        topics = (*link, self._receiver, self._receiver_model)
        return [self._made(), *(topic() if self._campaigns else "" for topic in topics)]

    def _all(self, key: str) -> str:
        return self._of(lambda campaign: value_of(campaign, key), lambda value: value_label(key, value))

    def _of(self, fact: Callable[[Campaign], Any], spell: Callable[[Any], str] = str) -> str:
        return _listed(map(fact, self._campaigns), spell)

    def _made(self) -> str:
        models = [_MODELS.get(model, model) for model in dict.fromkeys(m for c in self._curves for m in c.models)]
        text = f"Simulated {' or '.join(models)}" if models else _KINDS.get(self._origin.kind, "From stored results")
        if self._origin.kind in ("real", "emulated") and any(c.channel.model not in WIRES for c in self._campaigns):
            text += " with the fading applied at the transmitter"
            text += " if that ran the same campaign" * (not self._origin.transmitted)
        counts = sorted({row["frames"] for row in self._rows})
        if counts:
            text += f", {' to '.join(dict.fromkeys(f'{count:,}' for count in (counts[0], counts[-1])))} frames a point"
        text += ", with noise added offline" * any(curve.noise_added for curve in self._curves)
        return text + "; the campaign's settings were not kept" * (not self._campaigns)

    def _channel(self) -> str:
        kind = self._origin.kind
        fading = [each for each in self._campaigns if each.channel.model not in WIRES]
        if kind == "recording" or (kind in ("real", "emulated") and not fading):
            return "Channel: [describe the path between the radios]; the campaign added no fading"
        facts = [self._of(_profile_name)]
        modelled = [each for each in fading if each.channel.model != "file"]
        if spreads := [each.channel.delay_spread_s for each in modelled if each.channel.delay_spread_s]:
            facts.append(f"{_listed(spreads, lambda value: quantity(value, 's', 3))} delay spread")
        if factors := [each.channel.k_factor_db for each in modelled if each.channel.k_factor_db is not None]:
            facts.append(f"K factor {_listed(factors, lambda value: number(value, 'g'))} dB")
        if modelled:
            shifts = [(each, channel_profile(each).max_doppler_hz) for each in modelled]
            shares = (round(100 * hz * each.frame.subcarriers / each.radio.bandwidth_hz, 1) for each, hz in shifts)
            text = f"maximum Doppler shift {_listed((hz for _, hz in shifts), lambda hz: quantity(hz, 'Hz', 3))} ("
            if all(each.channel.doppler_hz is None and _follows_speed(each, hz) for each, hz in shifts):
                text += f"{self._all('channel.speed_kmh')} at {self._all('radio.carrier_hz')}, "
            facts.append(text + f"{_listed(shares, '{:g}'.format)} % of the subcarrier spacing)")
        if any(each.channel.taps == "sampled" for each in modelled):
            facts.append("delays rounded to samples and one Doppler shift a path")
        return f"Channel: {', '.join(facts)}"

    def _impairments(self) -> str:
        if self._origin.kind not in ("simulation", "loopback"):
            return ""
        plain = ImpairmentsTable()
        names = [
            name for name, default in plain if any(getattr(c.impairments, name) != default for c in self._campaigns)
        ]
        told = (phrase(f"impairments.{name}", self._all(f"impairments.{name}")) for name in names)
        return f"Impairments: {', '.join(told)}" if names else ""

    def _frame(self) -> str:
        spacing = self._of(lambda c: c.radio.bandwidth_hz / c.frame.subcarriers, lambda hz: quantity(hz, "Hz", 5))
        size, used = self._all("frame.subcarriers"), self._of(lambda campaign: frame_spec(campaign).used_subcarriers)
        facts = [
            f"{self._all('frame.symbols')} symbols of {size} subcarriers" + f" ({used} in use)" * (used != size),
            f"a spacing of {spacing}",
            self._all("frame.modulation"),
            self._of(lambda campaign: "a preamble" if campaign.frame.layout == "air" else "no preamble"),
        ]
        if (windows := self._all("frame.tx_window")) != "rectangular":
            facts.append(f"a {windows} transmit window")
        return f"Frame: {', '.join(facts)}"

    def _guards(self) -> str:
        """The waveforms of one frame differ in their prefixes and pilots."""
        found: dict[str, dict[tuple[str, str], None]] = {}
        for name, waveform in dict.fromkeys((repr(_settings(row)), row["waveform"]) for row in self._rows):
            if waveform in frame_spec(self._at[name]).waveforms:
                found.setdefault(waveform_label(waveform), {})[_guard_and_pilots(self._at[name], waveform)] = None
        whose: dict[str, list[str]] = {}
        for label, kinds in found.items():
            guards, pilots = (_listed(each, str) for each in zip(*kinds, strict=True))
            text = f"{guards}, and {pilots}".replace("{}", self._all("frame.prefix"))
            whose.setdefault(text, []).append(label)
        return "; ".join(f"{joined(names)} {'have' if names[1:] else 'has'} {text}" for text, names in whose.items())

    def _code(self) -> str:
        coded = [campaign.frame for campaign in self._campaigns if campaign.frame.code != "none"]
        if not coded:
            return "The data is uncoded"
        codes, rates = _listed((f.code for f in coded), code_name), _listed((f.code_rate for f in coded), str)
        return f"Code: {codes} at rate {rates}" + ", or uncoded" * (len(coded) < len(self._campaigns))

    def _receiver(self) -> str:
        iterated = any(row["iteration"] > 1 for row in self._rows)  # Soft symbols come from an earlier iteration.
        kinds = {c.receiver.csi if iterated or c.receiver.csi == "perfect" else "pilots" for c in self._campaigns}
        first, *others = (kind for kind in _KNOWLEDGE if kind in kinds)
        text = f"The receiver {_KNOWLEDGE[first]}"
        if others:
            ways = (f"{_KNOWLEDGE[kind]} ({value_label('receiver.csi', kind)})" for kind in (first, *others))
            text = f"The receiver {', or '.join(ways)}"
        estimating = [each for each in self._campaigns if each.receiver.csi != "perfect"]
        if plugins := sorted({name_of(c.receiver.estimator) for c in estimating if is_reference(c.receiver.estimator)}):
            text += f", with the plug-in {joined(plugins, 'or')}"
        if built_in := [each for each in estimating if not is_reference(each.receiver.estimator)]:
            bounds = [(receivers(each, plugins=False)[0], each.radio.bandwidth_hz) for each in built_in]
            delays = _listed((own.max_delay / hz for own, hz in bounds), partial(quantity, unit="s", digits=3))
            shifts = _listed((own.max_doppler * hz for own, hz in bounds), partial(quantity, unit="Hz", digits=3))
            text += f", and allows for {delays} of delay and {shifts} of Doppler shift"
        return text

    def _receiver_model(self) -> str:
        models = {name: receivers(campaign, plugins=False)[0].ici for name, campaign in self._at.items()}
        used = [(models[repr(_settings(row))], row["detector"] in _ONE_TAP) for row in self._rows]
        text = f"It models the channel as {_listed(models.values(), _ICI.__getitem__)}"
        return text + "; one-tap detectors ignore ICI" * (("model", True) in used)


def _settings(row: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in row["point"].items() if key in KEYS and key not in LEVEL_KEYS}


def _campaign_with(base: Campaign, settings: Mapping[str, Any]) -> Campaign:
    """A row has only the name of a plug-in, so its reference is looked up in the sweep."""
    values = {key: value for key, value in settings.items() if key not in KINDS}
    for key in settings.keys() & KINDS.keys():
        for own in base.sweep.get(key, ()):
            if spelt(mapped(own, name_of)) == spelt(settings[key]):
                values[key] = own
    return with_values(base, values)


def _guard_and_pilots(campaign: Campaign, waveform: str) -> tuple[str, str]:
    """The first has a place for the prefix's length."""
    layout = format_for(campaign).layouts[waveform]
    guard = "a cyclic prefix of {} samples for each symbol"
    if isinstance(layout.precoder, ZeroPadded):
        guard = "zero padding" + " of {} samples for each symbol" * (campaign.frame.layout == "paper")
    elif not layout.precoder.guards_symbols:
        guard = "one prefix of {} samples for the frame"
    if layout.pilot_cells.size:
        return guard, "scattered pilots"
    return guard, "an embedded pilot with guards" if layout.embedded.any() else "no pilots"


def _profile_name(campaign: Campaign) -> str:
    channel = campaign.channel
    if channel.model == "paths":
        return f"{len(channel.paths)}-path"
    names = {"exponential": "exponential power delay profile", "file": "replayed from a file", "none": "AWGN"}
    if channel.model == "exponential" and channel.delay_spread_s is None:
        return f"{names[channel.model]}, 400 ns delay spread"
    return names.get(channel.model) or value_label("channel.model", channel.model)


def _follows_speed(campaign: Campaign, doppler_hz: float) -> bool:
    """Some models have shifts of their own."""
    return (
        abs(campaign.channel.speed_kmh / 3.6 / 299_792_458 * campaign.radio.carrier_hz - doppler_hz)
        <= 1e-6 * doppler_hz
    )


def _listed(values: Iterable[Any], spell: Callable[[Any], str]) -> str:
    found = list(dict.fromkeys(values))
    if len(found) > 2 and all(isinstance(value, int | float) for value in found):
        return f"{spell(min(found))} to {spell(max(found))}"
    return joined([*map(spell, found[:_MOST_VALUES]), *["others"] * (len(found) > _MOST_VALUES)], "or")
