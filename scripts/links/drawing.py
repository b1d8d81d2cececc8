"""Random campaigns: inside the bounds that their frame and receiver are set for, or outside one of them."""

import math
from typing import Any

import numpy as np

Keys = dict[str, Any]

BANDWIDTH_HZ = 10e6
# Symbols, subcarriers and prefix.
_FRAMES = (
    *[(36, 64, 16)] * 5,
    *((16, 64, 16), (72, 64, 16), (36, 64, 8), (36, 64, 26), (36, 64, 50), (48, 32, 8)),
    *((16, 128, 32), (32, 128, 16), (14, 256, 18), (16, 256, 64), (12, 512, 36)),
)
_CODES = (("5,7", "1/2"), ("5,7", "3/4"), ("133,171", "1/2"), ("133,171", "2/3"), ("133,171", "3/4"), ("none", "1/2"))
_WAVEFORMS = (["otfs", "ofdm"], ["otfs", "ofdm"], ["otfs"], ["ofdm"])
# The Eb/N0 at which the error rate of each modulation begins to fall, with a code of rate 1/2 and no fading.
_WATERFALL_DB = {"bpsk": 3, "qpsk": 3, "16qam": 6, "64qam": 9}
_HIGHEST_EBN0_DB = 35
_WEAKEST_PATH_DB = -30
_DEFAULT_DOPPLER = 0.01  # of the subcarrier spacing
_HIGHEST_DOPPLER = 0.25
_EVERY_WAVEFORM = ("otfs", "ofdm", "zp-otfs", "zak", "otsm", "afdm")
_MOST_UNKNOWNS = 0.15  # of the channel for each cell, so that pilots leave most of the frame to the data

# Each way to leave the bounds, and the keys of which a warning should name one.
OUTSIDE = {
    "prefix": ("frame.prefix",),
    "delay": ("receiver.max_delay_s", "frame.max_delay_s"),
    "doppler": ("receiver.max_doppler_hz", "frame.max_doppler_hz"),
    "pilots": ("frame.pilots_per_symbol", "frame.pilots"),
    "amplifier": ("frame.backoff_db",),
}


