"""Known waveforms, and recordings of them that are computed without the code under test."""

import numpy as np
import scipy.signal

from dsp.sounding import Baseband, find_repetitions, reference_of, survey_offsets


def noise(rng, count, power=1.0):
    return rng.normal(0, np.sqrt(power / 2), (count, 2)) @ [1, 1j]


def band_limited(rng, count, band=0.8):
    samples = np.fft.ifft(np.fft.fft(noise(rng, count)) * (np.abs(np.fft.fftfreq(count)) <= band / 2))
    return samples / np.sqrt(np.mean(np.abs(samples) ** 2))


def arrive(waveform, start, length, clock_ppm=0.0):
    """The waveform from `start` on, by a cubic spline through 16 times its rate."""
    padded = np.pad(waveform, 256)
    fine = scipy.signal.resample(padded, 16 * len(padded))
    places = ((np.arange(length) - start) * (1 + clock_ppm * 1e-6) + 256) * 16
    return scipy.ndimage.map_coordinates(fine, [places], order=3)


def baseband_of(samples):
    def read(start, stop, cfo):
        times = np.arange(start, stop)
        inside = (times >= 0) & (times < len(samples))
        return (samples[times * inside] * inside * np.exp(-2j * np.pi * cfo * times)).astype(np.complex64)

    return Baseband(read, len(samples))


def found_in(samples, waveform):
    baseband, reference = baseband_of(samples), reference_of(waveform)
    return find_repetitions(baseband, reference, 0, len(samples), survey_offsets(baseband, reference))
