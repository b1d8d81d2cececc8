"""Finding DC and steady tones, and removing them."""

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.special

from dsp.arrays import Complex, Integers, Real, power
from dsp.jit import kernel
from dsp.sync.notch import BLOCK, Levels, amplitudes_at, measure_levels, subtract_tone

# Segments shorter than any frame, so that what frames repeat does not show as lines.
_SEGMENT = 1024
_SEGMENTS = 96
_WINDOW = np.repeat(np.hanning(_SEGMENT + 1)[:-1] / _SEGMENT, 2).astype(np.float32)  # for I and Q
_FALSE_LINE_RATE = 1e-4
_OVER_FLOOR = 5.0
_MOST_TRIALS = 16
_SECTORS = 8
_OVER_OTHER_LINES = 8.0


def remove_tones(samples: Complex) -> Complex:
    """A copy of `samples` without DC and without the steady tones that reach about -27 dB of the signal around them."""
    cleaned = np.array(samples, np.complex64, order="C")
    levels = measure_levels(cleaned)
    if levels is None:
        return cleaned
    # A DC that may wander would take part of a tone beside it, so that comes last.
    subtract_tone(cleaned, levels, 0.0, may_wander=False)
    trials, removed = 0, True
    while removed and trials < _MOST_TRIALS:
        removed = False
        for nominal in _spectral_lines(cleaned, levels.weights)[: _MOST_TRIALS - trials]:
            trials += 1
            frequency = _lone_frequency(cleaned, levels, nominal)
            removed |= frequency is not None and subtract_tone(cleaned, levels, frequency)
        if removed:  # Strong tones hid the pauses, and perhaps weaker tones.
            levels = measure_levels(cleaned) or levels
    subtract_tone(cleaned, levels, 0.0)
    return cleaned


def _spectral_lines(samples: Complex, weights: Real) -> Real:
    """The frequencies, strongest first, at which an averaged periodogram has a peak as narrow as its window's."""
    blocks = _SEGMENT // BLOCK
    if len(weights) < blocks:
        return np.zeros(0)
    shares = np.minimum.reduce([weights[k : len(weights) - blocks + 1 + k] for k in range(blocks)])[::blocks]
    # The quietest segments; among equals a scattered choice, which cannot fall in step with the frames.
    scatter = 1 + np.arange(len(shares)) * 0.6180339887 % 1
    chosen = np.argsort(-shares * scatter)[: min(_SEGMENTS, np.count_nonzero(shares))]
    if not len(chosen):
        return np.zeros(0)
    segments = _windowed(samples.view(np.float32), chosen, _WINDOW).view(np.complex64)
    spectrum, energies = _average_power(scipy.fft.fft(segments, overwrite_x=True), shares[chosen] ** 2)
    if not energies.any():
        return np.zeros(0)
    freedom = 2 * energies.sum() ** 2 / (energies**2).sum()
    around = np.concatenate([spectrum[-2:], spectrum, spectrum[:2]])
    beside = np.maximum(around[:-4], around[4:])
    narrow = spectrum > beside * scipy.special.fdtri(freedom, freedom, 1 - _FALSE_LINE_RATE)
    # That test misses tones side by side, and nearly all if segments are few. So a peak far above a wider floor counts.
    floor = scipy.ndimage.median_filter(spectrum, 33, mode="wrap")
    tall = spectrum > _OVER_FLOOR * floor * scipy.special.chdtri(freedom, _FALSE_LINE_RATE) / freedom
    peaks = np.flatnonzero((narrow | tall) & (spectrum >= np.maximum(around[1:-3], around[3:-1])))
    return peaks[np.argsort(-spectrum[peaks])] / _SEGMENT


def _lone_frequency(samples: Complex, levels: Levels, nominal: float) -> float | None:
    """The exact frequency of the line near `nominal`, or None if it is one of a comb, as a repeating signal makes."""
    weights = levels.weights
    series = amplitudes_at(samples, levels, nominal).mean(axis=1) * weights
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
    return float(nominal + angle / (2 * np.pi * BLOCK))


@kernel
def _windowed(floats: Real, chosen: Integers, window: Real) -> Real:
    segments = np.empty((len(chosen), len(window)), np.float32)
    for row in range(len(chosen)):
        source, segment = floats[chosen[row] * len(window) :], segments[row]
        for n in range(len(window)):
            segment[n] = source[n] * window[n]
    return segments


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