def inside(seed: int) -> Keys:
    """1 to 9 paths within the prefix and the Doppler bound, between two Plutos, with pilots enough for both.

    With an odd seed the frame is laid out for the channel's bounds, and has any waveforms.
    """
    rng = np.random.default_rng([0, seed])
    keys = _link(rng, seed)
    if seed % 2:
        keys, delay, doppler_hz = _laid_out(rng, keys)
        return keys | {"channel.paths": _paths(rng, delay, doppler_hz)}
    doppler = _DEFAULT_DOPPLER
    if keys["frame.pilots"] == "tf" and rng.random() < 0.4:
        doppler = math.exp(rng.uniform(math.log(_DEFAULT_DOPPLER), math.log(_HIGHEST_DOPPLER)))
        doppler = min(doppler, 0.2 / _unknowns_per_cell(keys, 1.0))
        keys["receiver.max_doppler_hz"] = doppler * _spacing_hz(keys)
        needed = 2.5 * _used(keys) * _unknowns_per_cell(keys, doppler)
        keys["frame.pilots_per_symbol"] = min(math.ceil(needed), _used(keys) // 2)
    return keys | {"channel.paths": _paths(rng, keys["frame.prefix"], doppler * _spacing_hz(keys))}


def outside(seed: int) -> tuple[str, Keys]:
    """A link that breaks one bound, by a little or by much, and which of `OUTSIDE` that is."""
    rng = np.random.default_rng([1, seed])
    kind, keys = list(OUTSIDE)[seed % len(OUTSIDE)], _link(rng, seed)
    keys["channel.ebn0_db"] = round(rng.uniform(25, _HIGHEST_EBN0_DB), 1)
    delay, doppler_hz = float(keys["frame.prefix"]), _DEFAULT_DOPPLER * _spacing_hz(keys)
    if seed % 2 and kind in ("delay", "doppler", "amplifier"):
        keys, delay, doppler_hz = _laid_out(rng, keys)
    factor = math.exp(rng.uniform(math.log(1.2), math.log(10)))
    if kind == "prefix":
        delay = min(delay * factor**0.5, 0.9 * keys["frame.subcarriers"])
        if rng.random() < 0.5:  # The estimator may know of the long channel, or not.
            keys["receiver.max_delay_s"] = delay / BANDWIDTH_HZ
            keys["frame.pilots_per_symbol"] = _used(keys) // 4
    elif kind == "delay":
        keys["frame.max_delay_s" if seed % 2 else "receiver.max_delay_s"] = delay / factor / BANDWIDTH_HZ
    elif kind == "doppler" and seed % 2:
        keys["frame.max_doppler_hz"] = doppler_hz / factor
    elif kind == "doppler":
        doppler_hz *= factor
    elif kind == "pilots":
        doppler_hz *= 1.5 * factor
        keys["receiver.max_doppler_hz"] = doppler_hz
    else:
        keys["impairments.tx_p1db_dbfs"] = round(rng.uniform(-20, -8), 1)
    return kind, keys | {"channel.paths": _paths(rng, delay, doppler_hz, fills=True)}


def reference(keys: Keys, kind: str | None = None) -> Keys:
    """The same link with perfect knowledge and 2 dB more noise, and without the fault that no receiver could undo."""
    known = keys | {"receiver.csi": "perfect", "channel.ebn0_db": keys["channel.ebn0_db"] - 2}
    if kind == "prefix":  # In the per-cell model, symbols never interfere.
        known = {key: value for key, value in known.items() if not key.startswith("impairments.")}
        return known | {"simulate.model": "cells"}
    return {key: value for key, value in known.items() if key != "impairments.tx_p1db_dbfs"}


def _link(rng: np.random.Generator, seed: int) -> Keys:
    """Everything but the paths."""
    symbols, subcarriers, prefix = _FRAMES[rng.integers(len(_FRAMES))]
    code, rate = _CODES[rng.integers(len(_CODES))]
    modulation = str(rng.choice(list(_WATERFALL_DB)))
    ppm = rng.uniform(-50, 50) if rng.random() < 0.8 else 0.0  # One oscillator drives a Pluto's carrier and its clock.
    return {
        "seed": seed,
        "frames": 64,
        "simulate.model": "samples",
        "frame.waveforms": _WAVEFORMS[rng.integers(len(_WAVEFORMS))],
        "frame.symbols": symbols,
        "frame.subcarriers": subcarriers,
        "frame.prefix": prefix,
        "frame.modulation": modulation,
        "frame.code": code,
        "frame.code_rate": rate,
        "frame.pilots": "dd" if rng.random() < 0.3 else "tf",
        "channel.ebn0_db": round(rng.uniform(_WATERFALL_DB[modulation], _HIGHEST_EBN0_DB), 1),
        "impairments.clock_ppm": round(ppm, 1),
        "impairments.cfo_hz": round(ppm * 5.9e3),
        "impairments.dc_dbc": -25,
    }


def _laid_out(rng: np.random.Generator, keys: Keys) -> tuple[Keys, float, float]:
    """The link with any waveforms, and the delay in samples and the Doppler shift that its frame is laid out for."""
    doppler = _HIGHEST_DOPPLER * (rng.uniform(0.4, 1) if rng.random() < 0.6 else 10 ** rng.uniform(-1.5, 0))
    doppler = _HIGHEST_DOPPLER if rng.random() < 0.15 else doppler
    delay = min(keys["frame.prefix"], keys["frame.subcarriers"] / 5) * min(rng.uniform(0.2, 1.2), 1)
    while _unknowns_per_cell(keys, doppler, delay) > _MOST_UNKNOWNS:
        delay, doppler = 0.8 * delay, 0.98 * doppler
    waveforms = rng.choice(_EVERY_WAVEFORM, rng.integers(1, 3), replace=False).tolist()
    own = {
        "frame.waveforms": waveforms,
        "frame.symbols": 16 if keys["frame.symbols"] == 14 and "otsm" in waveforms else keys["frame.symbols"],
        "frame.max_delay_s": delay / BANDWIDTH_HZ,
        "frame.max_doppler_hz": doppler * _spacing_hz(keys),
    }
    if rng.random() < 0.25:
        own |= {"frame.code": "ldpc", "frame.code_rate": str(rng.choice(["1/3", "1/2", "3/4", "5/6"]))}
    return keys | own, delay, doppler * _spacing_hz(keys)


def _paths(rng: np.random.Generator, delay: float, doppler_hz: float, *, fills: bool = False) -> list[Keys]:
    """Paths over at most `delay` samples. Half of the channels, and all that it `fills`, span exactly that."""
    count = int(rng.integers(1 + fills, 10))
    delays = np.sort(rng.uniform(0, delay, count))
    if count > 1 and (fills or rng.random() < 0.5):
        delays[0], delays[-1] = 0, delay
    if rng.random() < 0.3:
        delays = np.floor(delays)
    powers_db = rng.uniform(_WEAKEST_PATH_DB if rng.random() < 0.7 else -6, 0, count)
    powers_db[strongest := rng.integers(count)] = 0
    paths = []
    kind, side = rng.choice(["clarke", "one-sided", "shift", "line-of-sight"]), rng.choice([-1, 1])
    for index in range(count):
        path: Keys = {"delay_s": float(delays[index]) / BANDWIDTH_HZ, "power_db": round(float(powers_db[index]), 1)}
        if kind == "one-sided":
            path |= {"doppler_hz": float(side * doppler_hz), "spectrum": "one-sided"}
        elif kind == "shift":
            path["doppler_hz"] = doppler_hz * math.cos(rng.uniform(0, math.pi))
        elif kind == "line-of-sight" and index == strongest:
            path |= {"doppler_hz": float(side * doppler_hz * rng.uniform(0.7, 1)), "k_factor_db": math.inf}
        else:
            path |= {"doppler_hz": doppler_hz, "spectrum": "clarke"}
        paths.append(path)
    return paths


def _spacing_hz(keys: Keys) -> float:
    return BANDWIDTH_HZ / keys["frame.subcarriers"]


def _used(keys: Keys) -> int:
    return 2 * (keys["frame.subcarriers"] * 13 // 32)


def _unknowns_per_cell(keys: Keys, doppler: float, delay: float | None = None) -> float:
    """Of a channel within this Doppler shift, which is a share of the spacing, and this delay or else the prefix."""
    size, prefix = keys["frame.subcarriers"], keys["frame.prefix"]
    delays = ((prefix if delay is None else delay) + 3) / size + 1 / _used(keys)
    return (2 * doppler * (1 + prefix / size) + 1 / keys["frame.symbols"]) * delays
