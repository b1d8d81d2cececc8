"""Which cells of a frame hold data, pilots or nothing."""

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Integers
from dsp.catalogue import WAVEFORMS
from dsp.frame.generator import seeded_phases
from dsp.frame.guards import DelayGuard, guard_rows, guards_delays
from dsp.frame.scattered import edged_pilots, even_pilots
from dsp.frame.spec import FrameSpec

if TYPE_CHECKING:
    from dsp.frame.waveforms.base import Waveform


class DelayAxis(NamedTuple):
    """A ring on which a path moves each symbol by its delay. Only symbols that are close on it interfere."""

    places: Integers  # of each symbol of the symbol grid, row by row
    length: int
    per_sample: float  # places that one sample of delay is worth


@dataclass(frozen=True, eq=False)
class Layout:
    """One waveform's use of the grid [symbols, carriers]. Cells are numbered row by row.

    The precoder fills `data_cells` from a symbol grid of the same size. Its first `len(embedded)` rows are known: an
    embedded pilot with its guards, or a pad of zeros.
    """

    waveform: str
    pilots: Complex  # [symbols, carriers]: scattered pilots, 0 elsewhere
    pilot_cells: Integers
    data_cells: Integers  # [rows, columns]
    embedded: Complex  # [guard rows, columns]
    owner: "Waveform | None" = None  # None: the built-in waveform of that name
    axis: DelayAxis | None = None  # None: a path mixes all symbols

    @property
    def precoder(self) -> "Waveform":
        return self.owner or WAVEFORMS[self.waveform].load()

    @property
    def data_symbols(self) -> int:
        return self.data_cells.size - self.embedded.size

    @property
    def axis_scale(self) -> int:
        """A whole number that tells two layouts of one waveform with as many data symbols apart."""
        return round(self.axis.per_sample * 16) if self.axis else 0

    @property
    def data_share(self) -> float:
        """The part of the symbol grid that is unknown to the receiver."""
        return self.data_symbols / self.data_cells.size

    def embed(self, symbols: Complex) -> Complex:
        """Data symbols [frames, data_symbols] to the symbol grid [frames, rows, columns]."""
        rows = symbols.reshape(len(symbols), -1, self.embedded.shape[1])
        if not self.embedded.size:
            return rows
        return np.concatenate([np.broadcast_to(self.embedded, (len(symbols), *self.embedded.shape)), rows], axis=1)

    def extract(self, symbol_grid: Complex) -> Complex:
        """The data symbols of a symbol grid."""
        return symbol_grid[:, len(self.embedded) :].reshape(len(symbol_grid), -1)

    def spread(self, symbols: Complex) -> Complex:
        """The data cells [frames, rows, columns] of data symbols alone, without an embedded pilot."""
        if self.embedded.size:
            symbols = np.concatenate([np.zeros((len(symbols), self.embedded.size), symbols.dtype), symbols], axis=1)
        return self.precoder.spread(symbols.reshape(len(symbols), -1, self.embedded.shape[1]))

    def despread(self, cells: Complex) -> Complex:
        """The adjoint of `spread`."""
        return self.extract(self.precoder.despread(cells))

    def scatter(self, cells: NDArray[Any]) -> NDArray[Any]:
        """The adjoint of `gather`: grids [frames, symbols, carriers] with zeros in place of the scattered pilots."""
        if not self.pilot_cells.size:
            return cells
        padded = np.concatenate([cells.reshape(len(cells), -1), np.zeros((len(cells), 1), cells.dtype)], axis=1)
        return np.take(padded, self._sources, axis=1)

    @functools.cached_property
    def _sources(self) -> Integers:
        sources = np.full(self.pilots.shape, self.data_cells.size)
        sources.flat[self.data_cells.ravel()] = np.arange(self.data_cells.size)
        return sources

    def gather(self, grid: NDArray[Any]) -> NDArray[Any]:
        """The data cells [..., rows, columns] of a grid [..., symbols, carriers]."""
        flat = grid.reshape(*grid.shape[:-2], -1)
        return np.take(flat, self.data_cells, axis=-1) if self.pilot_cells.size else grid

    def fill(self, symbols: Complex, *, to_send: bool = False) -> Complex:
        """The whole grid [frames, symbols, carriers] that carries these data symbols."""
        cells = (self.precoder.spread_to_send if to_send else self.precoder.spread)(self.embed(symbols))
        return self.scatter(cells) + self.pilots if self.pilot_cells.size else cells


def regular_carriers(spec: FrameSpec) -> Integers:
    return np.arange(spec.used_subcarriers) - spec.used_subcarriers // 2


def carriers_of(spec: FrameSpec) -> Integers:
    """The subcarriers in use, ascending. Scattered pilots leave DC empty; the regular layouts cannot."""
    carriers = regular_carriers(spec)
    return carriers + (carriers >= 0) if spec.layout == "air" and spec.pilots == "tf" else carriers


def build_layout(spec: FrameSpec, waveform: "Waveform", *, embeds: bool) -> Layout:
    """Precoded CP-OFDM. All such waveforms of one spec have as many data symbols, and as much energy in pilots."""
    shape = (spec.symbols, spec.used_subcarriers)
    if spec.layout == "paper":
        overhead = 0
    elif guards_delays(spec):
        overhead = DelayGuard.of(spec).rows * spec.symbols
    elif spec.pilots == "dd":
        overhead = guard_rows(spec) * spec.used_subcarriers
    else:
        overhead = spec.pilots_per_symbol * spec.symbols
    _check_room(spec, waveform, overhead)
    pilot_cells = (edged_pilots if spec.strong_doppler else even_pilots)(0 if embeds else overhead, *shape)
    pilots = np.zeros(shape, np.complex64)
    pilots.flat[pilot_cells] = seeded_phases(spec.seed, "pilots", len(pilot_cells))
    data_cells: Integers = np.delete(np.arange(math.prod(shape)), pilot_cells)
    data_cells = data_cells.reshape(
        (-1, shape[1]) if spec.pilots == "dd" and not guards_delays(spec) else (shape[0], -1)
    )
    embedded = np.zeros((guard_rows(spec) if embeds else 0, data_cells.shape[1]), np.complex64)
    if embeds:
        embedded[len(embedded) // 2, shape[1] // 2] = math.sqrt(overhead)
    return Layout(waveform.name, pilots, pilot_cells, data_cells, embedded, waveform)


def embedded_layout(spec: FrameSpec, waveform: "Waveform", embedded: Complex, axis: DelayAxis) -> Layout:
    """For a waveform that fills every cell from its symbol grid."""
    _check_room(spec, waveform, embedded.size)
    cells = np.arange(spec.symbols * spec.used_subcarriers).reshape(spec.symbols, -1)
    return Layout(waveform.name, np.zeros(cells.shape, np.complex64), cells[0, :0], cells, embedded, waveform, axis)


def _check_room(spec: FrameSpec, waveform: "Waveform", overhead: int) -> None:
    if overhead >= (cells := spec.symbols * spec.used_subcarriers):
        raise ValueError(
            f'pilots and guards need {overhead} cells, and the frame has only {cells}; for "{waveform.name}", use a '
            "larger frame, or lower max_delay_s or max_doppler_hz"
        )
