"""The results for a known waveform: a row for each repetition, and a summary for each point.

With `--json`, these are the lists `repetitions` and `points`. A repetition has its `capture`, its `point` and these
keys:

- `start` and `start_fraction` say where the first sample arrived by the earliest strong path, in the capture's samples.
- `cfo_hz` and `clock_ppm` are the offsets. If a repetition is too short or fades too fast to show the clock offset,
  that is null and is not removed.
- `snr_db` is the signal over the noise in the gaps, or null where no signal shows. With `--against`, it is `sinr_db`.
- `sinr_db` is the signal over all that a fitted channel does not explain.
- `gain_db` is the received over the sent power.
- `delay_spread_s` is the RMS spread of the taps above the noise and within 20 dB of the strongest. A waveform that does
  not fill the band adds about one sample to it.
- `found` is false if only the burst's period says that the repetition is there.

A point has the means of these, the counts `repetitions` and `missed`, and the channel's mean power gain:
`delay_profile_db` at `delays_s`, and `response_db` at `frequencies_hz`. A repetition is missed if it is cut by an edge,
is partly absent, or lies next to a drop of more than 64 samples.

`export --what aligned` writes these keys as arrays too, with NaN for null. A `.npy` file holds only `samples`, and a
`.mat` file at most 512 MiB.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dsp.arrays import Complex, Integers, Real, power
from testbed.results.rows import Row, decibels

if TYPE_CHECKING:
    from dsp.sounding import Repetition

_FREQUENCIES = 128
_SPREAD_FLOOR = 0.01  # of the strongest tap's power
_OVER_MEDIAN = 8  # Most taps hold only noise, which passes this in 1 of 256.


def repetition_row(repetition: "Repetition", ratio: float, rate_hz: float, sent_power: float) -> Row:
    """`ratio` is the capture's sample rate over the waveform's, `rate_hz`."""
    place = repetition.place
    start = round(place.start * ratio)
    return {
        "start": start,
        "start_fraction": place.start * ratio - start,
        "cfo_hz": place.cfo * rate_hz,
        "clock_ppm": place.clock_ppm,
        "snr_db": decibels(repetition.signal, repetition.noise),
        "sinr_db": decibels(repetition.signal, repetition.residual),
        "gain_db": decibels(repetition.signal, sent_power),
        "delay_spread_s": _delay_spread(power(repetition.response)) / rate_hz,
        "found": repetition.found,
    }


class Summary:
    """Means over repetitions. Powers are averaged before they are divided, as for our own frames."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz, self.count = rate_hz, 0
        self.missed = 0  # partial ones in a recording; in a campaign, those of which a capture showed no sign
        self._sums = np.zeros(6)
        self._profile: Real = np.zeros(1)
        self._spectrum: Real = np.zeros(_FREQUENCIES)

    def add(self, repetitions: Sequence["Repetition"]) -> "Summary":
        for each in repetitions:
            clock_ppm = each.place.clock_ppm
            self.count += 1
            self._sums += (
                each.signal,
                each.noise,
                each.residual,
                each.place.cfo,
                clock_ppm or 0,
                clock_ppm is not None,
            )
            self._profile = self._profile + power(each.response)
            self._spectrum = self._spectrum + power(_frequency_response(each.response))
        return self

    def quality(self) -> dict[str, float | None]:
        signal, noise, residual, cfo, clock_ppm, clocks = self._sums.tolist()
        return {
            "snr_db": decibels(signal, noise),
            "sinr_db": decibels(signal, residual),
            "cfo_hz": cfo / self.count * self.rate_hz if self.count else None,
            "clock_ppm": clock_ppm / clocks if clocks else None,
        }

    def row(self) -> Row:
        spread_s = _delay_spread(self._profile) / self.rate_hz if self.count else None
        return {"repetitions": self.count, "missed": self.missed, **self.quality(), "delay_spread_s": spread_s}

    def response(self, taps: Integers) -> dict[str, Any]:
        """The mean power gain against delay and against frequency. `taps` are the delays in samples."""
        profile, spectrum = (
            10 * np.log10(np.maximum(each / self.count, 1e-30)) if self.count else np.full(size, math.nan)
            for each, size in ((self._profile, len(taps)), (self._spectrum, _FREQUENCIES))
        )
        return {
            "delays_s": taps / self.rate_hz,
            "delay_profile_db": profile.astype(float),
            "frequencies_hz": np.fft.fftshift(np.fft.fftfreq(_FREQUENCIES)) * self.rate_hz,
            "response_db": spectrum.astype(float),
        }


def _frequency_response(response: Complex) -> Complex:
    return np.fft.fftshift(np.fft.fft(response, _FREQUENCIES))


def _delay_spread(profile: Real) -> float:
    """RMS, in samples."""
    if not profile.max() > 0:
        return 0.0
    floor = min(max(_SPREAD_FLOOR * profile.max(), _OVER_MEDIAN * np.median(profile)), profile.max())
    weights, delays = np.where(profile >= floor, profile, 0), np.arange(len(profile))
    return math.sqrt(np.average((delays - np.average(delays, weights=weights)) ** 2, weights=weights))
