"""One packet's cells, and all that stands between them and what was sent.

    cell[s, k] = channel[k] gain[s] exp(j 2 pi k clock t[s] / 64) sent[s, k] + dc leak[s, k] + noise[k]

Rows s are the two long symbols, SIGNAL and the data symbols. The long symbols and the pilots give first estimates;
expectation-maximisation with soft symbols then improves them.
"""

import numpy as np

from dsp.arrays import Complex, Real, phasor, power
from dsp.constellation import demap, soft_symbols
from dsp.dot11.fields import DATA, PILOTS, PREFIX, SYMBOL_SAMPLES, Rate, interleaver, pilot_cells
from dsp.dot11.smoothing import smooth_channel, smooth_gain
from dsp.dot11.window import best_advance
from dsp.ofdm import demodulate
from dsp.preamble import CARRIERS, FFT_SIZE, LONG_CELLS, LONG_START, PREAMBLE_SAMPLES

_LONG_ROWS = 2
_LEAST_NOISE = 1e-6
_USUAL_CLOCK = 40e-6
_MOST_CLOCK = 150e-6
_CLOCK_STEP_SAMPLES = 0.15  # of drift at the packet's end


class Equaliser:
    """Estimates for the packet at `start`, whose last `symbols` symbols are unknown and sent at `rate`.

    Without `signal_cells` [data carriers] the unknown symbol is SIGNAL; with them, the data symbols are.
    """

    def __init__(
        self, samples: Complex, start: int, cfo: float, rate: Rate, symbols: int, signal_cells: Complex | None = None
    ) -> None:
        self._samples, self._start, self._cfo, self._rate = samples, start, cfo, rate
        self._unknown = slice(-symbols, None)
        after_preamble = symbols + (signal_cells is not None)
        later = PREAMBLE_SAMPLES + PREFIX + SYMBOL_SAMPLES * np.arange(after_preamble)
        self._windows = np.concatenate([[LONG_START, LONG_START + FFT_SIZE], later])
        self._times = self._windows - self._windows[:_LONG_ROWS].mean()

        self._sent = np.zeros((len(self._windows), len(CARRIERS)), np.complex64)
        self._sent[:_LONG_ROWS] = LONG_CELLS
        self._sent[_LONG_ROWS:, PILOTS] = pilot_cells(after_preamble)
        if signal_cells is not None:
            self._sent[_LONG_ROWS, DATA] = signal_cells
        self._doubt = np.zeros(self._sent.shape, np.float32)
        self._clock = 0.0

        self._windows -= best_advance(samples, start + self._windows, cfo)
        self._demodulate()
        first, second = self._cells[:_LONG_ROWS]
        self._noise = np.full(len(CARRIERS), max(power(first - second).mean() / 2, _LEAST_NOISE))
        self._channel = smooth_channel((first + second) * LONG_CELLS / 2, self._noise / 2)
        self._clock = self._search_clock()
        if abs(self._clock) * self._times[-1] > 0.5:
            self._demodulate()
        self._fit_gain(self._aligned(self._cells))

    @property
    def cfo(self) -> float:
        """The carrier offset over the whole packet, in cycles a sample."""
        return self._cfo + self._turn / SYMBOL_SAMPLES

    @property
    def snr_db(self) -> float:
        """The mean power of a cell over that of its noise and distortion."""
        signal = power(self._channel).mean() * power(self._gain).mean()
        return float(10 * np.log10(max(signal, _LEAST_NOISE) / self._noise.mean()))

    def llrs(self) -> Real:
        """The unknown symbols' code bits, in the encoder's order."""
        response = np.outer(self._gain[self._unknown], self._channel[DATA])
        strength = power(response) + 1e-12
        estimates = self._aligned(self._cells)[self._unknown, DATA] * response.conj() / strength
        llrs = demap(self._rate.constellation, estimates, strength / self._noise[DATA])
        return llrs[:, interleaver(self._rate)].ravel()

    def learn(self, llrs: Real) -> None:
        """Improve every estimate, given beliefs about the bits that `llrs` returns."""
        sent_order = np.empty((len(llrs) // self._rate.code_bits, self._rate.code_bits), np.float32)
        sent_order[:, interleaver(self._rate)] = llrs.reshape(sent_order.shape)
        unknown = self._unknown, DATA
        self._sent[unknown], self._doubt[unknown] = soft_symbols(self._rate.constellation, sent_order)
        self._step_clock()
        cells = self._aligned(self._cells)
        weights = power(self._gain) @ (power(self._sent) + self._doubt) + 1e-9
        raw = np.divide(self._gain.conj() @ (cells * self._sent.conj()), weights)
        self._channel = smooth_channel(raw, self._noise / weights)
        self._fit_gain(cells)
        self._fit_residue(cells)

    def _demodulate(self) -> None:
        """Cut windows that follow the clock, and scale the cells so that the long symbols have unit power."""
        self._shifts = np.rint(-self._clock * self._times).astype(int)
        windows = (self._windows + self._shifts)[None]
        cfo = np.array([self._cfo])
        cells = demodulate(self._samples, self._start + windows, cfo, CARRIERS, FFT_SIZE)[0]
        cells = np.where(np.isfinite(cells), cells, 0).astype(np.complex128)
        self._cells = cells / (np.sqrt(power(cells[:_LONG_ROWS]).mean()) or 1)
        constant = demodulate(np.ones(FFT_SIZE, np.complex64), np.zeros((1, 1), int), cfo, CARRIERS, FFT_SIZE)[0]
        self._leak = phasor(-self._cfo * windows.T) * constant

    def _aligned(self, cells: Complex) -> Complex:
        """Cells as they would be without the clock's drift."""
        return cells * phasor(np.outer(self._clock * self._times + self._shifts, -CARRIERS / FFT_SIZE))

    def _matched(self, cells: Complex) -> Complex:
        return cells * self._sent.conj() * (self._channel.conj() / self._noise)

    def _search_clock(self) -> float:
        """The likeliest clock offset by the pilots, whatever each symbol's common phase."""
        steps = int(_MOST_CLOCK * self._times[-1] / _CLOCK_STEP_SAMPLES)
        clocks = np.arange(-steps, steps + 1) * _CLOCK_STEP_SAMPLES / self._times[-1]
        turns = phasor(clocks[:, None, None] * np.outer(self._times, -CARRIERS[PILOTS] / FFT_SIZE))
        fit = abs(np.einsum("csp,sp->cs", turns, self._matched(self._cells)[:, PILOTS])).sum(axis=1)
        return float(clocks[np.argmax(2 * fit - (clocks / _USUAL_CLOCK) ** 2 / 2)])

    def _step_clock(self) -> None:
        """One Newton step. The gain takes up what all carriers share, and the channel what all symbols share."""
        by_carrier, by_symbol = power(self._channel) / self._noise, power(self._gain) + 1e-12
        slopes = (CARRIERS - np.average(CARRIERS, weights=by_carrier + 1e-12)) * (2 * np.pi / FFT_SIZE)
        times = self._times - np.average(self._times, weights=by_symbol)
        pull = ((times * self._gain.conj()) @ self._matched(self._aligned(self._cells)) @ slopes).imag
        stiffness = (by_symbol @ times**2) * (by_carrier @ slopes**2)
        prior = 0.5 / _USUAL_CLOCK**2
        self._clock += float((pull - prior * self._clock) / (stiffness + prior))

    def _fit_gain(self, cells: Complex) -> None:
        precision = (power(self._sent) + self._doubt) @ (power(self._channel) / self._noise) + 1e-12
        self._gain, self._turn = smooth_gain(self._matched(cells).sum(axis=1), precision, self._times / SYMBOL_SAMPLES)

    def _fit_residue(self, cells: Complex) -> None:
        """Remove this packet's own DC, and take the rest for noise: white, but on carriers that clearly have more."""
        response = np.outer(self._gain, self._channel)
        residue, leak = cells - response * self._sent, self._aligned(self._leak)
        dc = np.vdot(leak, residue) / (np.vdot(leak, leak).real + 1)
        self._cells -= dc * self._leak
        rows = len(cells)
        # The channel's fit has used up to one row's worth of the noise.
        noise = (power(residue - dc * leak) + power(response) * self._doubt).sum(axis=0) / (rows - 0.5)
        usual = noise < np.median(noise) * (1 + 4 / np.sqrt(rows) + 4 / rows) + _LEAST_NOISE
        self._noise = np.maximum(np.where(usual, noise[usual].mean(), noise), _LEAST_NOISE)
