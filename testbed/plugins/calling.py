"""A plug-in as the receiver calls it. It gets copies, so it can change nothing, and what it returns is checked."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, complex_noise
from dsp.receiver.grid import Estimate, Grid
from dsp.receiver.link import Detection, Link
from testbed.plugins.loading import Code, PluginError, blamed

_ROUNDING = 1e-4  # by which a variance may be negative, and a precoder may miss being unitary
_LARGEST = 1e18  # whose square float32 still holds


@dataclass(frozen=True)
class UserDetector:
    code: Code

    def __call__(self, link: Link) -> Detection:
        feedback = link.feedback and replace(
            link.feedback, mean=_copy(link.feedback.mean), variance=_copy(link.feedback.variance)
        )
        own = replace(link, received=_copy(link.received), channel=_copy(link.channel), feedback=feedback, sent=None)
        with blamed(self.code.title):
            result = self.code.object(own)
            if not (isinstance(result, tuple | list) and len(result) == 2):
                raise PluginError(f"{self.code.title} must return (estimates, variances), not {_described(result)}.")
            shape, axes = (len(link.received), link.layout.data_symbols), "[frames, data symbols]"
            estimates = _checked(self.code, "estimates", result[0], axes, shape)
            variances = _variances(self.code, "variances", result[1], axes, shape, (shape[0], 1), ())
        precision = 1 / np.clip(np.broadcast_to(variances, shape), 1 / _LARGEST, _LARGEST).astype(np.float32)
        return link.detection(estimates, precision)


@dataclass(frozen=True)
class UserEstimator:
    code: Code

    def __call__(self, grid: Grid) -> Estimate:
        own = replace(grid, seen=replace(grid.seen, received=_copy(grid.received), channel=None), last=None)
        shape = grid.received.shape
        with blamed(self.code.title):
            result = self.code.object(own)
            channel, error = result if isinstance(result, tuple) and len(result) == 2 else (result, 0)
            channel = _checked(self.code, "a channel", channel, "[frames, symbols, carriers]", shape)
            error = _variances(self.code, "an error", error, "[frames]", shape[:1], ())
        return Estimate(channel, np.clip(np.broadcast_to(error, shape[:1]), 0, _LARGEST).astype(np.float32))


@dataclass(frozen=True)
class UserPrecoder:
    code: Code

    def spread(self, symbols: Complex) -> Complex:
        self.signature(symbols.shape[1:])
        return self._called("spread", symbols)

    def despread(self, cells: Complex) -> Complex:
        return self._called("despread", cells)

    def signature(self, shape: tuple[int, ...]) -> list[float]:
        """A few numbers that differ between any two precoders. Raises PluginError unless this one is unitary."""
        return _signature(self, shape)

    def _called(self, method: str, values: Complex) -> Complex:
        with blamed(self.code.title, f"failed in {method}"):
            result = getattr(self.code.object, method)(_copy(values))
            return _checked(self.code, f"from {method} an array", result, "[frames, rows, columns]", values.shape)


@functools.lru_cache(maxsize=32)
def _signature(precoder: UserPrecoder, shape: tuple[int, ...]) -> list[float]:
    # Chirps, and not a random generator's numbers, which may change with NumPy's release.
    steps = np.arange(1, np.prod(shape) + 1, dtype=float) ** 2
    probes = np.exp(2j * np.pi * np.outer(np.sqrt([2, 3, 5]), steps)).reshape(3, *shape).astype(np.complex64)
    symbols = np.concatenate([probes, complex_noise(np.random.default_rng(0), (1, *shape))])
    symbols = np.concatenate([symbols, 1j * symbols[:1] + 2 * symbols[3:]])
    cells = precoder._called("spread", symbols)

    def differ(first: Complex, second: Complex) -> bool:
        return bool(np.mean(np.abs(first - second) ** 2) > _ROUNDING)

    gain = np.sum(np.abs(cells) ** 2, axis=(1, 2)) / np.sum(np.abs(symbols) ** 2, axis=(1, 2))
    faults = {
        f'multiplies the power by {gain[3]:.4g}; an FFT needs norm="ortho"': np.abs(gain - 1).max() > 20 * _ROUNDING,
        "is not linear, or not the same for each frame": differ(cells[4], 1j * cells[0] + 2 * cells[3]),
        "is not the same each time": differ(precoder._called("spread", symbols[1:2]), cells[1:2]),
        "is not undone by despread": differ(precoder.despread(cells), symbols),
    }
    for fault in (fault for fault, found in faults.items() if found):
        raise PluginError(f"{precoder.code.title} must be unitary, but on arrays of the shape {shape} spread {fault}.")
    products = cells[:3].reshape(3, -1).astype(complex) @ probes.reshape(3, -1).conj().T / np.sqrt(probes[0].size)
    return products.ravel().view(float).round(6).tolist()


def _copy(values: NDArray[Any]) -> NDArray[Any]:
    """Corrupt samples are not the plug-in's fault, so it gets zeros for them."""
    return np.nan_to_num(values, posinf=0, neginf=0)


def _described(value: Any) -> str:
    return f"an array of the shape {tuple(value.shape)}" if hasattr(value, "shape") else f"a {type(value).__name__}"


def _numbers(code: Code, what: str, value: Any, axes: str, shapes: tuple[tuple[int, ...], ...]) -> NDArray[Any]:
    array = np.asarray(value)
    if array.dtype.kind not in "iufc":
        raise PluginError(f"{code.title} returned {what} of the type {type(value).__name__}, which holds no numbers.")
    if array.shape not in shapes:
        raise PluginError(f"{code.title} returned {what} of the shape {array.shape}. It must be {axes}, {shapes[0]}.")
    if count := np.count_nonzero(np.isnan(array)):
        raise PluginError(f"{code.title} returned {what} with NaN in {count:,} of {array.size:,} places.")
    return array


def _checked(code: Code, what: str, value: Any, axes: str, shape: tuple[int, ...]) -> Complex:
    array = _numbers(code, what, value, axes, (shape,))
    if not np.all(np.abs(array) < _LARGEST):
        raise PluginError(f"{code.title} returned {what} with infinite or huge values.")
    return np.array(array, np.complex64, order="C")


def _variances(code: Code, what: str, value: Any, axes: str, *shapes: tuple[int, ...]) -> NDArray[Any]:
    """They may be infinite, and complex by rounding."""
    array = _numbers(code, what, value, axes, shapes)
    if np.any(array.real < -_ROUNDING) or np.any(np.abs(array.imag) > _ROUNDING + 1e-2 * np.abs(array.real)):
        raise PluginError(f"{code.title} returned {what} with negative or complex values.")
    return array.real.astype(float)


WRAPPERS = {"detector": UserDetector, "estimator": UserEstimator, "precoder": UserPrecoder}
