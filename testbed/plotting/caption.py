"""A suggested caption: the channel, the frame, the code, the model and what the receiver knew."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from dsp.catalogue import OFDM_DETECTORS
from testbed.campaign import Campaign
from testbed.campaign.caveats import distinct
from testbed.campaign.channel_tables import WIRES, ImpairmentsTable
from testbed.campaign.keys import KEYS, value_of, with_values
from testbed.campaign.plan import receivers
from testbed.campaign.references import KINDS, is_reference, name_of
from testbed.campaign.transmission import channel_profile
from testbed.errors import OtfsError
from testbed.plotting.curves import BIN_KEYS, LEVEL_KEYS, Curve, Origin
from testbed.plotting.diagram import Diagram, data_shares
from testbed.plotting.formatting import number, printable, quantity
from testbed.plotting.names import code_label, detector_label, settings_label, value_label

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
_ICI = {"model": "time-varying taps, which include ICI", "ignore": "one gain for each cell, which ignores ICI"}
_CANCELLERS = {"tf": "time and frequency", "dd": "delay and Doppler"}
_BINS = {"snr_db": "the local mean of their SNR", "speed_kmh": "speed", "distance_m": "distance"}
_MOST_VALUES = 4


def caption_of(diagram: Diagram) -> str:
    """What all sources share is said once."""
    curves = diagram.curves
    origins = dict.fromkeys(curve.origin for curve in curves)
    own = [[curve for curve in curves if curve.origin is origin] for origin in origins]
    names = [_whose(each[0]) for each in own]
    sentences = [_subject(diagram)]
    for topic in zip(*map(_Source.sentences, map(_Source, origins, own)), strict=True):
        said = {
            text: [name for name, other in zip(names, topic, strict=True) if other == text] for text in topic if text
        }
        if len(set(topic)) == 1:
            sentences += said
        else:
            sentences += [_said_of(text, whose) for text, whose in said.items()]
    sentences += _reading(diagram)
    warnings = distinct(text for curve in curves for text in curve.warnings)
    return printable(" ".join([*(f"{each}." for each in sentences), *(f"Warning: {text}" for text in warnings)]), 6000)


def _whose(curve: Curve) -> str:
    return "simulated" if curve.simulated else (curve.words and curve.words.source) or curve.origin.name


def _said_of(text: str, whose: Sequence[str]) -> str:
    names = "; ".join(dict.fromkeys(whose))
    return (
        text
        if text.lower().startswith(names) or re.search(f"(through|on the) {re.escape(names)}", text)
        else f"{text} ({names})"
    )


def _subject(diagram: Diagram) -> str:
    title, curves = diagram.axis.title, diagram.curves
    title = title if title[:2] in ("Eb", "SN") else title[0].lower() + title[1:]
    text = f"{diagram.y_label.partition(' (')[0]} against {title}"
    shared = [(key, value) for key, value in (curves[0].fixed if curves else {}).items() if key not in LEVEL_KEYS]
    facts = {key: value for key, value in shared if all(curve.fixed.get(key, value) == value for curve in curves)}
    if curves and not curves[0].against_ebn0:
        level = curves[0].level
        levels = {row[f"{level}_db"] if row["ebn0_db"] is not None else None for curve in curves for row in curve.rows}
        if len(levels) == 1 and None not in levels:
            facts = {f"channel.{level}_db": round(float(levels.pop() or 0), 2)} | facts
    return text + f" ({settings_label(facts)})" * bool(facts)


def overheads(curves: Sequence[Curve]) -> list[str]:
    """Sentences without their full stops; none where all curves have the same overhead."""
    whose: dict[str, dict[str, None]] = {}
    for curve, share in zip(curves, data_shares(curves), strict=True):
        if share:
            name = curve.words.waveform if curve.words else curve.label
            whose.setdefault(share.strip(" (").removesuffix(" data)"), {})[name] = None
    if not whose:
        return []
    listed = ", ".join(f"{share} for {' and '.join(names)}" for share, names in whose.items())
    return [
        f"Overheads differ: the share of a frame's time and band that carries data symbols is {listed}",
        f"{'The SNR' if curves[0].level == 'snr' else 'Eb/N0'} counts the energy of data symbols only",
    ]


def _reading(diagram: Diagram) -> list[str]:
    """How to read the marks."""
    curves, sentences = diagram.curves, overheads(diagram.curves)
    if bins := [key for key in BIN_KEYS if any(key in curve.rows[0]["point"] for curve in curves if curve.rows)]:
        sentences.append(f"Captured frames are binned by {_BINS[bins[0]]}")
    detectors = {row["detector"] for curve in curves for row in curve.rows}
    sentences += [
        f"{detector_label(name)} is one-tap parallel interference cancellation in {domain}"
        for name, domain in _CANCELLERS.items()
        if name in detectors
    ]
    if "bound" in detectors:
        sentences.append("The matched-filter bound is given the sent symbols")
    if diagram.has("intervals"):
        sentences.append("Bars are 95 % confidence intervals")
    if diagram.has("bounds"):
        first = ", and later such points are left out" * curves[0].against_ebn0
        sentences.append(f"An arrow hangs from the upper confidence bound of a point with no errors{first}")
    if diagram.logarithmic and any(row["frames_lost"] for curve in curves for row in curve.rows):
        sentences.append("A lost frame counts as a frame error with half its bits wrong")
    return sentences


class _Source:
    """The campaigns behind one origin's curves. A swept key is given with all its values."""

    def __init__(self, origin: Origin, curves: Sequence[Curve]) -> None:
        self._origin, self._curves = origin, curves
        self._rows = [row for curve in curves for row in curve.rows]
        points = (
            {k: v for k, v in row["point"].items() if k in KEYS and k not in (*KINDS, *LEVEL_KEYS)}
            for row in self._rows
        )
        base = origin.campaign
        self._campaigns = [with_values(base, each) for each in {repr(p): p for p in points}.values()] if base else []

    def sentences(self) -> list[str]:
        """One for each topic, or nothing."""
        topics = (self._channel, self._impairments, self._frame, self._code, self._receiver, self._receiver_model)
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
            return "Channel: whatever lay between the radios, with no fading added by the campaign"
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
        told = (
            _listed((getattr(c.impairments, name) for c in self._campaigns), partial(_phrase, f"impairments.{name}"))
            for name in names
        )
        return f"Impairments: {', '.join(told)}" if names else ""

    def _frame(self) -> str:
        spacing = self._of(lambda c: c.radio.bandwidth_hz / c.frame.subcarriers, lambda hz: quantity(hz, "Hz", 5))
        layouts = {"air": "with preamble and pilots", "paper": "no pilots"}
        return (
            f"Frame: {self._all('frame.subcarriers')} subcarriers at {spacing} by "
            f"{self._all('frame.symbols')} symbols, "
            f"a prefix of {self._all('frame.prefix')} samples, {self._all('frame.modulation')}, "
            + self._of(lambda campaign: layouts[campaign.frame.layout])
        )

    def _code(self) -> str:
        codes = self._of(lambda campaign: code_label(campaign.frame.code, campaign.frame.code_rate))
        return "The data is uncoded" if codes == "none" else f"Code: {codes}"

    def _receiver(self) -> str:
        text = f"The receiver {self._of(lambda campaign: _KNOWLEDGE[campaign.receiver.csi])}"
        estimators = {c.receiver.estimator for c in self._campaigns if c.receiver.csi != "perfect"}
        text += "".join(f" with {name_of(each)}" for each in sorted(filter(is_reference, estimators)))
        return text

    def _receiver_model(self) -> str:
        try:
            models = [getattr(receivers(each, plugins=False)[0], "ici", "ignore") for each in self._campaigns]
        except OtfsError:  # The choice may depend on a channel's file that is gone.
            return ""
        one_tap = any(row["detector"] in (*_CANCELLERS, "mmse", *OFDM_DETECTORS) for row in self._rows)
        text = f"Its channel model has {_listed(map(_ICI.get, models), str)}"
        return text + "; one-tap detectors ignore ICI" * (one_tap and "model" in models)


def _phrase(key: str, value: Any) -> str:
    return settings_label({key: value})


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
    return " or ".join(dict.fromkeys(map(spell, found[:_MOST_VALUES]))) + " and others" * (len(found) > _MOST_VALUES)
