"""The cells of some packets, and all that stands between them and what was sent. For each packet,

    cell[s, k] = channel[k] gain[s] exp(j 2 pi k clock t[s] / 64) sent[s, k] + dc leak[s, k] + noise[k]

Rows s are the two long symbols, SIGNAL and the data symbols. The long symbols and the pilots give first estimates;
expectation-maximisation with soft symbols then improves them. No packet's estimates depend on another's.
"""

import copy
from typing import Self

import numpy as np

from dsp.arrays import Complex, Integers, Mask, Real, phasor, power, scaled
from dsp.constellation import Constellation, demap, soft_symbols
from dsp.dot11.clock import USUAL_CLOCK, search_clock
from dsp.dot11.fields import DATA, PILOTS, PREFIX, SYMBOL_SAMPLES, pilot_cells
from dsp.dot11.rows import Rows
from dsp.dot11.smoothing import smooth_channel, smooth_gain
from dsp.dot11.window import best_advances
from dsp.ofdm import demodulate
from dsp.preamble import CARRIERS, FFT_SIZE, LONG_CELLS, LONG_START, PREAMBLE_SAMPLES

_LONG_ROWS = 2
_LEAST_NOISE = 1e-6
_LOUDEST_CELL = 1e6  # times the long symbols' amplitude. A louder one counts as lost, which keeps float32 in range.
_CYCLES_A_SAMPLE = (-CARRIERS / FFT_SIZE).astype(np.float32)
# Where each carrier's value lies once the pilots' have been put after the data's.
_FROM_DATA_AND_PILOTS = np.argsort(np.r_[DATA, PILOTS])


