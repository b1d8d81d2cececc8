"""`otfs info` and `otfs verify`."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

from testbed.cli.options import JsonOption, StoreArgument
from testbed.cli.output import print_json, print_table, print_text, progress

_CAPTURE_COLUMNS = ("index", "time_utc", "samples", "sample_rate_hz", "carrier_hz", "point")


def info(
    store: StoreArgument,
    list_captures: Annotated[bool, typer.Option("--captures", help="List every capture.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show what a store holds."""
    from testbed.exchange import describe_store

    description = describe_store(store)
    if as_json:
        print_json(description)
        return
    show_summary(description)
    if list_captures:
        rows = [[*(c[key] for key in _CAPTURE_COLUMNS), ", ".join(c["flags"])] for c in description["capture_list"]]
        print_text()
        print_table([*_CAPTURE_COLUMNS, "flags"], rows)


def verify(store: StoreArgument, as_json: JsonOption = False) -> None:
    """Check every file of a store, and name what is missing, cut short or altered."""
    from testbed.exchange import verify_store

    with progress("Verifying") as bar:
        damage = verify_store(store, bar.update)
    if as_json:
        print_json({"ok": not damage, "captures": int(bar.done), "damage": [asdict(part) for part in damage]})
    elif damage:
        print_text("\n".join([f"{store} is damaged:", *(f"  {part}" for part in damage)]))
    else:
        print_text(f"{store} is whole: {bar.done:,.0f} capture{'s' * (bar.done != 1)} checked.")
    if damage:
        raise typer.Exit(1)


def show_summary(description: dict[str, Any]) -> None:
    """The lines that `info` and `import` print."""
    metadata = description["metadata"]
    campaign, source = metadata.get("campaign") or {}, metadata.get("source")
    radio, frame = campaign.get("radio", {}), campaign.get("frame", {})
    lines = [
        ("Store", f"{description['location']} ({description['kind']}, format {description['format']})"),
        ("Created", description["created_utc"]),
        ("Source", source and f"{source.get('file')} ({source.get('format')})"),
        ("Captures", f"{description['captures']:,}"),
        ("Samples", f"{description['samples']:,} ({description['duration_s']:.6g} s)"),
        ("Type", _listed(description["dtype"])),
        ("Sample rate", _listed(description["sample_rate_hz"], hertz=True)),
        ("Carrier", _listed(description["carrier_hz"], hertz=True)),
        ("Radio", not source and _listed([radio[k] for k in ("tx_uri", "rx_uri") if radio.get(k)] or radio.get("uri"))),
        ("Waveforms", frame.get("file") or _listed(frame.get("waveforms"))),
        *(("Sweep", f"{key} = {_listed(values)}") for key, values in campaign.get("sweep", {}).items()),
        *(("Metadata", f"{key} = {value}") for key, value in campaign.get("metadata", {}).items()),
        ("Flags", _listed([f"{flag} on {count}" for flag, count in description["flags"].items()])),
        *(("Decoding", f"{found['name']} ({found['time_utc']})") for found in description["decodings"]),
        *(("Damage", problem) for problem in description["damage"]),
    ]
    print_text("\n".join(f"{label:<12} {text}" for label, text in lines if text))


def _listed(values: Any, hertz: bool = False) -> str:
    items = [value for value in (values if isinstance(values, list) else [values]) if value is not None]
    texts = [f"{value / 1e6:.10g} MHz" if hertz else str(value) for value in items[:12]]
    return ", ".join(texts) + (f" and {len(items) - 12} more" if len(items) > 12 else "")
