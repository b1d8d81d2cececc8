"""A waveform made from any unitary precoder."""

import functools
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import scipy.sparse

from dsp.arrays import Complex, Integers, Real, power
from dsp.frame.layout import Layout
from dsp.frame.waveforms.base import Waveform

_PROBES = 64
_NEGLIGIBLE = 1e-4  # of a symbol's share of a cell when it is spread evenly
_MOST_SHARES = 2**26


class Precoder(Protocol):
    """A unitary map on arrays [frames, rows, columns]. Rows run along time, and columns along frequency."""

    def spread(self, symbols: Complex) -> Complex:
        """From data symbols to as many time-frequency cells."""

    def despread(self, cells: Complex) -> Complex:
        """The inverse of `spread`."""


@dataclass(frozen=True)
class Precoded(Waveform):
    """The precoder may spread unevenly, as one that works along a single axis does."""

    name: str
    precoder: Precoder

    def spread(self, symbols: Complex) -> Complex:
        return self.precoder.spread(symbols)

    def despread(self, cells: Complex) -> Complex:
        return self.precoder.despread(cells)

    def is_even(self, shape: tuple[int, ...]) -> bool:
        return _shares(self, shape) is None

    def symbol_means(self, values: Real) -> Real:
        shares = _shares(self, values.shape[1:])
        return super().symbol_means(values) if shares is None else (shares @ values.reshape(len(values), -1).T).T.copy()

    def cell_means(self, values: Real, layout: Layout) -> Real:
        shares = _shares(self, layout.data_cells.shape)
        return super().cell_means(values, layout) if shares is None else values @ shares


@functools.lru_cache(maxsize=8)
def _shares(waveform: Precoded, shape: tuple[int, ...]) -> Any:
    """[symbols, cells]: the share of each symbol's power in each cell, or None if all are the same."""
    size = int(np.prod(shape))

    def of(symbols: Integers) -> Real:
        units = (np.arange(size) == symbols[:, None]).astype(np.complex64).reshape(-1, *shape)
        return power(waveform.spread(units)).reshape(len(symbols), -1)

    if np.allclose(of(np.random.default_rng(0).permutation(size)[:_PROBES]) * size, 1, atol=1e-2):
        return None
    parts, count = [], 0
    for first in range(0, size, _PROBES):
        shares = of(np.arange(first, min(first + _PROBES, size)))
        parts.append(scipy.sparse.csr_array(shares * (shares * size > _NEGLIGIBLE)))
        if (count := count + parts[-1].nnz) > _MOST_SHARES:
            raise ValueError(
                f'"{waveform.name}" spreads its symbols unevenly over many cells, and the receiver can keep '
                f"{_MOST_SHARES:,} such shares; use a smaller frame"
            )
    matrix = scipy.sparse.vstack(parts, format="csr")
    return matrix.toarray() if count > size**2 / 8 else matrix
