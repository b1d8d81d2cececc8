"""What the engine did to one block of samples, for receivers that are meant to know."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Integers, Real, phasor, power
from dsp.channel.paths import combine_taps

PHASE_STEP = 32  # samples between the values kept of the phase noise


@dataclass(frozen=True)
class Truth:
    """Stores keep these fields under these names, so they never change. See docs/reference/store-format.md."""

    start: int  # received sample n shows the waveform at start + n (1 + clock_ppm 1e-6)
    clock_ppm: float
    cfo_hz: float  # with no turn at n = 0
    dc: complex
    noise_power: float
    sample_rate_hz: float
    ray_gains: Complex  # [draws, taps, rays]
    ray_dopplers_hz: Real  # [draws, taps, rays]
    tap_responses: Complex  # [taps, lags], with every gain and filter
    lags: Integers  # in samples; interpolation makes some negative
    phase_noise_rad: Real  # at every phase_noise_step-th received sample
    phase_noise_step: int = PHASE_STEP

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        values: dict[str, Any] = {field.name: np.asarray(arrays[field.name]) for field in fields(cls)}
        values |= {
            field.name: values[field.name].item() for field in fields(cls) if field.type in (int, float, complex)
        }
        return cls(**values)

    def response(self, draws: Integers, times_s: Real, frequencies_hz: Real) -> Complex:
        """The channel [frames, symbols, subcarriers] of `draws` [frames], at `times_s` from the start of a slot."""
        delays = phasor(-np.outer(self.lags, frequencies_hz) / self.sample_rate_hz)
        return combine_taps(self.ray_gains[draws], self.ray_dopplers_hz[draws], times_s, self.tap_responses @ delays)

    def taps(self) -> tuple[Real, Real, Real]:
        """Each tap's mean delay in samples, its RMS Doppler shift in Hz, and its mean power over the draws."""
        rays, shapes = power(self.ray_gains).astype(float), power(self.tap_responses).astype(float)
        fading, gains = rays.sum(axis=(0, 2)) + 1e-300, shapes.sum(axis=1) + 1e-300
        # The mean over the band of the group delay, without the edges where an interpolating filter is not exact.
        frequencies = np.linspace(-0.3, 0.3, 61)
        peaks = self.lags[shapes.argmax(axis=1)]
        spectra = self.tap_responses @ phasor(-np.outer(self.lags, frequencies)) * phasor(np.outer(peaks, frequencies))
        turns = np.angle(np.sum(spectra[:, :-1] * spectra[:, 1:].conj(), axis=1, dtype=complex))
        dopplers_hz = np.sqrt((rays * self.ray_dopplers_hz**2).sum(axis=(0, 2)) / fading)
        return peaks + turns / (2 * np.pi * 0.01), dopplers_hz, fading * gains / len(rays)

    def phase_noise(self, samples: Real | Integers) -> Complex:
        """The turn that phase noise gave to these received samples. `response` leaves it out."""
        kept = np.arange(len(self.phase_noise_rad)) * self.phase_noise_step
        return phasor(np.interp(samples, kept, self.phase_noise_rad) / (2 * np.pi))
