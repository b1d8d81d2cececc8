"""The commands that make a result again, and the campaign files and profiles that they need."""

import json
import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from captures import list_decodings
from testbed.campaign import Campaign
from testbed.campaign.keys import KEYS, SPACING, TABLES, value_of, with_values
from testbed.campaign.template import assignment, spelled
from testbed.reporting.inputs.sources import Source
from testbed.reporting.page.blocks import Commands, Section
from testbed.reporting.page.drive import binning_options, track_csv


def command(*words: str) -> str:
    return shlex.join(("otfs", *words))


def seen_from(folder: Path, location: str | Path) -> str:
    """A location as a command that runs in `folder` must write it."""
    if "://" in str(location):
        return str(location)
    path = os.path.relpath(Path(location).resolve(), folder.resolve())
    return f"./{path}" if path.startswith("-") else path


def decode_advice(source: Source) -> str:
    """What to do about a store that has no decoding."""
    location = source.given.location
    decode = command("decode", f"./{location}" if location.startswith("-") else location)
    if source.campaign:
        return f"{location} is not decoded, so it has no error rates yet. Run `{decode}`, then report again."
    return (
        f"{location} is not decoded. For 802.11 packets run `{decode} --waveform dot11`; for a campaign's frames, "
        f"`{decode} --campaign FILE`; for a known waveform, `{decode} --against FILE`. Then report again."
    )


def add_commands(section: Section, source: Source, folder: Path) -> None:
    """`folder` is that of the report's files. The commands run in the folder above it, beside the page."""
    store, metadata = source.store, source.store.metadata if source.store else {}

    def kept(name: str, text: str) -> str:
        section.files[name] = text
        return seen_from(folder.parent, folder / f"{source.prefix}{name}")

    if source.is_simulation and source.campaign:
        file = kept("campaign.toml", campaign_toml(source.campaign, None))
        again = command("simulate", file, "--out", f"{source.prefix}simulated-again")
        section.commands.append(Commands("Simulate again", [again]))
        return
    options: list[str] = []
    binned: list[str] = []
    if source.has_packets or "against" in source.settings:
        given = {name: source.settings[f"{name}_hz"] for name in ("bandwidth", "offset")}
        against = source.settings.get("against")
        options = ["--against", seen_from(folder.parent, against)] if against else ["--waveform", "dot11"]
        options += [f"--{name}={hz!r}" for name, hz in given.items() if hz is not None]
        if profile := source.settings.get("profile"):
            options += ["--profile", kept("decoding-profile.json", _json(profile))]
    elif source.decoding and source.campaign:
        profile = source.settings.get("profile")
        options = ["--campaign", kept("decoding.toml", campaign_toml(source.campaign, None))]
        options += ["--profile", kept("decoding-profile.json", _json(profile))] if profile else ["--no-profile"]
    if source.decoding and (binning := source.settings.get("binning")):
        binned = binning_options(binning, binning["track"] and kept("track.csv", track_csv(source.decoding)))
    if source.decoding:
        skip = ["--skip-damaged"] * bool(source.decoding.metadata.get("damaged"))
        samples = seen_from(folder.parent, store.location if store else source.decoding.metadata["store"])
        line = command("decode", samples, *options, *binned, *skip, "--out", f"{source.prefix}decoded-again")
        section.commands.append(Commands("Decode the stored samples again", [line]))
    if source.captured:
        profile, out = metadata.get("profile"), f"{source.prefix}measured-again.zarr"
        if profile:
            kept("profile.json", _json(profile))
        text = campaign_toml(source.captured, profile and f"{source.prefix}profile.json")
        file = kept("campaign.toml", text)
        as_captured = all(source.settings.get(key) == metadata.get(key) for key in ("campaign", "profile"))
        changed = bool(source.decoding) and not as_captured
        lines = [command(metadata.get("command", "run"), file, "--out", out, *["--no-decode"] * changed)]
        if metadata.get("command") == "record":
            lines.insert(0, command("transmit", file) + "  # on the other computer")
        lines += [command("decode", out, *options)] * changed
        section.commands.append(Commands(_measure_title(source.survey.kinds), lines))


def report_command(
    sources: Sequence[Source], page: Path, asked: Sequence[str], target_ber: float | None, simulated: bool
) -> Commands:
    """Decodings are named, so that later ones change nothing; but only as `asked` if the names would bring in more."""
    shown = [(source.given.location, source.decoding.name) for source in sources if source.decoding]
    names = list(dict.fromkeys(name for _, name in shown))
    if sum(name in list_decodings(location) for location in dict(shown) for name in names) > len(shown):
        names = list(asked)
    stores = [source.given for source in sources] + [
        source.store for source in sources if source.store and source.moved
    ]
    words = [
        *dict.fromkeys(seen_from(page.parent, store.location) for store in stores),
        *(f"--decoding={name}" for name in names),
        *[f"--target-ber={target_ber}"] * (target_ber is not None),
        *["--simulated"] * simulated,
    ]
    return Commands("Write this page again", [command("report", *words, "--out", seen_from(page.parent, page))])


def campaign_toml(campaign: Campaign, profile: str | None) -> str:
    """Every key that is set, defaults included. `profile` is a file beside it."""
    campaign = with_values(campaign, {"radio.profile": profile})
    tables: dict[str, dict[str, Any]] = {name: {} for name in ("", *TABLES)}
    for key, field in KEYS.items():
        if (value := value_of(campaign, key)) is not None or field.default is not None:
            table, _, name = key.rpartition(".")
            tables[table][name] = spelled(key, value)
    if campaign.frame.spacing_hz or SPACING in campaign.sweep:
        del tables["radio"]["bandwidth_hz"]
    tables["sweep"] = {key: [spelled(key, value) for value in values] for key, values in campaign.sweep.items()}
    tables["metadata"] = _without_nulls(campaign.metadata)
    blocks = [
        "\n".join([f"[{name}]"] * bool(name) + [assignment(*entry) for entry in entries.items()])
        for name, entries in tables.items()
        if entries
    ]
    return "\n\n".join(blocks) + "\n"


def _measure_title(kinds: Sequence[str]) -> str:
    if "real" in kinds:
        return "Measure again (this transmits)"
    return "Measure again, with the emulator serving as it did" if "emulated" in kinds else "Measure again"


def _without_nulls(value: Any) -> Any:
    """TOML has none."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value if item is not None] if isinstance(value, list) else value


def _json(profile: Any) -> str:
    return json.dumps(profile, indent=1) + "\n"
