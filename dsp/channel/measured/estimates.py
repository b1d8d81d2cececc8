"""From a receiver's channel estimates, frame by frame on the used subcarriers, to snapshots of taps.

Only taps that stand out of the estimates' error are kept. Frames are joined into a run where the channel goes on from
one to the next, as on the air. It does not where a simulator or a transmitter drew each frame's fading anew.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.channel.measured.rays import fit_rays
from dsp.channel.measured.snapshots import Snapshots

_CROWDING = 4  # An estimate's error lies within the delay bound, about a quarter of all delays, and is not spread out.
_LEAST_NOISE = 1e-5  # of the channel's power
_ROUNDS = 25
_MOST_SHIFTED_TAPS = 128
_FEWEST_SNAPSHOTS = 12  # in a frame
_SEAM = 0.05  # of the power: two frames that differ by more where they meet are not of one channel
_MOST_SEAMS = 0.25  # of a block's pairs of frames; with more, the others agree only by chance


@dataclass(frozen=True, eq=False)
class Estimates:
    """Frames that one timing and one carrier offset were taken from."""

    channel: Complex  # [frames, symbols, subcarriers]
    starts_s: Real  # [frames]; NaN if unknown
    error: float  # the mean square error of a cell


@dataclass(frozen=True, eq=False)
class Sounding:
    """Where the cells of a frame lie."""

    times_s: Real  # evenly spaced, from the frame's start
    frequencies_hz: Real
    bandwidth_hz: float
    slot_s: float  # from one frame's start to the next; NaN if unknown


def from_estimates(blocks: Iterable[Estimates], sounding: Sounding) -> Snapshots | None:
    """None if there is no frame."""
    parts: list[tuple[Complex, Integers]] = []
    profile: dict[int, float] = {}
    symbol_s = float(np.diff(sounding.times_s).mean())
    frame_s = sounding.times_s[-1] + symbol_s / 2
    period_s = sounding.slot_s if sounding.slot_s >= frame_s else frame_s
    steps = max(_FEWEST_SNAPSHOTS, math.ceil(period_s / symbol_s / 2))
    for block in blocks:
        taps, lags = _taps(block, sounding.frequencies_hz / sounding.bandwidth_hz)
        if len(lags):
            lags = lags + _alignment(profile, lags, power(taps).mean(axis=(0, 1)))
            parts += [(run, lags) for run in _runs(taps, block.starts_s, sounding, period_s, steps)]
    if not parts:
        return None
    every = np.unique(np.concatenate([lags for _, lags in parts]))
    counts = np.array([len(run) for run, _ in parts])
    gains = np.zeros((counts.sum(), len(every)), np.complex64)
    for end, (run, lags) in zip(np.cumsum(counts), parts, strict=True):
        gains[end - len(run) : end, np.searchsorted(every, lags)] = run
    return Snapshots(gains, every / sounding.bandwidth_hz, period_s / steps, counts)


def _taps(block: Estimates, frequencies: Real) -> tuple[Complex, Integers]:
    """Gains [frames, symbols, taps] at whole lags, by sparse Bayesian learning. Frequencies are in cycles a sample.

    The receiver's zero of delay may fall anywhere between two samples, so the one that needs the fewest taps is sought.
    """
    level = float(power(block.channel).mean(dtype=np.float64))
    if not level > 0:
        return block.channel[..., :0], np.zeros(0, np.int64)
    cells = block.channel.reshape(-1, len(frequencies)).astype(np.complex128) / math.sqrt(level)
    noise, size = max(_CROWDING * block.error / level, _LEAST_NOISE), round(1 / np.diff(frequencies).min())
    rows = cells[:: max(block.channel.shape[1] // 8, 1)]

    lags = np.arange(size) - size // 2
    taper = np.kaiser(len(frequencies), 8)
    profile = power(rows * (taper / taper.sum()) @ phasor(np.outer(frequencies, lags))).mean(axis=0)
    lags += round(size * np.angle(profile @ phasor(lags / size)) / (2 * np.pi))
    profile = np.roll(profile, -(lags[0] + size // 2))
    loud = profile >= min(noise / len(frequencies) / 4, profile.max())
    lags, profile = lags[loud], profile[loud]

    def learnt(shift: float) -> tuple[float, Complex, Integers]:
        """The negative log-likelihood, the filter [subcarriers, taps] and the taps' lags."""
        steering = phasor(-np.outer(frequencies, lags + shift)).astype(np.complex128)
        gram, matched = steering.conj().T @ steering / noise, rows @ steering.conj() / noise
        seen, powers, kept = matched.T @ matched.conj() / len(rows), profile.astype(float), np.arange(len(lags))
        for _ in range(_ROUNDS):
            own = np.ix_(kept, kept)
            inverse = np.linalg.inv(np.eye(len(kept)) + gram[own] * powers)
            shown, expected = (
                np.einsum("kl,lk->k", inverse, x).real for x in (seen[own] @ inverse.conj().T, gram[own])
            )
            powers = powers * (np.maximum(shown, 0) / expected) ** 0.75
            strong = powers >= min(noise / len(frequencies) / 4, powers.max())
            powers, kept = powers[strong], kept[strong]
        own = np.ix_(kept, kept)
        posterior = np.linalg.inv(np.diag(1 / powers) + gram[own])
        cost = np.log(powers).sum() - np.linalg.slogdet(posterior)[1] - np.vdot(seen[own], posterior).real
        return float(cost), steering[:, kept].conj() @ posterior.T / noise, lags[kept]

    shift = 0.0
    if len(lags) <= _MOST_SHIFTED_TAPS:
        near = min(np.arange(-2, 3) / 5, key=lambda shift: learnt(shift)[0])
        bounds, options = (near - 0.2, near + 0.2), {"xatol": 2e-3}
        shift = scipy.optimize.minimize_scalar(lambda at: learnt(at)[0], bounds=bounds, options=options).x
    _, weights, lags = learnt(shift)
    return (cells @ weights * math.sqrt(level)).reshape(*block.channel.shape[:2], -1), lags


