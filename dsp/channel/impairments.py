"""The faults of a transmitter and a receiver, in the order in which a signal meets them."""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Real, complex_noise, phasor, power
from dsp.channel.delay import BAND
from dsp.channel.kernels import rotate

_RIPPLE_PERIODS = 3
_TILT_TERMS = 8
# Offsets sit off both axes, so that code which mixes up I and Q, or their signs, cannot get away with it.
_DC_PHASE = cmath.exp(0.6j)
_LEAKAGE_PHASE = cmath.exp(-2.1j)


@dataclass(frozen=True)
class Impairments:
    """The keys of a campaign's [impairments] table, which describes each. The default has no fault."""

    tx_iq_gain_db: float = 0.0
    tx_iq_phase_deg: float = 0.0
    tx_leakage_dbc: float | None = None
    tx_p1db_dbfs: float | None = None
    response_tilt_db: float = 0.0
    response_ripple_db: float = 0.0
    loop_delay_s: float = 0.0
    clock_ppm: float = 0.0
    cfo_hz: float = 0.0
    linewidth_hz: float = 0.0
    spur_dbc: float | None = None
    spur_hz: float = 1.25e6
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    dc_dbc: float | None = None
    clip_dbfs: float | None = None
    adc_bits: int | None = None

    @property
    def any(self) -> bool:
        return self != Impairments(spur_hz=self.spur_hz)

    @property
    def response(self) -> tuple[complex, ...]:
        """The minimum-phase filter that has the tilt and the ripple."""
        return _uneven_filter(self.response_tilt_db, self.response_ripple_db)


@lru_cache(maxsize=16)
def _uneven_filter(tilt_db: float, ripple_db: float) -> tuple[complex, ...]:
    # A filter whose logarithm is a polynomial in the delay operator is causal, and so is its inverse.
    frequencies = np.linspace(-BAND, BAND, 201)
    sines = np.sin(2 * np.pi * np.outer(frequencies, np.arange(_TILT_TERMS + 1)))
    cepstrum_db = 1j * np.linalg.lstsq(sines, tilt_db * frequencies)[0]
    cepstrum_db[_RIPPLE_PERIODS] += ripple_db / 2
    taps = np.fft.ifft(10 ** (np.fft.fft(cepstrum_db, 256) / 20))
    return tuple(taps[: np.flatnonzero(abs(taps) > 1e-4)[-1] + 1].tolist())


def iq_weights(gain_db: float, phase_deg: float) -> tuple[complex, complex]:
    """The weights of a signal and of its conjugate when Q differs from I by this much. Their powers add up to one."""
    q = cmath.rect(10 ** (gain_db / 20), math.radians(phase_deg))
    norm = math.sqrt(2 + 2 * abs(q) ** 2)
    return (1 + q) / norm, (1 - q) / norm


def _unbalance(samples: Complex, gain_db: float, phase_deg: float) -> Complex:
    if not (gain_db or phase_deg):
        return samples
    direct, image = iq_weights(gain_db, phase_deg)
    return direct * samples + image * samples.conj()


def _amplitude(level_dbc: float | None, signal_power: float) -> float:
    return 0.0 if level_dbc is None else math.sqrt(signal_power * 10 ** (level_dbc / 10))


def radiate(
    sent: Complex,
    faults: Impairments,
    signal_power: float,
    tx_gain: float,
    carrier_on: bool,
    lo: Complex | complex = 1,
) -> Complex:
    """What leaves the transmitter: its mixer, then its gain, then an amplifier that follows Rapp's model with p = 2."""
    samples = _unbalance(np.asarray(sent, np.complex64), faults.tx_iq_gain_db, faults.tx_iq_phase_deg)
    if carrier_on and faults.tx_leakage_dbc is not None:
        samples = samples + _amplitude(faults.tx_leakage_dbc, signal_power) * _LEAKAGE_PHASE * lo
    if tx_gain != 1:
        samples = samples * float(tx_gain)
    if faults.tx_p1db_dbfs is not None:
        drive = power(samples) / 10 ** (faults.tx_p1db_dbfs / 10)
        samples = samples / np.sqrt(np.sqrt(1 + (10**0.2 - 1) * drive**2))
    return samples


class FrontEnd:
    """A receiver from its antenna to its converter's input. Oscillators and noise run on from block to block."""

    def __init__(
        self, faults: Impairments, sample_rate_hz: float, signal_power: float, rng: np.random.Generator
    ) -> None:
        self.dc = _amplitude(faults.dc_dbc, signal_power) * _DC_PHASE  # before the receive gain
        self.phase_rad: Real = np.zeros(1)  # the phase noise of the last block that had samples
        self.count = 0
        self._faults, self._sample_rate_hz = faults, sample_rate_hz
        self._spur = _amplitude(faults.spur_dbc, signal_power)
        self._noise_rng, self._phase_rng = rng.spawn(2)

    def receive(self, samples: Complex, rx_gain: float, noise_power: float) -> Complex:
        """The next block. `samples` is used up."""
        faults = self._faults
        if faults.cfo_hz:
            samples = self._shift(samples, faults.cfo_hz)
        if faults.linewidth_hz and len(samples):
            step_rad = math.sqrt(2 * math.pi * faults.linewidth_hz / self._sample_rate_hz)
            self.phase_rad = self.phase_rad[-1] + step_rad * np.cumsum(self._phase_rng.standard_normal(len(samples)))
            samples *= phasor(self.phase_rad / (2 * math.pi))
        if self._spur:
            samples += self._shift(np.full(len(samples), self._spur, np.complex64), faults.spur_hz)
        if noise_power:
            samples += complex_noise(self._noise_rng, samples.shape, noise_power)
        samples = _unbalance(samples, faults.iq_gain_db, faults.iq_phase_deg)
        if self.dc:
            samples += self.dc
        if rx_gain != 1:
            samples *= float(rx_gain)
        if faults.clip_dbfs is not None:
            limit, parts = 10 ** (faults.clip_dbfs / 20), samples.view(np.float32)
            np.clip(parts, -limit, limit, out=parts)
        self.count += len(samples)
        return samples

    def _shift(self, samples: Complex, frequency_hz: float) -> Complex:
        step = frequency_hz / self._sample_rate_hz
        return rotate(samples, self.count * step % 1, step)


def quantise(samples: Complex, bits: int) -> NDArray[np.int16]:
    """A converter's codes [samples, 2]. Full scale is 2^(bits - 1), and it clips there."""
    full_scale = 2 ** (bits - 1)
    codes = np.rint(np.ascontiguousarray(samples, np.complex64).view(np.float32) * full_scale)
    return np.clip(codes, -full_scale, full_scale - 1, out=codes).astype(np.int16).reshape(-1, 2)
