"""Finding the probe in a block of samples, and following its carrier, clock and phase."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from calibration.errors import CalibrationError
from calibration.probe import Probe
from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.channel.clock import REACH, drift
from dsp.channel.kernels import rotate

_COARSE_STEPS = 4  # in one bin
_COARSE_PERIODS = 128
_FIRST_PERIODS = 32
_LEAST_CONTRAST = 8.0  # standard deviations; noise alone reaches about 4
_LEAST_COHERENCE = 0.6


@dataclass(frozen=True)
class Lock:
    """Sample n of a block shows the transmitter's time n (1 + clock_ppm 1e-6), turned by `cfo` cycles a sample."""

    cfo: float
    clock_ppm: float
    phases: Real | None = None  # what phase noise adds in each period, in cycles

    def align(self, samples: Complex) -> Complex:
        """The block as the transmitter's oscillators would have taken it."""
        rate = 1 + self.clock_ppm * 1e-6
        level = np.pad(rotate(samples, 0.0, -self.cfo), REACH)
        return drift(level, REACH, 0, int(len(samples) * rate), (1 / rate - 1) * 1e6)

    def spectra(self, samples: Complex, period: int) -> Complex:
        """[periods, bins], where a tone shows its amplitude."""
        aligned = self.align(samples)
        periods = len(aligned) // period if self.phases is None else len(self.phases)
        spectra = scipy.fft.fft(aligned[: periods * period].reshape(periods, period), norm="forward")
        return spectra if self.phases is None else spectra * phasor(-self.phases)[:, None]

    def replay(self, one_period: Complex) -> Complex:
        """The inverse of `spectra`: the block that a repeating signal would have given, for its whole periods."""
        assert self.phases is not None
        sent = np.pad(np.outer(phasor(self.phases), one_period).ravel(), REACH)
        count = int((len(sent) - 2 * REACH) / (1 + self.clock_ppm * 1e-6))
        return rotate(drift(sent, REACH, 0, count, self.clock_ppm), 0.0, self.cfo)


def lock_on(samples: Complex, probe: Probe) -> tuple[Lock, Complex]:
    """Lock on to the probe at any carrier offset. Also gives the block's `spectra`."""
    lock = Lock(_coarse_offset(samples, probe), 0.0)
    for span in samples[: _FIRST_PERIODS * probe.period], samples:
        lock = _refined(lock, _tones(lock.spectra(span, probe.period), probe), probe)
    spectra = lock.spectra(samples, probe.period)
    tones = _tones(spectra, probe)
    phases = np.angle(tones @ tones[0].conj()) / (2 * np.pi)
    phases = np.angle(tones @ (phasor(-phases) @ tones).conj()) / (2 * np.pi)
    spectra *= phasor(-phases)[:, None]
    # What does not repeat is noise, and noise is as strong between the tones as on them.
    steady = np.median(power(spectra.mean(axis=0))[probe.bins])
    changing = spectra.var(axis=0)
    if steady < _LEAST_COHERENCE * (steady + np.median(changing[probe.bins] - changing[-probe.bins])):
        raise CalibrationError(
            "The probe arrives but does not stay the same: the link fades, or samples are being lost. "
            "Calibrate over a cable, or with nothing moving; in the emulator, leave channel.model unset."
        )
    return replace(lock, phases=phases), spectra


def _tones(spectra: Complex, probe: Probe) -> Complex:
    """The probe's bins, with any that a spur has made far stronger than the rest turned down."""
    tones = spectra[:, probe.bins]
    strength = power(tones).mean(axis=0)
    return tones / np.maximum(strength / (2 * np.median(strength)), 1)


def _coarse_offset(samples: Complex, probe: Probe) -> float:
    """Slide the pattern of tones and empty bins along the block's spectrum."""
    size = probe.period * _COARSE_STEPS
    head = samples[: min(len(samples), _COARSE_PERIODS * probe.period) // size * size].reshape(-1, size)
    spectrum = np.sqrt(power(scipy.fft.fft(head * np.hanning(size).astype(np.float32))).mean(axis=0))
    # No spur may count for more than the probe's strongest tones.
    spectrum = np.minimum(spectrum, np.sort(spectrum)[-len(probe.bins) // 2])
    pattern = np.zeros(size)
    pattern[probe.bins * _COARSE_STEPS], pattern[-probe.bins * _COARSE_STEPS] = 1, -1
    match = scipy.fft.ifft(scipy.fft.fft(spectrum) * scipy.fft.fft(pattern).conj()).real
    # The pattern is odd, so a mirrored spectrum matches its negative.
    best = int(np.argmax(abs(match)))
    if not abs(match[best]) > _LEAST_CONTRAST * 1.48 * np.median(abs(match)):
        raise CalibrationError(
            "The receiver does not hear the probe. Check the cable and the antenna ports, "
            "then raise radio.rx_gain_db or radio.tx_gain_db."
        )
    if match[best] < 0:
        raise CalibrationError("The probe arrives mirrored: I and Q are swapped on one side of the link.")
    return float(scipy.fft.fftfreq(size)[best])


def _refined(lock: Lock, tones: Complex, probe: Probe) -> Lock:
    """Fit lines to each period's delay and phase against the first period's."""
    delays, gains = strongest_delay(tones * tones[0].conj(), probe.bins, probe.period, 2)
    numbers = np.arange(len(tones))
    slip = np.polyfit(numbers, np.unwrap(delays, period=probe.period), 1)[0] / probe.period
    turn = np.polyfit(numbers, np.unwrap(np.angle(gains)), 1)[0] / (2 * np.pi * probe.period)
    rate = 1 + lock.clock_ppm * 1e-6
    if abs(slip) > 0.01:
        raise CalibrationError("The probe is too weak to follow. Raise radio.tx_gain_db or use less attenuation.")
    return Lock(float(lock.cfo + turn * rate), float(rate * (1 - slip) - 1) * 1e6)


def strongest_delay(responses: Complex, bins: Integers, period: int, steps: int) -> tuple[Real, Complex]:
    """The delay, in samples, and the gain of the strongest path of each of `responses` [rows, bins]."""
    size, rows = period * steps, np.arange(len(responses))
    spectrum = np.zeros((len(responses), size), np.complex64)
    spectrum[:, bins] = responses
    impulse = scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True)
    peak = np.argmax(power(impulse), axis=1)
    before, top, after = (abs(impulse[rows, (peak + step) % size]) for step in (-1, 0, 1))
    vertex = (after - before) / np.maximum(2 * (2 * top - before - after), 1e-30)
    return (peak + vertex.astype(np.float64)) / steps, impulse[rows, peak] / len(bins)
