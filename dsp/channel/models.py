"""The taps of each named model, and the changes that a campaign may make to them."""

import math
from collections.abc import Iterable
from dataclasses import replace

from dsp.channel.profile import Tap
from dsp.channel.tables import LTE, TDL, TDL_WITH_LINE_OF_SIGHT, V2V

Taps = tuple[Tap, ...]

LINE_OF_SIGHT_DOPPLER = 0.7  # of the largest shift, as in TR 38.901
_TDL_DELAY_SPREAD_S = 100e-9
_EXPONENTIAL_SPACING_S = 100e-9
_EXPONENTIAL_DECAY_S = 400e-9
_EXPONENTIAL_CUT_S = 1.6e-6
_SLACK = 1 + 1e-9  # keeps a tap that lies on the cut


def exponential(doppler_hz: float, decay_s: float | None = None, cut_s: float | None = None) -> Taps:
    """The paper's profile: Rayleigh taps 100 ns apart, with powers proportional to exp(-delay / decay_s)."""
    last = int((_EXPONENTIAL_CUT_S if cut_s is None else cut_s) / _EXPONENTIAL_SPACING_S * _SLACK)
    delays_s = [tap * _EXPONENTIAL_SPACING_S for tap in range(last + 1)]
    decay_s = decay_s or _EXPONENTIAL_DECAY_S
    return normalised(Tap(delay_s, math.exp(-delay_s / decay_s), doppler_hz, "clarke") for delay_s in delays_s)


def tabulated(name: str, doppler_hz: float, delay_spread_s: float | None = None) -> Taps:
    """An LTE or TDL model."""
    delays, powers_db = (LTE | TDL)[name]
    unit_s = (delay_spread_s or _TDL_DELAY_SPREAD_S) if name in TDL else 1e-9
    taps = [Tap(d * unit_s, 10 ** (p / 10), doppler_hz, "clarke") for d, p in zip(delays, powers_db, strict=True)]
    if name in TDL_WITH_LINE_OF_SIGHT:
        taps[0] = replace(taps[0], doppler_hz=LINE_OF_SIGHT_DOPPLER * doppler_hz, spectrum="specular")
    return normalised(taps) if name in TDL else stretched(normalised(taps), delay_spread_s)


def vehicular(name: str, doppler_hz: float | None = None) -> Taps:
    """A vehicle-to-vehicle scenario. It has its own Doppler shifts, scaled so that the largest is `doppler_hz`."""
    scale = 1.0 if doppler_hz is None else doppler_hz / max(map(abs, V2V[name][2]))
    return normalised(
        Tap(delay_ns * 1e-9, 10 ** (power_db / 10), shift_hz * scale, "one-sided" if shift_hz else "specular")
        for delay_ns, power_db, shift_hz in zip(*V2V[name], strict=True)
    )


def normalised(taps: Iterable[Tap]) -> Taps:
    """The taps that carry power, scaled to a sum of one."""
    kept = [tap for tap in taps if tap.power > 0]
    total = sum(tap.power for tap in kept)
    return tuple(replace(tap, power=tap.power / total) for tap in kept)


def stretched(taps: Taps, delay_spread_s: float | None) -> Taps:
    """Scale the delays of normalised taps to an RMS delay spread. Taps that all have one delay have none to scale."""
    mean_s = sum(tap.power * tap.delay_s for tap in taps)
    spread_s = math.sqrt(sum(tap.power * (tap.delay_s - mean_s) ** 2 for tap in taps))
    if delay_spread_s is None or spread_s < 1e-15:
        return taps
    return tuple(replace(tap, delay_s=tap.delay_s * delay_spread_s / spread_s) for tap in taps)


def cut(taps: Taps, max_delay_s: float | None) -> Taps:
    """Drop the taps beyond a delay."""
    return taps if max_delay_s is None else normalised(tap for tap in taps if tap.delay_s <= max_delay_s * _SLACK)


def on_samples(taps: Taps, sample_rate_hz: float) -> Taps:
    """Round each delay to whole samples, a half upward as MATLAB does. Taps that meet stay separate."""
    return tuple(
        replace(tap, delay_s=math.floor(tap.delay_s * sample_rate_hz * _SLACK + 0.5) / sample_rate_hz) for tap in taps
    )


def rician(tap: Tap, k_factor_db: float) -> Taps:
    """Split a Rayleigh tap into a specular part and a diffuse part, k_factor_db apart."""
    diffuse = 1 / (1 + 10 ** (k_factor_db / 10))
    doppler_hz = tap.doppler_hz * (1.0 if tap.spectrum == "shift" else LINE_OF_SIGHT_DOPPLER)
    specular = Tap(tap.delay_s, tap.power * (1 - diffuse), doppler_hz, "specular")
    return specular, replace(tap, power=tap.power * diffuse)


def with_k_factor(taps: Taps, k_factor_db: float | None) -> Taps:
    """Give the earliest tap this K factor, in place of the one that it has."""
    if k_factor_db is None:
        return taps
    first_s = min(tap.delay_s for tap in taps)
    first = [tap for tap in taps if tap.delay_s == first_s]
    whole = replace(first[-1], power=sum(tap.power for tap in first))
    if whole.spectrum == "specular":
        whole = replace(whole, spectrum="shift")
    return normalised([*rician(whole, k_factor_db), *(tap for tap in taps if tap.delay_s != first_s)])
