"""Where scattered pilots lie on the grid [symbols, carriers]. Cells are numbered row by row."""

import numpy as np

from dsp.arrays import Integers

_STEP, _PERIOD = 5, 13  # From one symbol to the next, the pilots move on by 5/13 of their spacing.


def even_pilots(count: int, symbols: int, carriers: int) -> Integers:
    """As many in each symbol, and evenly spaced."""
    cells = []
    for symbol in range(symbols):
        here, shift = count * (symbol + 1) // symbols - count * symbol // symbols, _STEP * symbol % _PERIOD
        cells += [symbol * carriers + (_PERIOD * k + shift) * carriers // (_PERIOD * here) for k in range(here)]
    return np.array(cells, np.intp)


def edged_pilots(count: int, symbols: int, carriers: int) -> Integers:
    """Twice as many in the first and the last symbol, and one on an outermost carrier in every symbol.

    Beyond its last pilot, an estimate has to extrapolate. At strong Doppler that multiplies the data's leak into the
    pilots, and the error in a fade is then too large for the equaliser to take that leak away.
    """
    shares = np.ones(symbols)
    shares[[0, -1]] = min(2, symbols * carriers / max(count, 1))
    counts = np.diff(np.round(np.cumsum(shares) * count / shares.sum()).astype(np.intp), prepend=0)
    cells = []
    for symbol, here in enumerate(counts):
        order, shift = np.arange(here), (_STEP * symbol % _PERIOD + 0.5) / _PERIOD - 0.5
        if here == 1:
            places = np.array([shift + 0.5])
        else:
            places = np.clip((order + shift * (0 < symbol < symbols - 1)) / max(here - 1, 1), 0, 1)
        cells.append(symbol * carriers + order + np.round(places * (carriers - here)).astype(np.intp))
    return np.concatenate(cells)
