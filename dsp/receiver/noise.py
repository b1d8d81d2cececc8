"""Noise from the quiet gaps; distortion and phase noise from what the pilots leave unexplained."""

import functools
from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv

from dsp.arrays import Complex, Integers, Mask, Real, power
from dsp.frame import FrameFormat, Layout
from dsp.receiver.estimation import estimate_from_pilots
from dsp.receiver.observation import Observation, ReceiverSettings
from dsp.receiver.phase import unturn
from dsp.receiver.subspace import Subspace, channel_subspace

_FALSE_ALARM = 1e-4
_SIGMAS = 4  # an excess within this many standard errors is chance
_LOUD_WINDOW = 4  # times the median window's level
_STRUCK = 10  # times what the median frame leaves unexplained
_MOST_DISTORTION = 0.05  # of a frame's power; less may be the radios' own, which is largest in the strongest frames


def noise_by_carrier(quiet: Complex) -> Real:
    """Noise power [carriers] from cells [windows, carriers], pooled over the carriers that agree.

    Windows that are loud on most carriers hold a passing interferer, which the other frames never met.
    """
    if not len(quiet):
        return np.zeros(quiet.shape[1], np.float32)
    powers = power(quiet)
    levels = np.sort(powers, axis=1)[:, powers.shape[1] // 2]
    powers = powers[~(levels > _LOUD_WINDOW * np.sort(levels)[len(levels) // 2])]
    each = powers.mean(axis=0)
    low, middle, high = gammaincinv(len(powers), [_FALSE_ALARM, 0.5, 1 - _FALSE_ALARM])
    typical = np.sort(each)[len(each) // 2]
    white = (each >= typical * low / middle) & (each <= typical * high / middle)
    return np.where(white, each[white].mean(), each)


def noise_density(noise: Real) -> float:
    """N0: the mean over the carriers, without the few that hold a spur."""
    return float(noise[noise <= 4 * np.median(noise)].mean())


def with_distortion(form: FrameFormat, layout: Layout, seen: Observation, settings: ReceiverSettings) -> Observation:
    """Fill in `distortion`, `phase_step` and `struck` from frames with this layout's scattered pilots."""
    pilots = layout.pilot_cells
    unit, noise = layout.pilots.flat[pilots].conj(), seen.noise[pilots % len(seen.noise)]

    def at_pilots(grid: Complex) -> Complex:
        return np.take(grid.reshape(len(grid), -1), pilots, axis=1)

    measured = at_pilots(seen.received) * unit
    if seen.channel is not None:
        residual = measured - at_pilots(seen.channel) * form.window.flat[pilots]
        return replace(seen, distortion=_excess(residual, noise, np.ones(len(pilots))) / seen.signal)
    space = channel_subspace(form, settings, 1e5)
    basis, unexplained = _pilot_basis(form, layout, space)
    free = 1 - np.sum(basis.real**2, axis=1)
    fit = measured @ basis @ basis.T
    struck = _struck(measured, fit, free)
    seen, measured, fit = replace(seen, struck=struck), measured[~struck], fit[~struck]
    step = _phase_step(form, pilots // len(seen.noise), fit, measured - fit, space)
    if step:
        rough = _excess(measured - fit, noise, free) / seen.signal
        seen = replace(seen, phase_step=step, distortion=rough)
        measured = at_pilots(unturn(seen.received, estimate_from_pilots(form, layout, seen, settings).phase)) * unit
        measured = measured[~struck]
        fit = measured @ basis @ basis.T
    return replace(seen, distortion=max(_excess(measured - fit, noise, free) / seen.signal - unexplained, 0))


@functools.lru_cache(maxsize=16)
def _pilot_basis(form: FrameFormat, layout: Layout, space: Subspace) -> tuple[Complex, float]:
    """An orthonormal basis [pilots, dimensions] of channels on the pilots, and the power that it misses."""
    symbols, carriers = np.divmod(layout.pilot_cells, len(form.carriers))
    design = (space.time[symbols, :, None] * space.frequency[carriers, None]).reshape(len(symbols), -1)
    vectors, values, _ = np.linalg.svd(design * form.window[symbols, carriers, None], full_matrices=False)
    rank = min(int(np.sum(values**2 > 1e-4)), 7 * len(symbols) // 8)
    return vectors[:, :rank].astype(np.complex64), float(np.sum(values[rank:] ** 2)) / (len(symbols) - rank)


def _struck(measured: Complex, fit: Complex, free: Real) -> Mask:
    """Frames that an interferer or a drop of samples has spoilt. They say nothing of the others' distortion."""
    unexplained = power(measured - fit).sum(axis=1) / free.sum()
    typical = np.sort(unexplained)[len(unexplained) // 2]
    return unexplained > np.maximum(_STRUCK * typical, _MOST_DISTORTION * power(measured).mean(axis=1))


def _excess(residual: Complex, noise: Real, free: Real) -> float:
    """Power in each cell of the residual beyond the noise. `free` is the share of a cell that the fit leaves."""
    expected = free * noise
    excess = float(power(residual).sum(axis=1).mean() - expected.sum())
    # The noise level is an estimate too, from about as many cells.
    chance = _SIGMAS * np.sqrt(2 * np.sum(expected * noise) / len(residual))
    return excess / float(free.sum()) if excess > chance else 0.0


def _phase_step(form: FrameFormat, symbols: Integers, fit: Complex, residual: Complex, space: Subspace) -> float:
    """Noise moves a symbol's pilots along and across their phase alike; phase noise only across."""
    firsts = np.flatnonzero(np.diff(symbols, prepend=-1))
    moved, strength = (
        np.add.reduceat(residual * fit.conj(), firsts, axis=1),
        np.add.reduceat(power(fit), firsts, axis=1),
    )
    along, across = float(np.sum(moved.real**2)), float(np.sum(moved.imag**2))
    if across <= along * (1 + 2 * _SIGMAS * np.sqrt(4 / moved.size)) or across < 1e-6 * np.sum(strength**2):
        return 0.0
    variance = (across - along) / float(np.sum(strength**2))
    # The fit takes the walk's slow part; of a unit step, this much variance is left.
    left = form.spec.symbols / (np.pi**2 * (space.time.shape[1] - 0.5))
    return variance / left
