"""What is marked on a capture before anything is decoded."""

import numpy as np

from dsp.arrays import power
from testbed.offline.diagnosis import clipped_share
from testbed.offline.steps import IN_GUARD, OUT_OF_STEP
from testbed.radios import Block
from testbed.results.rows import decibels

RETRIED = frozenset({"overflow", "underflow", "late", "dead"})
"""The device's faults. Clipping is not one: it follows the fading, so a retry would select on the outcome."""

UNUSABLE = RETRIED - {"overflow"} | {IN_GUARD, OUT_OF_STEP}
"""After these nobody knows what was on the air. An overflow only cuts frames, which the receiver sets apart."""


def mark(block: Block, *, simulated: bool) -> tuple[set[str], dict[str, float | None]]:
    """The block's flags and its levels."""
    samples = block.samples
    step = block.scale if block.iq.dtype.kind == "i" else 0.0
    flags: set[str] = set(block.flags)
    dead = bool(np.all(samples == samples[0]))
    clipped = 0.0 if dead else clipped_share(samples, step)
    if dead and not simulated:
        flags.add("dead")
    if clipped > 1e-4:
        flags.add("clipped")
    powers = power(samples)
    return flags, {
        "level_dbfs": decibels(float(powers.mean()), 1),
        "peak_dbfs": decibels(float(powers.max()), 1),
        "clipped": clipped,
    }
