"""Removing DC and steady tones: each is fitted over the whole block and subtracted, which is the narrowest notch.

The fits work on sums over blocks of 256 samples. Loud blocks count for less, so a recording's pauses show a tone
that its packets would hide, and a packet leaves no trace in the pauses.
"""

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.special

from dsp.arrays import Complex, Real, phasor, power
from dsp.jit import kernel

_BLOCK = 256
_QUIET_SHARE = 0.1

# Segments shorter than any frame, so that what frames repeat does not show as lines.
_SEGMENT = 1024
_SEGMENTS = 96
_WINDOW = np.hanning(_SEGMENT + 1)[:-1].astype(np.float32)
_FALSE_LINE_RATE = 1e-4
_MOST_TRIALS = 16
_SECTORS = 8
_OVER_OTHER_LINES = 8.0

_SHORTEST_AVERAGE = 8  # blocks
_WANDER_OVER_NOISE = 4.0


def remove_tones(samples: Complex) -> Complex:
    """A copy of `samples` without DC and without the steady tones that reach about -27 dB of the signal around them."""
    cleaned = np.array(samples, np.complex64, order="C")
    if len(cleaned) < _BLOCK:
        return cleaned
    weights = _weights(cleaned)
    # A DC that may wander would take part of a tone beside it, so that comes last.
    _subtract_tone(cleaned, weights, 0.0, may_wander=False)
    trials = 0
    while trials < _MOST_TRIALS:
        removed = []
        for nominal in _spectral_lines(cleaned, weights)[: _MOST_TRIALS - trials]:
            trials += 1
            frequency = _lone_frequency(cleaned, weights, nominal)
            if frequency is not None:
                _subtract_tone(cleaned, weights, frequency)
                removed.append(frequency)
        if not removed:
            break
        # Strong tones hid the pauses, and perhaps weaker tones.
        weights = _weights(cleaned)
    _subtract_tone(cleaned, weights, 0.0)
    return cleaned


