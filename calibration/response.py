"""The link's frequency response as a smooth curve, and the filter that flattens it."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Mask, Real, power

_LAGS = np.arange(-20, 21)  # around the strongest path
_EQUALISER_LAGS = np.arange(-48, 49)
_OUTLIER = 6.0  # times the ninth decile of the squared residuals; noise gets there once in a million
_DEEPEST_NOTCH = 10 ** (-15 / 20)  # the equaliser raises nothing by more than this
_FLAT = 0.006  # within this, a tenth of a decibel from top to bottom, nothing is worth equalising


def _basis(frequencies: Real, lags: Real) -> Complex:
    return np.exp(-2j * np.pi * np.outer(frequencies, lags))


@dataclass(frozen=True)
class Curve:
    """A short impulse response. Frequencies are in cycles a sample."""

    taps: Complex

    def __call__(self, frequencies: Real) -> Complex:
        return _basis(frequencies, _LAGS.astype(float)) @ self.taps


def fit_curve(frequencies: Real, values: Complex) -> tuple[Curve, Mask]:
    """The smooth curve through `values`, and which of them lie on it: one that a spur has hit does not."""
    basis = _basis(frequencies, _LAGS.astype(float))
    kept = np.ones(len(values), bool)
    for _ in range(4):
        # The ridge only settles what the band leaves open, and pulls that towards a flat curve.
        level = np.median(values.real) + 1j * np.median(values.imag)
        gram = basis[kept].conj().T @ basis[kept] + 1e-4 * kept.sum() * np.eye(len(_LAGS))
        taps = np.linalg.solve(gram, basis[kept].conj().T @ (values[kept] - level)) + level * (_LAGS == 0)
        residual = power(values - basis @ taps)
        kept = residual <= max(_OUTLIER * np.quantile(residual, 0.9), 1e-5 * power(values).mean())
    return Curve(taps), kept


def equaliser(curve: Curve, band: float, cfo: float) -> tuple[complex, ...]:
    """A receive filter that undoes `curve` within +-`band`, where the signal arrives `cfo` higher than it was sent."""
    frequencies = np.linspace(-0.5, 0.5, 512, endpoint=False)
    response = curve(np.clip(frequencies, -band, band))
    inside = abs(frequencies) <= band
    response /= np.sqrt(power(response[inside]).mean()) * np.exp(1j * np.angle(response[inside].mean()))
    if abs(response[inside] - 1).max() < _FLAT:
        return (1 + 0j,)
    wanted = response.conj() / np.maximum(power(response), _DEEPEST_NOTCH**2)
    weights = np.where(inside, 1.0, 0.01)
    basis = _basis(frequencies + cfo, _EQUALISER_LAGS.astype(float))
    return tuple(np.linalg.lstsq(basis * weights[:, None], wanted * weights)[0].tolist())
