"""Which decoding is meant, where a folder may hold those of several stores; and where its rows came from."""

from contextlib import suppress
from pathlib import Path

from captures import DamageError, Decoding, Store, list_decodings, read_decoding
from testbed.campaign import Campaign
from testbed.errors import InputError
from testbed.plotting.curves import Origin


def find_decoding(
    store: Store, results: str | Path | None = None, name: str | None = None, *, kind: str | None = None
) -> Decoding | None:
    """The store's decoding of this name, or else its newest of this `kind`; kept in it, or in the folder `results`."""
    location = results or store.location
    for each in [name] if name else reversed(list_decodings(location)):
        decoding = read_decoding(location, each)
        if kind and decoding.metadata.get("kind") != kind:
            if name:
                raise InputError(f"The decoding {name} holds no {kind}.")
            continue
        made_from = decoding.settings.get("store_created_utc", store.created_utc)
        if made_from == store.created_utc or not store.capture_count:  # A results folder holds any store's.
            return decoding
        if name:
            raise InputError(f"The decoding {name} was made from another store than {store.location}.")
    return None


def stem_of(location: str) -> str:
    """A store's short name: "demo" for results/demo.zarr."""
    path = Path(location)
    name = path.name if path.name not in ("", "..") else path.resolve().name
    return name.removesuffix(".zip").removesuffix(".zarr") or "store"


def origin_of(store: Store, campaign: Campaign | None) -> Origin:
    """A campaign keeps its radios, so its first whole capture says what they were."""
    name = stem_of(store.location)
    if store.metadata.get("kind") != "campaign":
        return Origin(campaign, "recording", name)
    for index in range(store.capture_count):
        with suppress(DamageError):
            kind = store.capture(index).metadata.get("radio", {}).get("kind", "")
            return Origin(campaign, kind, name, store.metadata.get("command") != "record")
    return Origin(campaign, "", name)