def _weights(samples: Complex) -> Real:
    """For each whole block: 1 if it is among the quiet ones, less if louder, 0 if empty or not finite."""
    floats = samples[: len(samples) // _BLOCK * _BLOCK].view(np.float32).reshape(-1, 2 * _BLOCK)
    with np.errstate(all="ignore"):
        energy = np.vecdot(floats, floats).astype(np.float64)
        usable = (energy > 0) & (energy < np.inf)
        if not usable.any():
            return np.zeros(len(energy))
        quiet = np.sort(energy[usable])[int(_QUIET_SHARE * usable.sum())]
        return np.where(usable, np.minimum(2 * quiet / energy, 1), 0)


def _spectral_lines(samples: Complex, weights: Real) -> Real:
    """The frequencies, strongest first, at which an averaged periodogram has a peak as narrow as its window's."""
    blocks = _SEGMENT // _BLOCK
    if len(weights) < blocks:
        return np.zeros(0)
    shares = np.minimum.reduce([weights[k : len(weights) - blocks + 1 + k] for k in range(blocks)])[::blocks]
    # The quietest segments; among equals a scattered choice, which cannot fall in step with the frames.
    scatter = 1 + np.arange(len(shares)) * 0.6180339887 % 1
    chosen = np.argsort(-shares * scatter)[: min(_SEGMENTS, np.count_nonzero(shares))]
    if not len(chosen):
        return np.zeros(0)
    segments = samples[: len(shares) * _SEGMENT].reshape(-1, _SEGMENT)[chosen]
    segments.view(np.float32)[:] *= np.repeat(_WINDOW / _SEGMENT, 2)
    spectrum, energies = _average_power(scipy.fft.fft(segments, overwrite_x=True), shares[chosen] ** 2)
    if not energies.any():
        return np.zeros(0)
    freedom = 2 * energies.sum() ** 2 / (energies**2).sum()
    around = np.concatenate([spectrum[-2:], spectrum, spectrum[:2]])
    beside = np.maximum(around[:-4], around[4:])
    # Two tones may stand side by side, so a peak far above the wider neighbourhood counts too.
    floor = np.minimum(beside, 6 * scipy.ndimage.median_filter(spectrum, 33, mode="wrap"))
    threshold = scipy.special.fdtri(freedom, freedom, 1 - _FALSE_LINE_RATE)
    peaks = np.flatnonzero((spectrum > threshold * floor) & (spectrum >= np.maximum(around[1:-3], around[3:-1])))
    return peaks[np.argsort(-spectrum[peaks])] / _SEGMENT


def _lone_frequency(samples: Complex, weights: Real, nominal: float) -> float | None:
    """The exact frequency of the line near `nominal`, or None if it is one of a comb, as a repeating signal makes."""
    series = _block_means(samples, weights, nominal) * weights
    size = _SECTORS * scipy.fft.next_fast_len(len(series) // 2 + 1)
    spectrum = power(scipy.fft.fft(series, size))
    near = np.arange(-(size // 4), size // 4 + 1)
    peak = near[np.argmax(spectrum[near])]
    sectors = np.roll(spectrum, size // (2 * _SECTORS) - peak).reshape(_SECTORS, -1).max(axis=1)
    if not spectrum[peak] > _OVER_OTHER_LINES * np.sort(sectors)[-4]:
        return None
    times = np.arange(len(series)) - np.average(np.arange(len(series)), weights=weights)
    angle = 2 * np.pi * peak / size
    for _ in range(3):
        turned = series * np.exp(-1j * angle * times)
        angle += (turned @ times / turned.sum()).imag / np.average(times**2, weights=weights)
    return float(nominal + angle / (2 * np.pi * _BLOCK))


def _subtract_tone(samples: Complex, weights: Real, frequency: float, *, may_wander: bool = True) -> None:
    if not weights.any():
        return
    series = _block_means(samples, weights, frequency)
    amplitudes = np.full(len(series), np.average(series, weights=weights))
    if may_wander:
        amplitudes += _wander(series - amplitudes, weights)
    # One more for the samples after the last whole block.
    slopes = np.append(np.gradient(amplitudes) if len(amplitudes) > 1 else 0, 0)
    amplitudes = np.append(amplitudes, amplitudes[-1])
    turns = np.exp(2j * np.pi * (frequency * _BLOCK % 1) * np.arange(len(amplitudes)))
    tone = phasor(frequency * np.arange(_BLOCK))
    ramp = tone * np.linspace(-0.5, 0.5, _BLOCK, dtype=np.float32)
    _subtract(samples, (amplitudes * turns).astype(np.complex64), tone, (slopes * turns).astype(np.complex64), ramp)


def _block_means(samples: Complex, weights: Real, frequency: float) -> Complex:
    """Each block's amplitude at `frequency`, with the phase that it has at sample 0."""
    with np.errstate(all="ignore"):
        sums = samples[: len(weights) * _BLOCK].reshape(-1, _BLOCK) @ phasor(-frequency * np.arange(_BLOCK))
    turns = np.exp(-2j * np.pi * (frequency * _BLOCK % 1) * np.arange(len(weights)))
    return np.where(weights > 0, sums, 0) * turns / _BLOCK


def _wander(rest: Complex, weights: Real) -> Complex:
    """A moving average of `rest` if that removes far more than it would of noise alone, else zeros."""
    best = np.zeros_like(rest)
    best_misfit = weights @ power(rest)
    noise = np.minimum(weights[1:], weights[:-1]) @ power(np.diff(rest)) / (2 * len(rest))
    span = _SHORTEST_AVERAGE
    while 2 * span < len(rest):
        total = _smooth(weights, span)
        moving = _smooth(rest * weights, span) / (total + 1e-9)
        misfit = weights @ power(rest - moving) + _WANDER_OVER_NOISE * noise * (len(rest) / span + 8)
        if misfit < best_misfit:
            best, best_misfit = moving, misfit
        span *= 4
    return best


def _smooth(values: Complex | Real, span: int) -> Complex:
    once = scipy.ndimage.uniform_filter1d(values, span + 1, mode="constant")
    return scipy.ndimage.uniform_filter1d(once, span + 1, mode="constant")


@kernel
def _average_power(spectra: Complex, weights: Real) -> tuple[Real, Real]:
    """The weighted sum of power spectra [segments, bins], and each segment's part in it."""
    total, energies = np.zeros(spectra.shape[1]), np.zeros(len(spectra))
    for segment in range(len(spectra)):
        energy, weight, row = 0.0, weights[segment], spectra[segment]
        for n in range(len(total)):
            value = weight * (np.float64(row[n].real) ** 2 + np.float64(row[n].imag) ** 2)
            total[n] += value
            energy += value
        energies[segment] = energy
    return total, energies


@kernel
def _subtract(samples: Complex, amplitudes: Complex, tone: Complex, slopes: Complex, ramp: Complex) -> None:
    for block in range(len(amplitudes)):
        part, amplitude, slope = samples[block * _BLOCK : (block + 1) * _BLOCK], amplitudes[block], slopes[block]
        for n in range(len(part)):
            part[n] -= amplitude * tone[n] + slope * ramp[n]
