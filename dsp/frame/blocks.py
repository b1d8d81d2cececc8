"""How a frame's cells become samples: in blocks, each with a prefix.

CP-OFDM has a block for each symbol. Zak-OTFS, AFDM and their kin have one block for the whole frame. Their cells are
the spectra of that block's consecutive parts, so every waveform has cells [frames, symbols, carriers].
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
import scipy.fft

from dsp.arrays import Complex, Integers, Real
from dsp.fft import FORWARD, INVERSE, Chain, fft, ifft


@dataclass(frozen=True, eq=False)
class Blocks:
    """One for each symbol."""

    symbols: int
    subcarriers: int
    prefix: int
    carriers: Integers
    prefix_turns: Complex | None = None  # [prefix]: factors on the prefix, if it is not plainly cyclic

    @property
    def count(self) -> int:
        return self.symbols

    @property
    def size(self) -> int:
        """Samples in a block, without its prefix."""
        return self.symbols * self.subcarriers // self.count

    @property
    def samples(self) -> int:
        return self.count * (self.prefix + self.size)

    @functools.cached_property
    def symbol_starts(self) -> Integers:
        """The first sample of each symbol, from the start of the first prefix."""
        symbols = np.arange(self.symbols)
        return symbols * self.subcarriers + (symbols * self.count // self.symbols + 1) * self.prefix

    @property
    def bins(self) -> Integers:
        """The frequencies that are in use, in cycles a block."""
        return self.carriers

    def synthesise(self, cells: Complex, delay: float = 0) -> Complex:
        """Cells to blocks [frames, count, size], each delayed cyclically. It keeps the energy."""
        return ifft(self._spectra(cells, delay))

    def analyse(self, blocks: Complex, delay: float = 0) -> Complex:
        """The adjoint of `synthesise`, and so its inverse."""
        spectra = fft(blocks)
        values = np.empty((len(blocks), self.count, len(self.bins)), np.complex64)
        for target, source in self._runs:
            values[..., target] = spectra[..., source] * _ramp(self, -delay)[target] if delay else spectra[..., source]
        return self._from_bins(values)

    def modulate(self, cells: Complex) -> Complex:
        """The samples [frames, samples]."""
        return self._with_prefixes(self.synthesise(cells))

    def to_send(self, cells: Complex) -> Complex:
        """`modulate` with SciPy's rounding, so that a campaign sends the same burst in every release."""
        return self._with_prefixes(scipy.fft.ifft(self._spectra(cells, 0), norm="ortho", overwrite_x=True))

    def match(self, samples: Complex) -> Complex:
        """The adjoint of `modulate`: each prefix is added to the end of its block."""
        whole = samples.reshape(len(samples), self.count, -1)
        prefixes, blocks = whole[..., : self.prefix], whole[..., self.prefix :].copy()
        prefixes = prefixes if self.prefix_turns is None else prefixes * self.prefix_turns.conj()
        blocks[..., self.size - self.prefix :] += prefixes
        return self.analyse(blocks)

    def demodulate(self, samples: Complex) -> Complex:
        """The inverse of `modulate`."""
        return self.analyse(samples.reshape(len(samples), self.count, -1)[..., self.prefix :])

    def confine(self, blocks: Complex) -> Complex:
        """`synthesise` after `analyse`: the blocks' part that is in the band."""
        return self._band_pass(blocks)

    @property
    def core(self) -> "Blocks":
        """The same blocks, filled from the values that take the fewest transforms. `to_core` gives those of cells."""
        return self

    def to_core(self, cells: Complex) -> Complex:
        return cells

    def from_core(self, values: Complex) -> Complex:
        return values

    def window_places(self, window: int) -> Integers:
        """[count, size]: the samples of receive windows that begin `window` samples after the prefixes' ends."""
        return (self.prefix + window + (self.prefix + self.size) * np.arange(self.count))[:, None] + np.arange(
            self.size
        )

    def cell_offset(self, window: int) -> float:
        """Samples from the middle of a symbol's part of such a window to the time that its cells show."""
        return 0.0

    def _spectra(self, cells: Complex, delay: float) -> Complex:
        values = self._to_bins(cells)
        spectra = np.zeros((len(cells), self.count, self.size), np.complex64)
        for source, target in self._runs:
            spectra[..., target] = values[..., source] * _ramp(self, delay)[source] if delay else values[..., source]
        return spectra

    def _with_prefixes(self, blocks: Complex) -> Complex:
        prefixes = blocks[..., self.size - self.prefix :]
        prefixes = prefixes if self.prefix_turns is None else prefixes * self.prefix_turns
        return np.concatenate([prefixes, blocks], axis=-1).reshape(len(blocks), -1)

    def _to_bins(self, cells: Complex) -> Complex:
        return cells

    def _from_bins(self, values: Complex) -> Complex:
        return values

    @functools.cached_property
    def _band_pass(self) -> Chain:
        in_band = np.isin(np.arange(self.size), self.bins % self.size).astype(np.complex64)
        return Chain(self.size, FORWARD, in_band, INVERSE)

    @functools.cached_property
    def _runs(self) -> list[tuple[slice, slice]]:
        """Consecutive bins, and their places in a block's spectrum. Slices are several times faster than indices."""
        places = self.bins % self.size
        edges = np.r_[0, np.flatnonzero(np.diff(places) != 1) + 1, len(places)]
        return [
            (slice(first, end), slice(places[first], places[first] + end - first))
            for first, end in itertools.pairwise(edges)
        ]


