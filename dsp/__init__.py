"""Signal processing: arrays in, arrays out.

Bits pass through `coding`, `constellation` and `frame` to samples, through `channel`, and through `sync` and `receiver`
back to bits. The names here are the parts that a plug-in needs; docs/dsp.md shows them at work. Each loads on first
use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsp.channel import Profile, Tap, draw_paths, frequency_response
    from dsp.coding import decode, encode, parse_code
    from dsp.constellation import Constellation, demap, map_bits, parse_modulation, soft_symbols
    from dsp.transforms import dsft, idsft

_HOMES = {
    "channel": ("Profile", "Tap", "draw_paths", "frequency_response"),
    "coding": ("decode", "encode", "parse_code"),
    "constellation": ("Constellation", "demap", "map_bits", "parse_modulation", "soft_symbols"),
    "transforms": ("dsft", "idsft"),
}

__all__ = [
    "Constellation",
    "Profile",
    "Tap",
    "decode",
    "demap",
    "draw_paths",
    "dsft",
    "encode",
    "frequency_response",
    "idsft",
    "map_bits",
    "parse_code",
    "parse_modulation",
    "soft_symbols",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"dsp.{module}"), name)
    raise AttributeError(f"module 'dsp' has no attribute {name!r}")
