"""The Pluto's sample formats, and buffers of a size that it takes."""

import math

import numpy as np

from dsp.arrays import Complex
from testbed.errors import InputError
from testbed.radios.requests import check_count, checked_waveform

RX_SCALE = 1 / 2048
MAX_SAMPLES = 2**22  # fits every firmware's limit on one buffer
DEFAULT_KERNEL_BUFFERS = 4

_MIN_TX_SAMPLES = 1024
_MAX_KERNEL_BUFFERS = 64
_QUEUE_S = 0.3  # how long the kernel's queue should last, which is the time there is to read the overflow register
_SETTLING_S, _MIN_SETTLING_SAMPLES = 1e-3, 4096


def dac_words(waveform: Complex, scale: float = 1.0) -> Complex:
    """Whole periods of `waveform` [samples], times `scale`, as the integers that pyadi-iio will cast to int16.

    The DAC takes the top 12 of 16 bits and the cast wraps, so rounding and clipping happen here. The DMA moves two
    samples at a time, so a waveform of odd length is sent twice over.
    """
    waveform = checked_waveform(waveform)
    periods = math.ceil(_MIN_TX_SAMPLES / waveform.size)
    periods += periods * waveform.size % 2
    _check_fits(waveform.size, MAX_SAMPLES // periods, "A burst")
    words = np.rint(np.clip(waveform.view(np.float32), -2047 / 2048, 2047 / 2048) * (2048 * scale)) * 16
    return np.tile(words.view(np.complex64), periods)


def plan_block(count: int, sample_rate_hz: float) -> tuple[int, int, int]:
    """For `count` samples: (samples dropped while the receiver settles, buffer size, number of kernel buffers)."""
    check_count(count)
    _check_fits(count, MAX_SAMPLES, "A capture")
    settling = min(max(round(_SETTLING_S * sample_rate_hz), _MIN_SETTLING_SAMPLES), MAX_SAMPLES - count)
    queue = _QUEUE_S * sample_rate_hz
    size = max(settling + count, math.ceil(queue / _MAX_KERNEL_BUFFERS))
    size += size % 2
    affordable = DEFAULT_KERNEL_BUFFERS * MAX_SAMPLES // size
    return (
        settling,
        size,
        min(max(math.ceil(queue / size) + 1, DEFAULT_KERNEL_BUFFERS), affordable, _MAX_KERNEL_BUFFERS),
    )


def _check_fits(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"{what} of {count:,} samples does not fit a Pluto's buffer ({limit:,} samples). "
            "Lower frame.burst_frames or radio.oversampling."
        )
