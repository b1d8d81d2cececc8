"""How a capture fills the converter, whatever signal it holds."""

from dataclasses import dataclass

import numpy as np

from testbed.measure.marks import mark
from testbed.radios import Block
from testbed.results.rows import decibels

_FINEST_STEP = 2.0**-11  # 12 bits; a radio's filters fill the bits below with the converter's rounding noise
_LOOKED_AT = 8192


@dataclass(frozen=True)
class Levels:
    flags: frozenset[str]
    level_dbfs: float | None  # None for nothing but zeros
    peak_dbfs: float | None  # of I or Q, so 0 is the rail
    clipped: float  # the share of I and Q values on a rail
    rounding_power: float  # of the converter in a sample, at full scale 1; 0 if there is none


def levels_of(block: Block, *, simulated: bool) -> Levels:
    flags, measured = mark(block, simulated=simulated)
    rounding = 0.0
    if not simulated or block.iq.dtype.kind == "i":
        steps = np.diff(np.unique(block.iq[:_LOOKED_AT]).astype(float)) * block.scale
        step = float(steps.min()) if len(steps) else block.scale
        rounding = (step if simulated else max(step, _FINEST_STEP)) ** 2 / 6
    peak_dbfs = decibels((max(float(block.iq.max()), -float(block.iq.min())) * block.scale) ** 2, 1)
    return Levels(frozenset(flags), measured["level_dbfs"], peak_dbfs, measured["clipped"] or 0.0, rounding)
