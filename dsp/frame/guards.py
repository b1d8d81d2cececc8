"""How much room pilots and guards need, for the delay and the Doppler shift that a frame is laid out for."""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complex
from dsp.frame.spec import FrameSpec, default_pilots_per_symbol

DELAY_SLACK = 2  # rows on each side of a guard, for the timing's error and the tails of fractional delays
_HIGHEST_PEAK = 14  # times the mean power, of a pilot's pulse: data has such peaks too


def least_pilots(spec: FrameSpec) -> int:
    """The cells of pilots and guards that any waveform has at least, so that none has a weaker pilot than OFDM."""
    size = (spec.symbols, spec.subcarriers, spec.prefix, spec.used_subcarriers)
    return spec.symbols * (spec.pilots_per_symbol or default_pilots_per_symbol(*size, spec.max_delay, spec.max_doppler))


def guard_rows(spec: FrameSpec) -> int:
    """Doppler rows kept for a pilot whose guard takes every delay: its own spread and the data's, each way."""
    return 2 * max(2, math.ceil(2 * spec.design_doppler * spec.symbol_samples * spec.symbols)) + 1


def delay_rows(spec: FrameSpec, delay: float) -> int:
    """The rows of the delay axis that a delay of this many samples spans."""
    return math.ceil(round(delay * spec.used_subcarriers / spec.subcarriers, 6))


class DelayGuard(NamedTuple):
    """A pilot whose guard takes some delay rows at every Doppler shift."""

    rows: int
    pulse_rows: int  # over which the pilot is spread, so that its peak does not clip

    @classmethod
    def of(cls, spec: FrameSpec) -> "DelayGuard":
        zeros = 2 * (delay_rows(spec, spec.design_delay) + DELAY_SLACK)
        least = least_pilots(spec) // spec.symbols
        pulse_rows = math.ceil(max(zeros + 1, least) / _HIGHEST_PEAK)
        pulse_rows += 2 * (pulse_rows > 1)  # A short chirp is weak at its ends.
        return cls(max(zeros + pulse_rows, least), pulse_rows)

    def pulse(self) -> Complex:
        """[rows], with unit mean power and a flat spectrum: an impulse or a short chirp."""
        frequencies = np.fft.fftfreq(self.rows)
        cycles = (self.rows // 2) * frequencies + (self.pulse_rows > 1) * self.pulse_rows * frequencies**2 / 2
        return np.fft.ifft(np.exp(-2j * np.pi * cycles), norm="ortho").round(12)


def guards_delays(spec: FrameSpec) -> bool:
    """Whether OTFS's embedded pilot has a delay guard. At strong Doppler that takes less room than a Doppler guard."""
    if spec.layout == "paper" or spec.pilots != "dd" or not spec.strong_doppler:
        return False
    return DelayGuard.of(spec).rows * spec.symbols < guard_rows(spec) * spec.used_subcarriers
