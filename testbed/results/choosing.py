"""Which decoding is meant, where a folder may hold those of several stores."""

from pathlib import Path

from captures import Decoding, Store, list_decodings, read_decoding
from testbed.errors import InputError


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
