"""A simulation's results with their campaign, kept beside its CSV file as a results folder."""

from pathlib import Path

from captures import DecodingWriter
from captures.store.lifecycle import existing_root
from testbed.campaign import Campaign, to_dict
from testbed.errors import InputError
from testbed.offline.tables import Tables, as_columns
from testbed.plugins.naming import records
from testbed.provenance import versions
from testbed.results.rows import Results

CSV_NAME = "ber.csv"
_NAME = "simulation"


def place_beside(table: Path) -> Path:
    """Of the results that belong to a CSV file."""
    return table.with_name(f"{_NAME}.zarr" if table.name == CSV_NAME else f"{table.stem}-{_NAME}.zarr")


def kept_in(location: Path) -> Path | None:
    """The results of a simulation's folder or CSV file, if it is one and has them."""
    try:
        place = place_beside(
            location if location.suffix.lower() == ".csv" and not location.is_dir() else location / CSV_NAME
        )
        return place if place.is_dir() else None
    except OSError:
        return None


def check_place(place: Path) -> None:
    if place.exists() and (root := existing_root(place)) and root["metadata"].get("kind") != "results":
        raise InputError(f"{place} is a store of captures, where the results would go. Give --out another place.")


def keep(results: Results, campaign: Campaign, place: Path) -> Path:
    """In place of an earlier simulation there."""
    check_place(place)
    plugins = {"plugins": found} if (found := records(campaign)) else {}
    with DecodingWriter(place, _NAME, {"campaign": to_dict(campaign), "simulated": True, **plugins}) as writer:
        tables = Tables(writer)
        tables.add("rows", as_columns(results.rows))
        tables.add("units", dict(results._units))
        tables.commit({"kind": "frames", "rows": results.rows, "versions": versions()})
    return place
