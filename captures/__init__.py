"""The Zarr store and other people's file formats. Knows samples and metadata, not OTFS."""

from captures.errors import CapturesError, DamageError, DiskError, FormatError, StoreError
from captures.formats.writing import write_samples
from captures.store.audit import Damage
from captures.store.decoding_writer import DecodingWriter
from captures.store.decodings import Decoding, list_decodings, read_decoding
from captures.store.reader import Capture, Store
from captures.store.writer import StoreWriter

__all__ = [
    "Capture",
    "CapturesError",
    "Damage",
    "DamageError",
    "Decoding",
    "DecodingWriter",
    "DiskError",
    "FormatError",
    "Store",
    "StoreError",
    "StoreWriter",
    "list_decodings",
    "read_decoding",
    "write_samples",
]
