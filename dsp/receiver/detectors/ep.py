"""Expectation propagation: divide the last detection out of the posterior, and filter anew with what is left.

The filter works on the samples and the posterior on the symbols, so for OTFS this is the cross-domain detector.
"""

import numpy as np

from dsp.arrays import Real, scaled
from dsp.receiver.detectors.lmmse import estimate_symbols
from dsp.receiver.link import BandLink, Detection, Link


def detect(link: Link) -> Detection:
    if link.feedback is None:
        return estimate_symbols(link)
    posterior, last = link.feedback, link.feedback.detection
    variance, precision = posterior.variance, last.precision
    if link.layout.precoder.spreads or not isinstance(link, BandLink):  # Else each cell has a symbol's own variance.
        variance, precision = _row_means(variance), _row_means(precision)
    # The share of the posterior's precision that the last detection gave. At 1, the decoder has added nothing.
    share = np.minimum(variance * precision, 0.9)
    if variance.shape[1] > 1:  # One symbol's posterior can be wider than the detection. It then stands as it is.
        share *= variance * precision < 0.5
    prior_variance = variance / (1 - share)
    prior_mean = scaled(last.estimates, -share)
    prior_mean += posterior.mean
    prior_mean = scaled(prior_mean, (prior_variance < 1) / (1 - share))
    return estimate_symbols(link, prior_mean, np.minimum(prior_variance, 1))


def _row_means(values: Real) -> Real:
    """[frames, 1], at a quarter of the cost of `mean`."""
    return np.einsum("fn->f", values)[:, None] / values.shape[1]
