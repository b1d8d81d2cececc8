"""Signal processing: arrays in, arrays out.

Bits pass through `coding`, `constellation` and `frame` to samples, through `channel`, and through `sync` and `receiver`
back to bits. The names here are the parts that a plug-in needs, and each loads on first use. Every array begins with a
frame axis.

This example sends two coded OTFS frames of 4 symbols by 16 subcarriers through two fading paths.

```pycon
>>> import numpy as np
>>> import dsp
>>> rng = np.random.default_rng(1)
>>> code, qpsk = dsp.parse_code("5,7"), dsp.parse_modulation("qpsk")
>>> bits = rng.integers(0, 2, (2, code.info_bits(128)), np.uint8)
>>> symbols = dsp.map_bits(qpsk, dsp.encode(code, bits, 128))
>>> sent = dsp.dsft(symbols.reshape(2, 4, 16))

```

A `Tap` has a delay in seconds, a power, a Doppler shift in hertz and a spectrum. Each draw is a new channel.

```pycon
>>> profile = dsp.Profile((dsp.Tap(0, 0.8, 500, "clarke"), dsp.Tap(2e-6, 0.2, 500, "clarke")))
>>> paths = dsp.draw_paths(profile, rng, draws=2)
>>> channel = dsp.frequency_response(paths, times_s=np.arange(4) * 20e-6, frequencies_hz=np.arange(16) * 60e3)
>>> channel.shape
(2, 4, 16)

```

With no noise, dividing by the channel gives the symbols back. The decoder returns the bits, and an LLR for each code
bit. From those, `soft_symbols` makes the prior for a detector's next iteration.

```pycon
>>> received = channel * sent
>>> estimates = dsp.idsft(received / channel).reshape(2, 64)
>>> decoded = dsp.decode(code, dsp.demap(qpsk, estimates, precision=10))
>>> np.array_equal(decoded.bits, bits)
True
>>> mean, variance = dsp.soft_symbols(qpsk, decoded.llrs)
>>> np.allclose(mean, symbols, atol=1e-3)
True

```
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
