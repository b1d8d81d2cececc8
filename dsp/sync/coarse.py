"""The first stage of detection: places where a 16-sample period gives way to a 64-sample one.

Everything is computed on blocks of 16 samples, each scaled to unit energy. So no level matters, and a loud neighbour
or a click weighs no more than any other block.
"""

import numpy as np

from dsp.arrays import Complex, Integers, Real, phasor
from dsp.jit import kernel
from dsp.preamble import SHORT_PERIOD, SHORT_SAMPLES

_PART = SHORT_SAMPLES // SHORT_PERIOD  # blocks in the short part, and in the long part
_LAGS = 4  # in blocks; the last is the long part's period
_SHORT_PAIRS = sum(_PART - lag for lag in range(1, _LAGS))
_ALL_PAIRS = _SHORT_PAIRS + 2 * (_PART - _LAGS)
_MARGIN = 6  # blocks of a preamble that may lie outside the samples
_FLOATS = 2 * SHORT_PERIOD
_TILE = 256

# The short part's periodicity is about SNR / (1 + SNR); noise or data give 0.08 +- 0.03. The long period is no part of
# this test, because every cyclic prefix has it.
_LEAST_PERIODICITY = 0.16
_LEAST_CONTRAST = 0.06
_PEAK_REACH = 6

_TRIAL_CFO = np.arange(-128, 128) / (256 * SHORT_PERIOD)
_TRIAL_TURNS = phasor(-np.outer(SHORT_PERIOD * np.arange(1, _LAGS + 1), _TRIAL_CFO))


def find_candidates(samples: Complex) -> tuple[Integers, Real]:
    """Likely starts, good to about 16 samples, and their carrier offsets in cycles a sample, modulo 1/16."""
    products = _block_products(samples.view(np.float32))
    blocks, sums = _pick_peaks(products)
    # One offset must explain the phases at all lags.
    short_fit = (sums[:, :-1] @ _TRIAL_TURNS[:-1]).real
    best = np.argmax(short_fit + (sums[:, -1:] * _TRIAL_TURNS[-1]).real, axis=1)
    keep = short_fit[np.arange(len(best)), best] > _LEAST_PERIODICITY * _SHORT_PAIRS
    return (blocks[keep] - _MARGIN) * SHORT_PERIOD, _TRIAL_CFO[best[keep]]


@kernel
def _block_products(floats: Real) -> Real:
    """Correlation coefficients [lags, real and imaginary, blocks] of each block with the 1st to 4th after it."""
    blocks = len(floats) // _FLOATS
    products = np.zeros((_LAGS, 2, blocks + 2 * _MARGIN), np.float32)
    # A tile is transposed, so that the loops below run along blocks and need no sums across a vector.
    tile = np.zeros((_FLOATS, _TILE + _LAGS), np.float32)
    scales = np.empty(_TILE + _LAGS, np.float32)
    for first in range(0, blocks, _TILE):
        count = min(_TILE + _LAGS, blocks - first)
        source = floats[first * _FLOATS : (first + count) * _FLOATS]
        for block in range(count):
            for n in range(_FLOATS):
                tile[n, block] = source[block * _FLOATS + n]
        _normalise(tile, scales)
        for lag in range(1, _LAGS + 1):
            pairs = min(_TILE, count - lag)
            real, imag = products[lag - 1, 0, _MARGIN + first :], products[lag - 1, 1, _MARGIN + first :]
            for n in range(0, _FLOATS, 2):
                early_i, early_q, late_i, late_q = tile[n], tile[n + 1], tile[n, lag:], tile[n + 1, lag:]
                for block in range(pairs):
                    real[block] += late_i[block] * early_i[block] + late_q[block] * early_q[block]
                    imag[block] += late_q[block] * early_i[block] - late_i[block] * early_q[block]
    return products


@kernel
def _normalise(tile: Real, scales: Real) -> None:
    """Give each column unit energy. One that is empty or not finite becomes zeros."""
    scales[:] = 0
    for n in range(_FLOATS):
        for block in range(len(scales)):
            scales[block] += tile[n, block] * tile[n, block]
    for block in range(len(scales)):
        scales[block] = np.float32(1) / np.sqrt(scales[block]) if 1e-37 < scales[block] < 1e38 else np.float32(0)
    for n in range(_FLOATS):
        for block in range(len(scales)):
            tile[n, block] = tile[n, block] * scales[block] if scales[block] > 0 else np.float32(0)


@kernel
def _pick_peaks(products: Real) -> tuple[Integers, Complex]:
    """The first blocks of candidates, and their summed products [candidates, lags]."""
    places = max(products.shape[2] - 2 * _PART + 1, 0)
    sums = np.zeros((_LAGS, 2, places + _PART), np.float32)
    short = np.zeros(places + _PART, np.float32)
    for lag in range(_LAGS if places else 0):
        for part in range(2):
            total = sums[lag, part]
            for pair in range(_PART - 1 - lag):
                terms = products[lag, part, pair:]
                for n in range(len(total)):
                    total[n] += terms[n]
        if lag < _LAGS - 1:
            short += np.sqrt(sums[lag, 0] ** 2 + sums[lag, 1] ** 2)
    long_real = sums[-1, 0, :places] + sums[-1, 0, _PART:]
    long_imag = sums[-1, 1, :places] + sums[-1, 1, _PART:]
    periodicity = (short[:places] + np.sqrt(long_real**2 + long_imag**2)) / np.float32(_ALL_PAIRS)
    # A tone keeps its short period where the long part should be, and so cancels.
    contrast = periodicity - short[_PART:] / np.float32(_SHORT_PAIRS)

    peaks = np.empty(places, np.int64)
    count = 0
    for n in range(places):
        likely = short[n] > _LEAST_PERIODICITY * _SHORT_PAIRS and contrast[n] > _LEAST_CONTRAST
        if likely and contrast[n] >= contrast[max(n - _PEAK_REACH, 0) : n + _PEAK_REACH + 1].max():
            peaks[count] = n
            count += 1
    found = np.empty((count, _LAGS), np.complex64)
    for row, n in enumerate(peaks[:count]):
        for lag in range(_LAGS - 1):
            found[row, lag] = complex(sums[lag, 0, n], sums[lag, 1, n])
        found[row, -1] = complex(long_real[n], long_imag[n])
    return peaks[:count], found