class Equaliser:
    """Estimates for the packets at `starts`, whose last `symbols` symbols are unknown points of `constellation`.

    Without `signal_cells` [packets, data carriers] the unknown symbol is SIGNAL; with them, the data symbols are.
    """

    _BY_PACKET = ("_cfo", "_clock", "_turn", "_channel", "_noise")
    _BY_ROW = ("_unknown", "_times", "_cells", "_leak", "_gain", "_sent")

    def __init__(
        self,
        samples: Complex,
        starts: Integers,
        cfo: Real,
        constellation: Constellation,
        symbols: Integers,
        signal_cells: Complex | None = None,
    ) -> None:
        known = _LONG_ROWS + (signal_cells is not None)
        self._rows = rows = Rows(known + symbols)
        self._cfo, self._constellation, self._unknown = cfo, constellation, rows.place >= known
        later = np.arange(rows.counts.max() - _LONG_ROWS)
        windows = np.r_[LONG_START, LONG_START + FFT_SIZE, PREAMBLE_SAMPLES + PREFIX + SYMBOL_SAMPLES * later]
        self._times = (windows - windows[:_LONG_ROWS].mean())[rows.place]

        sent = np.zeros((len(windows), len(CARRIERS)), np.complex64)
        sent[:_LONG_ROWS], sent[_LONG_ROWS:, PILOTS] = LONG_CELLS, pilot_cells(len(later))
        self._sent = sent[rows.place]
        if signal_cells is not None:
            self._sent[rows.first[:, None] + _LONG_ROWS, DATA] = signal_cells

        windows = windows[rows.place] + rows.each(starts)
        windows -= rows.each(best_advances(samples, rows, windows, cfo))
        cells = demodulate(samples, windows[:, None], rows.each(cfo), CARRIERS, FFT_SIZE)[:, 0]
        long = cells[rows.first[:, None] + np.arange(_LONG_ROWS)].astype(np.complex128)
        level = np.sqrt(power(np.where(np.isfinite(long), long, 0)).mean(axis=(1, 2)))
        level = rows.each(np.where(level > 0, level, 1))
        self._cells = _at_unit_level(cells, level)

        first, second = self._cells[rows.first], self._cells[rows.first + 1]
        noise = np.maximum(power(first - second).mean(axis=1, keepdims=True) / 2, _LEAST_NOISE)
        self._noise = noise.repeat(len(CARRIERS), axis=1)
        self._channel = smooth_channel((first + second) * LONG_CELLS / 2, self._noise / 2)
        pilots = self._cells[:, PILOTS] * self._sent[:, PILOTS] * rows.each(self._weights()[:, PILOTS])
        self._clock = search_clock(rows, pilots, self._times)

        drift = rows.each(self._clock) * self._times
        shifts = np.rint(-drift).astype(np.int64)
        if len(moved := np.flatnonzero(shifts)):  # The windows follow the clock.
            windows += shifts
            cells = demodulate(samples, windows[moved, None], cfo[rows.packet[moved]], CARRIERS, FFT_SIZE)[:, 0]
            self._cells[moved] = _at_unit_level(cells, level[moved])
        constant = demodulate(np.ones(FFT_SIZE, np.complex64), np.zeros((len(cfo), 1), int), cfo, CARRIERS, FFT_SIZE)
        self._leak = rows.each(constant[:, 0]) * phasor(-rows.each(cfo) * windows)[:, None]
        self._undo_drift(drift + shifts)
        self._fit_gain(self._cells * self._sent.conj(), power(self._sent))

    @property
    def cfo(self) -> Real:
        """The carrier offset over each whole packet, in cycles a sample."""
        return self._cfo + self._turn / SYMBOL_SAMPLES

    @property
    def snr_db(self) -> Real:
        """For each packet, the mean power of a cell over that of its noise and distortion."""
        signal = power(self._channel).mean(axis=1) * self._rows.sums(power(self._gain)) / self._rows.counts
        return 10 * np.log10(np.maximum(signal, _LEAST_NOISE) / self._noise.mean(axis=1))

    def select(self, packets: Mask) -> Self:
        chosen, rows = copy.copy(self), self._rows.each(packets)
        chosen._rows = Rows(self._rows.counts[packets])
        for names, kept in (self._BY_PACKET, packets), (self._BY_ROW, rows):
            vars(chosen).update({name: getattr(self, name)[kept] for name in names})
        return chosen

    def llrs(self) -> Real:
        """The code bits [unknown symbols, bits] of one packet after another, in the order sent."""
        packets, gain = self._rows.packet[self._unknown], self._gain[self._unknown]
        channel = self._channel[:, DATA]
        estimates = np.take(self._cells[self._unknown], DATA, axis=1)
        estimates *= _inverse(channel)[packets]
        estimates *= _inverse(gain)[:, None]
        precision = (power(channel) / self._noise[:, DATA])[packets] * power(gain)[:, None]
        return demap(self._constellation, estimates, precision)

    def learn(self, llrs: Real) -> None:
        """Improve every estimate, given beliefs about the bits that `llrs` returns."""
        rows, (mean, variance) = self._rows, soft_symbols(self._constellation, llrs)
        pilots, doubt = self._sent[:, PILOTS][self._unknown], np.zeros(self._sent.shape, np.float32)
        self._sent[self._unknown] = np.take(np.hstack([mean, pilots]), _FROM_DATA_AND_PILOTS, axis=1)
        doubt[self._unknown] = np.take(np.pad(variance, ((0, 0), (0, len(PILOTS)))), _FROM_DATA_AND_PILOTS, axis=1)
        conjugate, energy = self._sent.conj(), power(self._sent) + doubt
        self._step_clock(self._cells * conjugate)
        seen = self._cells * conjugate
        weights = rows.sums(power(self._gain)[:, None] * energy) + 1e-9
        raw = rows.sums(self._gain.conj()[:, None] * seen) / weights
        self._channel = smooth_channel(raw, self._noise / weights)
        self._fit_gain(seen, energy)
        self._fit_residue(doubt)

    def _weights(self) -> Complex:
        """The matched filter [packets, carriers]."""
        return self._channel.conj() / self._noise

    def _undo_drift(self, samples: Real) -> None:
        """Make the cells what they would be without this drift [rows] of the clock."""
        if samples.any():
            turns = phasor(np.outer(samples.astype(np.float32), _CYCLES_A_SAMPLE))
            self._cells *= turns
            self._leak *= turns

    def _step_clock(self, seen: Complex) -> None:
        """One Newton step. The gain takes up what all carriers share, and the channel what all symbols share."""
        rows = self._rows
        by_carrier = (power(self._channel) / self._noise).astype(np.float64) + 1e-12
        by_symbol = power(self._gain).astype(np.float64) + 1e-12
        slopes = (CARRIERS - (by_carrier @ CARRIERS / by_carrier.sum(axis=1))[:, None]) * (2 * np.pi / FFT_SIZE)
        times = self._times - rows.each(rows.sums(by_symbol * self._times) / rows.sums(by_symbol))
        moments = rows.sums((times * self._gain.conj()).astype(np.complex64)[:, None] * seen)
        pull = (moments * (self._weights() * slopes)).imag.sum(axis=1)
        stiffness = rows.sums(by_symbol * times**2) * np.vecdot(by_carrier, slopes**2)
        prior = 0.5 / USUAL_CLOCK**2
        step = (pull - prior * self._clock) / (stiffness + prior)
        self._clock = self._clock + step
        self._undo_drift(rows.each(step) * self._times)

    def _fit_gain(self, seen: Complex, energy: Real) -> None:
        """From each cell times the conjugate of what was sent, and the mean energy of that."""
        rows = self._rows
        precision = np.vecdot(energy, rows.each(power(self._channel) / self._noise)) + 1e-12
        matched = np.vecdot(rows.each(self._weights().conj()), seen)
        self._gain, self._turn = smooth_gain(rows, matched, precision, self._times / SYMBOL_SAMPLES)

    def _fit_residue(self, doubt: Real) -> None:
        """Remove each packet's own DC, and take the rest for noise: white, but on carriers that clearly have more."""
        rows, leak = self._rows, self._leak
        residue = self._cells - rows.each(self._channel) * self._gain[:, None] * self._sent
        dc = rows.sums(np.vecdot(leak, residue)) / (rows.sums(np.vecdot(leak, leak).real) + 1)
        leaked = rows.each(dc)[:, None] * leak
        self._cells -= leaked
        residue -= leaked
        noise = rows.sums(power(residue)) + power(self._channel) * rows.sums(power(self._gain)[:, None] * doubt)
        counts = rows.counts[:, None]
        noise = noise / (counts - 0.5)  # The channel's fit has used up to one row's worth of the noise.
        usual = noise < np.median(noise, axis=1, keepdims=True) * (1 + 4 / np.sqrt(counts) + 4 / counts) + _LEAST_NOISE
        white = noise.mean(axis=1, where=usual, keepdims=True)
        self._noise = np.maximum(np.where(usual, white, noise), _LEAST_NOISE).astype(np.float32)


def _at_unit_level(cells: Complex, levels: Real) -> Complex:
    with np.errstate(all="ignore"):
        cells = scaled(cells, (1 / levels).astype(np.float32)[:, None])
        cells[~(abs(cells) < _LOUDEST_CELL)] = 0
    return cells


def _inverse(gains: Complex) -> Complex:
    return gains.conj() / (power(gains) + 1e-12)
