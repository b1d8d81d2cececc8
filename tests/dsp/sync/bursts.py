"""A burst shaped like ours, made here so that the synchroniser is tested apart from the frame and channel code."""

import numpy as np

from dsp.arrays import complex_noise
from dsp.ofdm import modulate
from dsp.preamble import CARRIERS, legacy_preamble

POWER = 52 / 64


def burst(rng, frames=64, *, taps=1, symbols=37, snr_db=np.inf, cfo=0.0):
    """Samples and the frames' starts. A sixth of the cells are pilots, the same in every frame."""
    grid = np.exp(0.5j * np.pi * (rng.integers(4, size=(frames, symbols, 52)) + 0.5))
    pilots = rng.random((symbols, 52)) < 1 / 6
    grid[:, pilots] = grid[0, pilots]
    slots = np.hstack(
        [np.tile(legacy_preamble(), (frames, 1)), modulate(grid, CARRIERS, 64, 16), np.zeros((frames, 240))]
    )
    if taps > 1:
        profile = np.exp(-np.arange(taps) / 4)
        paths = complex_noise(rng, (frames, taps)) * np.sqrt(profile / profile.sum())
        slots = np.array([np.convolve(slot, paths[n // 2])[: len(slot)] for n, slot in enumerate(slots)])
    lead = int(rng.integers(300, 400))
    samples = np.concatenate([np.zeros(lead), slots.ravel()])
    samples = samples * tone(len(samples), cfo) + complex_noise(rng, samples.shape, POWER * 10 ** (-snr_db / 10))
    return samples.astype(np.complex64), lead + slots.shape[1] * np.arange(frames)


def tone(count, frequency, level_db=0.0):
    return 10 ** (level_db / 20) * np.exp(2j * np.pi * frequency * np.arange(count))


def error_db(samples, clean):
    return 10 * np.log10(np.mean(abs(samples - clean) ** 2) / POWER + 1e-30)