def _alignment(profile: dict[int, float], lags: Integers, powers: Real) -> int:
    """The move that lays these taps on the earlier blocks' delay `profile`, which they are then added to."""
    amplitudes, move = np.sqrt(powers / powers.sum()), 0
    if profile:
        moves = np.subtract.outer(list(profile), lags).ravel()
        overlaps = np.bincount(moves - moves.min(), np.outer(list(profile.values()), amplitudes).ravel())
        move = int(moves.min() + overlaps.argmax())
    for lag, amplitude in zip((lags + move).tolist(), amplitudes, strict=True):
        profile[lag] = profile.get(lag, 0) + amplitude
    return move


def _runs(taps: Complex, starts_s: Real, sounding: Sounding, period_s: float, steps: int) -> list[Complex]:
    """Snapshots, `steps` in a period. Each frame is carried on into its preamble and its gap, and there blended."""
    times_s = sounding.times_s
    gains, shifts = fit_rays(taps, smooth=True)
    shifts_hz, gap_s = shifts / np.diff(times_s).mean(), period_s - np.ptp(times_s)

    def at(when_s: Real) -> Complex:
        return np.stack([np.sum(gains * phasor(shifts_hz * (t - times_s.mean())), axis=2) for t in when_s], axis=1)

    ends, beginnings = at(times_s[-1:] + gap_s / 2)[:-1, 0], at(times_s[:1] - gap_s / 2)[1:, 0]
    adjacent, levels = abs(np.diff(starts_s) / period_s - 1) < 0.01, power(taps).mean(axis=1).sum(axis=1)
    allowed = _SEAM * np.maximum((levels[1:] + levels[:-1]) / 2, levels.mean())
    # A step in the phase of all taps together is the radios' phase noise, and is taken out.
    steps_rad = np.angle(np.sum(ends * beginnings.conj(), axis=1)) * (power(ends - beginnings).sum(axis=1) > allowed)
    joined = adjacent & (power(ends - beginnings * np.exp(1j * steps_rad)[:, None]).sum(axis=1) <= allowed)
    joined &= joined.sum() >= (1 - _MOST_SEAMS) * adjacent.sum()
    gains[1:] *= np.exp(1j * np.cumsum(steps_rad * joined))[:, None, None]

    grid_s = np.arange(steps + 1) * (period_s / steps)
    own = at(grid_s)
    blended = own.copy()
    for side, outside_s in (1, grid_s - times_s[-1]), (-1, times_s[0] - grid_s):
        places, frames = np.flatnonzero(outside_s > 0), np.flatnonzero(joined) + (side < 0)
        if len(places) and len(frames):
            shares = np.sin(np.pi / 2 * outside_s[places] / gap_s)[:, None] ** 2
            other = at(grid_s[places] - side * period_s)[frames + side]
            blended[np.ix_(frames, places)] += shares * (other - own[np.ix_(frames, places)])
    runs = np.split(blended.astype(np.complex64), np.flatnonzero(~joined) + 1)
    return [np.concatenate([*run[:, :-1], run[-1, -1:]]) for run in runs]
