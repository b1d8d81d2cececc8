"""Fitting one tone over a whole block of samples and subtracting it, which is the narrowest notch there is.

Loud stretches count for less in the fit, so a recording's pauses show a tone that its packets would hide. And what a
signal merely repeats, though it makes a spectral line, is absent from the pauses and so is spared.
"""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from dsp.arrays import Complex, Real, phasor, power
from dsp.jit import kernel

BLOCK = 256
_PIECE = 64  # short enough to fit in the gap between two frames
_PIECES = BLOCK // _PIECE
_QUIET_SHARE = 0.1
_PAUSE_SHARE = 0.015
_FEWEST_PAUSES = 4
_NEGLIGIBLE = 1e-8  # of the quiet blocks' power
_SHORTEST_AVERAGE = 8  # blocks
_WANDER_OVER_NOISE = 4.0


@dataclass(frozen=True)
class Levels:
    """How loud some samples are, in whole blocks."""

    powers: Real
    """[blocks, pieces]; infinite in a block that is empty or not finite."""
    quiet: float
    """The power of a quiet block."""
    weights: Real
    """[blocks]: 1 for the quiet ones, less for louder ones."""


def measure_levels(samples: Complex) -> Levels | None:
    """None if no whole block has a finite, positive power."""
    floats = samples[: len(samples) // BLOCK * BLOCK].view(np.float32).reshape(-1, _PIECES, 2 * _PIECE)
    with np.errstate(all="ignore"):
        powers = np.vecdot(floats, floats).astype(np.float64) / _PIECE
    by_block = powers @ np.full(_PIECES, 1 / _PIECES)
    usable = (by_block > 0) & (by_block < np.inf)
    if not usable.any():
        return None
    by_block[~usable] = powers[~usable] = np.inf
    quiet = float(np.sort(by_block)[int(_QUIET_SHARE * np.count_nonzero(usable))])
    return Levels(powers, quiet, np.minimum(2 * quiet / by_block, 1))


def amplitudes_at(samples: Complex, levels: Levels, frequency: float) -> Complex:
    """The amplitude [blocks, pieces] at `frequency`, with the phase that it has at sample 0."""
    with np.errstate(all="ignore"):
        pieces = samples[: levels.powers.size * _PIECE].reshape(-1, _PIECE)
        means = pieces @ (phasor(-frequency * np.arange(_PIECE)) / _PIECE)
        means = (means * phasor(-frequency * _PIECE * np.arange(len(means)))).reshape(-1, _PIECES)
    means[levels.weights == 0] = 0
    return means.astype(np.complex128)


def subtract_tone(samples: Complex, levels: Levels, frequency: float, *, may_wander: bool = True) -> bool:
    """Subtract, in place, the tone's mean and its wander, each unless the pauses refute it. Whether either was."""
    seen = amplitudes_at(samples, levels, frequency)
    series = seen @ np.full(_PIECES, 1 / _PIECES)
    mean = np.full(len(series), levels.weights @ series / levels.weights.sum())
    fit = np.zeros_like(mean)
    for part in (mean, _wander(series - mean, levels.weights)) if may_wander else (mean,):
        if power(part).max() > _NEGLIGIBLE * levels.quiet and not _refuted(part, seen, fit, levels):
            fit += part
    if not fit.any():
        return False
    # One more for the samples after the last whole block.
    slopes = np.append(np.gradient(fit) if len(fit) > 1 else 0, 0)
    turns = phasor(frequency * BLOCK * np.arange(len(slopes)))
    tone = phasor(frequency * np.arange(BLOCK))
    ramp = tone * np.linspace(-0.5, 0.5, BLOCK, dtype=np.float32)
    _subtract(
        samples, np.append(fit, fit[-1]).astype(np.complex64) * turns, tone, slopes.astype(np.complex64) * turns, ramp
    )
    return True


def _refuted(claim: Complex, seen: Complex, fit: Complex, levels: Levels) -> bool:
    """Whether the pauses clearly show less than half of `claim` [blocks], beyond what `fit` explains, or whether the
    claim itself dies away in them, as the line of a pilot pulse that repeats in every symbol does."""
    # Pauses are chosen by the power at other frequencies, or they would be the moments when two tones cancel.
    count = max(int(_PAUSE_SHARE * _PIECES * np.count_nonzero(levels.weights)), _FEWEST_PAUSES)
    pauses = np.argpartition((levels.powers - power(seen)).ravel(), count - 1)[:count]
    expected, found = claim[pauses // _PIECES], seen.ravel()[pauses] - fit[pauses // _PIECES]
    energy = power(expected).sum()
    around = scipy.ndimage.uniform_filter1d(power(claim), 4 * _SHORTEST_AVERAGE + 1)[pauses // _PIECES].sum()
    if energy < around / 4:
        return True
    return bool(np.vdot(expected, found).real < energy / 2 - 1.5 * np.sqrt(energy * power(found).mean()))


def _wander(rest: Complex, weights: Real) -> Complex:
    """A moving average of `rest` if that removes far more than it would of noise alone, else zeros."""
    best = np.zeros_like(rest)
    best_misfit = weights @ power(rest)
    noise = np.minimum(weights[1:], weights[:-1]) @ power(np.diff(rest)) / (2 * len(rest))
    span = _SHORTEST_AVERAGE
    while 2 * span < len(rest):
        sums = np.stack([rest.real * weights, rest.imag * weights, weights])
        for _ in range(2):
            sums = scipy.ndimage.uniform_filter1d(sums, span + 1, mode="constant")
        moving = (sums[0] + 1j * sums[1]) / (sums[2] + 1e-9)
        misfit = weights @ power(rest - moving) + _WANDER_OVER_NOISE * noise * (len(rest) / span + 8)
        if misfit < best_misfit:
            best, best_misfit = moving, misfit
        span *= 4
    return best


@kernel
def _subtract(samples: Complex, amplitudes: Complex, tone: Complex, slopes: Complex, ramp: Complex) -> None:
    for block in range(len(amplitudes)):
        part, amplitude, slope = samples[block * BLOCK : (block + 1) * BLOCK], amplitudes[block], slopes[block]
        for n in range(len(part)):
            part[n] -= amplitude * tone[n] + slope * ramp[n]
