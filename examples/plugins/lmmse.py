"""A detector: the dense LMMSE filter, with the decoder's soft symbols as its prior. It suits small frames."""

import numpy as np
from numpy.typing import NDArray

from testbed.plugins import Link


def detect(link: Link) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    shape = link.adjoint(link.y).shape
    means, doubts = link.prior or (np.zeros(shape, np.complex64), np.ones(shape, np.float32))
    residuals = link.y - link.apply(means)
    estimates, variances = np.empty(shape, np.complex128), np.empty(shape)
    for frame in range(len(link.y)):
        matrix = link.matrix(frame)
        covariance = (matrix * doubts[frame]) @ matrix.conj().T + np.eye(len(matrix))
        filters = np.linalg.solve(covariance, matrix).conj().T
        gains = np.sum(filters * matrix.T, axis=1).real
        # Dividing by the gain removes the bias, and with it each symbol's own prior.
        estimates[frame] = means[frame] + filters @ residuals[frame] / gains
        variances[frame] = np.maximum(1 / gains - doubts[frame], 0)
    return estimates, variances