@functools.lru_cache(maxsize=32)
def _ramp(blocks: Blocks, delay: float) -> Complex:
    return np.exp(-2j * np.pi * delay / blocks.size * blocks.bins).astype(np.complex64)


class _Body(Blocks):
    """One block, filled from a body [frames, symbols, samples] that has one sample for each cell.

    The body is interpolated so that it fills the carriers' band and no more.
    """

    @property
    def count(self) -> int:
        return 1

    @functools.cached_property
    def bins(self) -> Integers:
        size = self.symbols * len(self.carriers)
        return np.fft.ifftshift(np.arange(size) - size // 2)

    def _to_bins(self, cells: Complex) -> Complex:
        return fft(cells.reshape(len(cells), 1, -1))

    def _from_bins(self, values: Complex) -> Complex:
        return ifft(values).reshape(len(values), self.symbols, -1)


class OneBlock(_Body):
    """The same, filled from the body's cells."""

    @functools.cached_property
    def core(self) -> Blocks:
        return _Body(self.symbols, self.subcarriers, self.prefix, self.carriers, self.prefix_turns)

    def to_core(self, cells: Complex) -> Complex:
        return to_body(cells)

    def from_core(self, values: Complex) -> Complex:
        return to_cells(values)

    def cell_offset(self, window: int) -> float:
        return -window

    def _to_bins(self, cells: Complex) -> Complex:
        return super()._to_bins(to_body(cells))

    def _from_bins(self, values: Complex) -> Complex:
        return to_cells(super()._from_bins(values))


def to_cells(body: Complex) -> Complex:
    """The spectra, with ascending frequencies, of a body's parts [frames, symbols, samples]."""
    return _centred(body.shape[-1])[0](body)


def to_body(cells: Complex) -> Complex:
    """The inverse of `to_cells`."""
    return _centred(cells.shape[-1])[1](cells)


@functools.lru_cache(maxsize=32)
def _centred(size: int) -> tuple[Chain, Chain]:
    """The transform that puts the lowest frequency first, and its inverse."""
    cycles: Real = np.arange(size) * (size // 2) % size / size
    turns = np.exp(2j * np.pi * cycles).astype(np.complex64)
    return Chain(size, turns, FORWARD), Chain(size, INVERSE, turns.conj())
