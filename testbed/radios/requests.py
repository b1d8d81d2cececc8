"""What every radio refuses to send or to take."""

import numpy as np

from dsp.arrays import Complex
from testbed.errors import InputError


def checked_waveform(waveform: Complex) -> Complex:
    """A contiguous complex64 copy of `waveform` [samples], whatever its type and strides."""
    with np.errstate(over="ignore"):
        samples = np.array(waveform, np.complex64, order="C")
    if samples.ndim != 1 or not samples.size or not np.isfinite(samples).all():
        raise InputError("A waveform must be a one-dimensional array of finite samples, and not empty.")
    return samples


def check_count(count: int) -> None:
    """Refuse a capture of no samples."""
    if count < 1:
        raise InputError(f"A capture needs at least one sample, not {count}.")
