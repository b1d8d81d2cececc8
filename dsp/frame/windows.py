"""Two-dimensional windows on the time-frequency grid."""

import numpy as np

from dsp.arrays import Real


def _taper(name: str, size: int) -> Real:
    """Sampled at the cells' centres, so that no cell is switched off."""
    from_edge = 0.5 - np.abs((np.arange(size) + 0.5) / size - 0.5)
    match name:
        case "rectangular":
            return np.ones(size)
        case "hann":
            return np.sin(np.pi * from_edge) ** 2
        case "hamming":
            return 0.54 - 0.46 * np.cos(2 * np.pi * from_edge)
        case "tukey":  # half of it flat
            return np.sin(np.pi * np.minimum(2 * from_edge, 0.5)) ** 2
    raise ValueError(f"unknown window {name!r}")


def window(name: str, symbols: int, carriers: int) -> Real:
    """The window [symbols, carriers], with unit mean power."""
    values = np.outer(_taper(name, symbols), _taper(name, carriers))
    return (values / np.sqrt(np.mean(values**2))).astype(np.float32)
