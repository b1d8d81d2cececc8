"""How much of a recording is clipped."""

from dataclasses import dataclass, field

import numpy as np

from captures.store.arrays import Array

_PILE_UP = 16  # Different samples at the very peak, which chance does not explain.
_FEWEST_LEVELS = 64  # Bare symbols, faint noise and tones of a short period have fewer, and repeat their peak anyway.
_NEIGHBOURS = 2048  # On each side of the peak, to find the levels from.


@dataclass
class _Rail:
    """The largest value in one direction, how often it is reached, and how many values lie just below it."""

    level: float = 0.0
    count: int = 0
    below: int = 0
    partners: set[float] = field(default_factory=set)
    """The other component of the first samples that reach it."""
    is_full_scale: bool = False
    has_many_levels: bool = False

    @property
    def clipped(self) -> int:
        """A waveform that is repeated repeats its peak too, but in the same sample. A tone lingers below its peak."""
        piles_up = self.has_many_levels and len(self.partners) >= _PILE_UP
        return self.count if (self.is_full_scale or piles_up) and self.count >= self.below else 0


class ClipMeter:
    """Counts the I and Q values at an integer type's limits, or piled up at a level that no value exceeds."""

    def __init__(self) -> None:
        self._rails = {1: _Rail(), -1: _Rail()}
        self._values = 0

    @property
    def share(self) -> float:
        return sum(rail.clipped for rail in self._rails.values()) / max(self._values, 1)

    def add(self, block: Array, scale: float, lowest: float, highest: float) -> None:
        """`block` is [samples, 2], finite, and runs from `lowest` to `highest`."""
        self._values += block.size
        for sign, extreme in ((1, highest), (-1, lowest)):
            level = sign * extreme * scale
            if level > self._rails[sign].level:
                self._rails[sign] = _Rail(level)
            if level > 0 and level == self._rails[sign].level:
                _count(self._rails[sign], block.ravel(), extreme, scale)


def _count(rail: _Rail, values: Array, extreme: float, scale: float) -> None:
    places = np.flatnonzero(values == values.dtype.type(extreme))
    levels = np.unique(values[max(places[0] - _NEIGHBOURS, 0) : places[0] + _NEIGHBOURS]).astype(np.float64)
    step = float(np.diff(levels).min()) if len(levels) > 1 else 0.0
    # The band holds five more levels, so that even a coarsely rounded tone has more values in it than on its peak.
    edge = np.float64(extreme - np.copysign(max(abs(extreme) / 64, 5.5 * step), extreme))
    rail.below += int(np.count_nonzero(values >= edge if extreme > 0 else values <= edge)) - len(places)
    rail.count += len(places)
    if len(rail.partners) < _PILE_UP:
        rail.partners.update(values[places[:_NEIGHBOURS] ^ 1].tolist())
    rail.has_many_levels |= len(levels) > _FEWEST_LEVELS
    if values.dtype.kind == "i":
        bits = int(np.bitwise_or.reduce(values[:_NEIGHBOURS])) | int(extreme)
        # A converter of 12 bits that fills the top of 16 stops at 32752.
        reach = abs(extreme) + (min(bits & -bits, 256 if values.itemsize > 1 else 1) if extreme > 0 else 0)
        rail.is_full_scale |= reach in (1 / scale, 2 ** (8 * values.itemsize - 1))
