"""The last section: where a source came from. Also what a reader must know before trusting its numbers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from captures import list_decodings
from testbed.campaign import Campaign, points, to_dict
from testbed.campaign.transmission import channel_profile
from testbed.plotting.formatting import counted, printable, quantity, setting, spelt
from testbed.plotting.names import code_label, value_label
from testbed.reporting.inputs.sources import Source
from testbed.reporting.inputs.survey import Seen
from testbed.reporting.page.blocks import Section, facts_table

_RADIOS = {
    "loopback": "Simulated. No radio was used: the samples were computed on the loopback",
    "emulated": "Emulated. The driver libraries were real, but the radios and the air between them were software",
    "real": "Real radios. The signal crossed their converters and whatever lay between their ports",
}


def channel_statement(source: Source) -> str:
    """Whether the channel was simulated, emulated, applied at the transmitter or real."""
    campaign, kinds, store = source.captured, source.survey.kinds, source.store
    if source.is_simulation and source.campaign:
        fading = _fading(source.campaign)
        return f"Simulated, with {f'fading ({fading})' if fading else 'no fading'}. No radio was used."
    if not kinds or campaign is None:
        imported = store is not None and not source.is_measured
        text = (
            "An imported recording. It does not say whether its channel was real."
            if imported
            else "Not known. Only the captures say whether the radios were real, and they cannot be read."
        )
    else:
        text = " ".join(_RADIOS.get(kind, printable(kind)) + "." for kind in kinds)
        fading = _fading(campaign)
        if kinds == ["loopback"]:
            text = text[:-1] + (f", with fading ({fading})." if fading else ", with no fading.")
        elif store and store.metadata.get("command") == "record":
            text += " Another program transmitted."
            text += f" If it ran this campaign, fading ({fading}) was applied at the transmitter." * bool(fading)
        elif fading:
            text += f" Fading ({fading}) was computed and applied at the transmitter."
    added = any(row["noise_added"] for row in source.results.rows)
    return text + " Noise was added offline to reach each Eb/N0." * added


def provenance_section(source: Source) -> Section:
    store, decoding, found = source.store, source.decoding, source.survey
    metadata = store.metadata if store else {}
    facts = {
        "Channel": channel_statement(source),
    }
    if not source.is_simulation:
        facts["Calibration"] = _calibration(source)
    if store:
        facts["Store"] = f"{printable(store.location)}, begun {_when(store.created_utc)}"
        facts["Samples"] = f"{quantity(found.duration_s, 's', 3)} in {counted(found.captures, 'capture')}"
    if imported := metadata.get("source"):
        swapped = ", with I and Q swapped" * bool(imported.get("swap_iq"))
        facts["Imported from"] = f"{spelt(imported.get('file'))} ({spelt(imported.get('format'))}){swapped}"
    if decoding:
        facts["Results" if source.is_simulation else "Decoding"] = (
            f"{decoding.name} in {printable(source.given.location)}, made {_when(decoding.time_utc)}"
        )
        if others := [name for name in list_decodings(source.given.location) if name != decoding.name]:
            facts["Other decodings there"] = printable(", ".join(others))
    if ends := [event for event in source.events if "outcome" in event][-10:]:
        facts["Runs"] = "; ".join(
            f"{spelt(end['outcome'])} {_when(end['time_utc'])}"
            + f" ({spelt(end.get('error'))})" * bool(end.get("error"))
            for end in ends
        )
    campaign = source.campaign or source.captured
    if campaign and not campaign.frame.file:
        facts["Code"] = "; ".join(
            dict.fromkeys(code_label(p.campaign.frame.code, p.campaign.frame.code_rate) for p in points(campaign))
        )
    notes = (campaign.metadata if campaign else {}) | {
        name: value for event in source.events for name, value in (event.get("notes") or {}).items()
    }
    tables = {
        "Origin": facts,
        "Metadata": _spelt(notes),
        "Radios": {printable(name, 80): _seen(name, seen) for name, seen in found.radio.items()},
        "Settings as read back" if found.radio else "Settings": {n: _seen(n, s) for n, s in found.settings.items()},
    }
    section = Section(source.tagged("Provenance"), tables=[facts_table(*each) for each in tables.items() if each[1]])
    folded = {"Campaign": _campaign(campaign) if campaign else {}, "Versions": _versions(source)}
    section.tables += [facts_table(*each, folded=True) for each in folded.items() if each[1]]
    return section


def _fading(campaign: Campaign) -> str:
    """The models and the largest Doppler shift, or nothing. A replayed file may be gone, and is only named."""
    every = [point.campaign for point in points(campaign)]
    texts = [f"a replay of {printable(Path(str(own.channel.file)).name)}" for own in every if own.channel.replays]
    if fading := [
        (own, profile) for own in every if not own.channel.replays and (profile := channel_profile(own)).fades
    ]:
        models = ", ".join(dict.fromkeys(value_label("channel.model", own.channel.model) for own, _ in fading))
        texts.append(f"{models}, Doppler up to {quantity(max(each.max_doppler_hz for _, each in fading), 'Hz', 3)}")
    return "; ".join(dict.fromkeys(texts))


def _calibration(source: Source) -> str:
    captured, decoded = source.store.metadata.get("profile") if source.store else None, source.settings.get("profile")
    parts = ["The transmit waveform was predistorted with the store's profile."] if captured else []
    if decoded:
        parts.append(
            f"The decoding corrects the samples with {'the same' if decoded == captured else 'its own'} profile."
        )
    elif captured and source.decoding:
        parts.append("The decoding uses none.")
    if captured and source.store and source.store.metadata.get("command") == "record":
        parts[0] = "The store holds a profile."
    return " ".join(parts) or ("None." if source.store else "None in the decoding.")


def _campaign(campaign: Campaign) -> dict[str, str]:
    flat: dict[str, Any] = {}
    for name, value in to_dict(campaign).items():
        if name != "metadata":
            flat |= {f"{name}.{key}": item for key, item in value.items()} if isinstance(value, dict) else {name: value}
    return {
        key: setting(key, value) if isinstance(value, float) else spelt(value)
        for key, value in flat.items()
        if value not in (None, []) and key not in campaign.sweep
    }


def _versions(source: Source) -> dict[str, str]:
    captured = source.store.metadata.get("versions", {}) if source.store else {}
    decoded = source.decoding.metadata.get("versions", {}) if source.decoding else {}
    differing = {
        name: f"{captured[name]} when stored, {version} when decoded"
        for name, version in decoded.items()
        if captured.get(name, version) != version
    }
    return _spelt(captured | decoded | differing)


def _spelt(values: Mapping[str, Any]) -> dict[str, str]:
    return {printable(str(name), 200): spelt(value) for name, value in values.items()}


def _seen(name: str, seen: Seen) -> str:
    if seen.more and seen.span:
        return " to ".join(setting(name, end) for end in seen.span)
    values = (setting(name, value) if isinstance(value, float) else spelt(value, 200) for value in seen.values)
    return ", ".join(values) + ", and others" * seen.more


def _when(time_utc: str) -> str:
    return f"{printable(time_utc[:19]).replace('T', ' ')} UTC"
