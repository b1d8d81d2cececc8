"""Which cells of a frame hold data, pilots or nothing."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Integers
from dsp.catalogue import WAVEFORMS
from dsp.frame.generator import seeded_phases
from dsp.frame.spec import DESIGN_DOPPLER, FrameSpec

if TYPE_CHECKING:
    from dsp.frame.waveforms.base import Waveform


@dataclass(frozen=True, eq=False)
class Layout:
    """One waveform's use of the grid [symbols, carriers]. Cells are numbered row by row.

    The precoder fills `data_cells` from a symbol grid of the same shape. With a delay-Doppler pilot, the first
    `len(embedded)` rows of that grid are the pilot and its guards.
    """

    waveform: str
    pilots: Complex  # [symbols, carriers]: scattered pilots, 0 elsewhere
    pilot_cells: Integers
    data_cells: Integers  # [rows, columns]
    embedded: Complex  # [guard rows, columns]
    owner: "Waveform | None" = None  # None: the built-in waveform of that name

    @property
    def precoder(self) -> "Waveform":
        return self.owner or WAVEFORMS[self.waveform].load()

    @property
    def data_symbols(self) -> int:
        return self.data_cells.size - self.embedded.size

    @property
    def data_share(self) -> float:
        """The part of the symbol grid that is unknown to the receiver."""
        return self.data_symbols / self.data_cells.size

    def embed(self, symbols: Complex) -> Complex:
        """Data symbols [frames, data_symbols] to the symbol grid [frames, rows, columns]."""
        rows = symbols.reshape(len(symbols), -1, self.data_cells.shape[1])
        if not self.embedded.size:
            return rows
        return np.concatenate([np.broadcast_to(self.embedded, (len(symbols), *self.embedded.shape)), rows], axis=1)

    def extract(self, symbol_grid: Complex) -> Complex:
        """The data symbols of a symbol grid."""
        return symbol_grid[:, len(self.embedded) :].reshape(len(symbol_grid), -1)

    def gather(self, grid: NDArray[Any]) -> NDArray[Any]:
        """The data cells [..., rows, columns] of a grid [..., symbols, carriers]."""
        flat = grid.reshape(*grid.shape[:-2], -1)
        return np.take(flat, self.data_cells, axis=-1) if self.pilot_cells.size else grid

    def fill(self, symbols: Complex) -> Complex:
        """The whole grid [frames, symbols, carriers] that carries these data symbols."""
        cells = self.precoder.spread(self.embed(symbols))
        if not self.pilot_cells.size:
            return cells
        grid = np.tile(self.pilots.ravel(), (len(symbols), 1))
        grid[:, self.data_cells] = cells
        return grid.reshape(-1, *self.pilots.shape)


def carriers_of(spec: FrameSpec) -> Integers:
    """The subcarriers in use, ascending. Scattered pilots leave DC empty; the regular layouts cannot."""
    used = spec.used_subcarriers
    carriers = np.arange(used) - used // 2
    return carriers + (carriers >= 0) if spec.layout == "air" and spec.pilots == "tf" else carriers


def guard_rows(spec: FrameSpec) -> int:
    """Doppler rows kept for the embedded pilot: its own spread and the data's, each way.

    A guard takes whole rows, since a fractional delay leaks into every column.
    """
    return 2 * max(2, math.ceil(2 * DESIGN_DOPPLER * spec.symbol_samples * spec.symbols)) + 1


def build_layout(spec: FrameSpec, waveform: "Waveform", *, embeds: bool) -> Layout:
    """Every waveform of one spec has the same count of data symbols and the same energy in pilots."""
    shape = (spec.symbols, spec.used_subcarriers)
    if spec.layout == "paper":
        overhead = 0
    elif spec.pilots == "dd":
        overhead = guard_rows(spec) * spec.used_subcarriers
    else:
        overhead = spec.pilots_per_symbol * spec.symbols
    if overhead >= math.prod(shape):
        raise ValueError(f"pilots and guards need {overhead} cells, and the frame has only {math.prod(shape)}")
    pilot_cells = _scatter(0 if embeds else overhead, *shape)
    pilots = np.zeros(shape, np.complex64)
    pilots.flat[pilot_cells] = seeded_phases(spec.seed, "pilots", len(pilot_cells))
    data_cells: Integers = np.delete(np.arange(math.prod(shape)), pilot_cells)
    data_cells = data_cells.reshape((-1, shape[1]) if spec.pilots == "dd" else (shape[0], -1))
    embedded = np.zeros((guard_rows(spec) if embeds else 0, data_cells.shape[1]), np.complex64)
    if embeds:
        embedded[len(embedded) // 2, shape[1] // 2] = math.sqrt(overhead)
    return Layout(waveform.name, pilots, pilot_cells, data_cells, embedded, waveform)


def _scatter(count: int, symbols: int, carriers: int) -> Integers:
    """Cells evenly spaced in each symbol, moving on by 5/13 of their spacing from one symbol to the next."""
    cells = []
    for symbol in range(symbols):
        here = count * (symbol + 1) // symbols - count * symbol // symbols
        cells += [symbol * carriers + (13 * k + 5 * symbol % 13) * carriers // (13 * here) for k in range(here)]
    return np.array(cells, np.intp)
