"""An estimator: a weighted average of the nearby cells, each as far as its content is known."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from testbed.plugins import Grid

WIDTH = (0, 8, 0.7)  # in frames, symbols and carriers


def estimate(grid: Grid) -> NDArray[np.complex64]:
    weights = grid.known.conj() / (grid.noise + grid.variance)
    matched = gaussian_filter(weights * grid.received, WIDTH, mode="constant")
    energy = gaussian_filter((weights * grid.known).real, WIDTH, mode="constant")
    return matched / (energy + 1e-9)
