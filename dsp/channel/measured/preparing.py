"""From snapshots as they were read to those that are replayed."""

import math
from dataclasses import replace

import numpy as np

from dsp.arrays import Complex, Real, phasor, power
from dsp.channel.delay import TAPS
from dsp.channel.measured.delays import first_path_s, on_samples
from dsp.channel.measured.snapshots import Snapshots

MOST_TAPS = 2048

_USED_BAND = np.linspace(-0.41, 0.41, 421)  # of the bandwidth: the subcarriers of the default frame
_SNAPSHOTS_A_TURN = 8


class Unfit(ValueError):
    """A channel that is past a limit. The text can follow its name."""


def fitted_to_band(
    raw: Snapshots, bandwidth_hz: float, *, floor: float, cut_s: float | None, longest_s: float, most_values: int
) -> Snapshots:
    """A few taps at fixed, rising delays from the first path on, with one scale that makes their mean power gain one.

    `raw` may have a delay for each snapshot and path. Taps below `floor` times the strongest, or later than `cut_s`,
    are dropped. Raises `Unfit`.
    """
    gains = raw.gains / max(abs(raw.gains.real).max(), abs(raw.gains.imag).max())
    delays_s = np.atleast_2d(raw.delays_s)
    strong = (powers := power(gains).mean(axis=0)) >= floor * powers.max()
    gains, delays_s = gains[:, strong], delays_s[:, strong]
    if len(delays_s) > 1:  # The delay of a path that is not there means nothing.
        usual_s = delays_s[abs(gains).argmax(axis=0), np.arange(gains.shape[1])]
        delays_s = np.where(gains == 0, usual_s, delays_s)
    if moves := bool(np.ptp(delays_s, axis=0).max() * bandwidth_hz > 1e-4):
        delays_s = delays_s - delays_s[power(gains) >= 0.01 * powers.max()].min()
    else:
        order = np.argsort(delays_s[0], kind="stable")
        gains, delays_s = gains[:, order], delays_s[0, order]
        delays_s = delays_s - first_path_s(delays_s, powers[strong][order], 1 / bandwidth_hz)
    if cut_s is not None:
        inside = (delays_s <= cut_s + 1e-3 / bandwidth_hz) & (delays_s * bandwidth_hz > -TAPS / 2)
        used = np.atleast_2d(inside).any(axis=0)
        gains, delays_s = (gains * inside)[:, used], np.where(inside, delays_s, 0)[..., used]

    samples = float(np.ptp(delays_s)) * bandwidth_hz
    if np.ptp(delays_s) > longest_s:
        raise Unfit(f"lasts {samples:,.0f} samples; the limit is {longest_s * bandwidth_hz:,.0f}")
    if moves or gains.shape[1] > samples + TAPS:
        if len(gains) * (samples + TAPS) > most_values:
            raise Unfit(f"has {len(gains):,} snapshots of {samples + TAPS:,.0f} taps; the limit is {most_values:,}")
        gains, lags = on_samples(gains, delays_s * bandwidth_hz)
        strong = (powers := power(gains).mean(axis=0)) >= floor * powers.max()
        gains, delays_s = gains[:, strong], lags[strong] / bandwidth_hz
    if gains.shape[1] > MOST_TAPS:
        raise Unfit(f"has {gains.shape[1]:,} taps")
    whole = np.rint(delays_s * bandwidth_hz)  # Single precision puts a delay a little off its sample.
    delays_s = np.where(abs(delays_s * bandwidth_hz - whole) < 1e-4 + 2e-7 * abs(whole), whole / bandwidth_hz, delays_s)
    return replace(raw, gains=_at_unit_power(gains, delays_s * bandwidth_hz), delays_s=delays_s)


def _at_unit_power(gains: Complex, delays: Real) -> Complex:
    turns, total = phasor(-np.outer(delays, _USED_BAND)), 0.0
    for first in range(0, len(gains), 4096):
        total += float(power(gains[first : first + 4096] @ turns).sum(dtype=np.float64))
    if not (level := total / len(gains) / len(_USED_BAND)) > 1e-9:
        raise Unfit("passes nothing")
    return np.ascontiguousarray(gains / np.float32(math.sqrt(level)), np.complex64)


def with_phase(snapshots: Snapshots, phase_rad: Real, rate_hz: float, most_values: int) -> Snapshots:
    """One run, turned by a phase that has `rate_hz` values a second. It gets more snapshots if the phase needs them."""
    from scipy.interpolate import CubicSpline

    phase_times_s, interval_s = np.arange(len(phase_rad)) / rate_hz, snapshots.interval_s
    count = min(len(snapshots.gains), math.floor(phase_times_s[-1] / (interval_s or math.inf)) + 2)
    if interval_s is None or count < 2:
        return snapshots
    times_s, phase_rad = np.arange(count) * interval_s, np.unwrap(phase_rad)
    cycles = np.abs(np.diff(np.interp(times_s, phase_times_s, phase_rad))).max() / (2 * np.pi)
    factor = max(1, min(math.ceil(_SNAPSHOTS_A_TURN * cycles), most_values // snapshots.gains.size))
    finer_s = np.arange((count - 1) * factor + 1) * (interval_s / factor)
    finer_s = finer_s[: max(int(np.searchsorted(finer_s, phase_times_s[-1] + 1 / rate_hz)), 2)]
    gains = np.stack([CubicSpline(times_s, tap)(finer_s).astype(np.complex64) for tap in snapshots.gains[:count].T], 1)
    gains *= phasor(np.interp(finer_s, phase_times_s, phase_rad) / (2 * np.pi))[:, None]
    return Snapshots(gains, snapshots.delays_s, interval_s / factor, np.array([len(gains)]))
