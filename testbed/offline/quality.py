"""A capture's quality, as the receiver measures it."""

import math

import numpy as np

from dsp.arrays import Real
from dsp.frame import FrameFormat
from dsp.receiver.observation import Scattering
from testbed.results.frames import FrameResults
from testbed.results.rows import decibels

MEASURES = ("snr_db", "sinr_db", "ebn0_db", "signal_dbfs", "noise_dbfs", "cfo_hz", "clock_ppm", "evm_db")


def link_quality(form: FrameFormat, found: FrameResults) -> dict[str, float | None]:
    """Means over the frames found. SNR and SINR are those of a data cell; levels are within the signal's band."""
    if not len(found.start):
        return dict.fromkeys(MEASURES)
    columns = np.array([found.signal, found.noise, found.signal * found.distortion, found.cfo_hz, found.clock_ppm])
    signal, noise, distortion, cfo_hz, clock_ppm = columns.mean(axis=1).tolist()
    band = form.spec.subcarriers / len(form.carriers)
    evm = found.evm[np.isfinite(found.evm)]
    return {
        "snr_db": decibels(signal, noise),
        "sinr_db": decibels(signal, noise + distortion),
        "ebn0_db": decibels(form.bit_energy(signal), noise),
        "signal_dbfs": decibels(signal, band),
        "noise_dbfs": decibels(noise, band) if noise else -math.inf,
        "cfo_hz": cfo_hz,
        "clock_ppm": clock_ppm,
        "evm_db": decibels(float(evm @ evm) / len(evm), 1) if len(evm) else None,
    }


def rms_spreads(scattering: Scattering | None, bandwidth_hz: float) -> tuple[float, float]:
    """The RMS delay spread in seconds and Doppler spread in hertz. Noise blurs a measured function, and widens both."""
    if scattering is None or not (total := float(scattering.powers.sum())) > 0:
        return math.nan, math.nan

    def deviation(places: Real, powers: Real) -> float:
        return math.sqrt((places - places @ powers / total) ** 2 @ powers / total)

    return (
        deviation(scattering.delays, scattering.powers.sum(axis=0)) / bandwidth_hz,
        deviation(scattering.dopplers, scattering.powers.sum(axis=1)) * bandwidth_hz,
    )
