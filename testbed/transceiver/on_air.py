"""Hearing that a burst has reached the antenna, for a transmitter whose own word cannot be taken.

Such a driver may queue zeros, or the burst before, for longer than we know. Short blocks are received and dropped until
one holds the new burst. The capture that counts comes after them, so it is never judged by what it holds.
"""

import itertools
import logging
import math
import time
from typing import Literal

import numpy as np
import scipy.fft

from dsp.arrays import Complex, power
from testbed.errors import RadioError
from testbed.radios import Radio

logger = logging.getLogger(__name__)

_LISTENED_SAMPLES = 1 << 15  # at the signal's bandwidth; two crystals 50 ppm apart slip by less than 2 in that time
_FALSE_ALARMS = 1e-6  # in a block of noise
_PATIENCE_S = 10.0
_SPARE_BLOCKS = 4


def heard(samples: Complex, burst: Complex, earlier: Complex | None, step: int) -> Literal["burst", "earlier"] | None:
    """Which of two repeating bursts `samples` hold, if either. `step` is their oversampling.

    The two share preambles and pilots, so each fits the other a little, and the better fit decides.
    """
    received = _products(samples, step)[step:]
    fit, clear = _fit(received, burst, step)
    earlier_fit, earlier_clear = (0.0, False) if earlier is None else _fit(received, earlier, step)
    if earlier_clear and earlier_fit > fit:
        return "earlier"
    return "burst" if clear else None


class Listener:
    """Waits for each burst of one transmitter, and learns how long that takes.

    A burst that is too weak to hear is waited for only twice as long as the slowest one that was heard. To wait until
    it is heard would be to wait for the end of each fade.
    """

    def __init__(self, radio: Radio, ratio: float) -> None:
        self._radio, self._step = radio, max(round(ratio), 1)
        self._earlier: Complex | None = None
        self._most_blocks: int | None = None  # that were dropped before a burst was heard

    def wait_for(self, burst: Complex) -> bool:
        """Whether `burst`, which has just been given to the radio, was heard."""
        earlier, self._earlier = self._earlier, burst
        deadline = time.monotonic() + _PATIENCE_S
        for dropped in itertools.count():
            overdue = time.monotonic() > deadline
            found = heard(self._radio.receive(_LISTENED_SAMPLES * self._step).samples, burst, earlier, self._step)
            if found == "burst":
                self._most_blocks = max(self._most_blocks or 0, dropped)
                return True
            if found == "earlier" and overdue:
                raise RadioError(
                    f"The transmitter still sends the burst before, {_PATIENCE_S:g} s after it was given a new one. "
                    "Make its driver's buffers smaller, or raise the sample rate."
                )
            enough = overdue if self._most_blocks is None else dropped >= 2 * self._most_blocks + _SPARE_BLOCKS
            if enough and not found:
                break
        if self._most_blocks is None:
            self._most_blocks = 0
            logger.warning(
                f"The burst was not heard within {_PATIENCE_S:g} s, so it is very weak or is not being sent. Captures "
                'are marked "unseen" until it is, and their frames count as lost.'
            )
        return False


def _products(samples: Complex, step: int) -> Complex:
    """Each sample times the conjugate of an earlier one. A carrier offset only turns these; a tone is their mean."""
    products = samples * np.roll(samples, step).conj()
    return products - products.mean()


def _fit(received: Complex, burst: Complex, step: int) -> tuple[float, bool]:
    """The best squared correlation at any place in the burst, and whether it stands clear of the other places.

    In noise those are exponentially distributed, with a median of ln 2 times their mean.
    """
    places, length = max(len(burst), len(received)), len(received)
    sent = np.resize(_products(burst, step), places + length)
    size = scipy.fft.next_fast_len(len(sent))
    sums = scipy.fft.ifft(scipy.fft.fft(sent, size) * scipy.fft.fft(received, size).conj())[:places]
    running = np.concatenate([[0], np.cumsum(power(sent), dtype=np.float64)])
    energies = running[length : length + places] - running[:places]
    fits = power(sums) / np.maximum(energies, 1e-6 * energies.max() + 1e-30)
    threshold = float(np.median(fits)) / math.log(2) * math.log(places / _FALSE_ALARMS)
    return float(fits.max()), bool(fits.max() > threshold)
