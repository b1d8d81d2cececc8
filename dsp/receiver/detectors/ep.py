"""Expectation propagation: divide the last detection out of the posterior, and filter anew with what is left."""

import numpy as np

from dsp.receiver.detectors.lmmse import estimate_symbols
from dsp.receiver.link import Detection, Link


def detect(link: Link) -> Detection:
    if link.feedback is None:
        return estimate_symbols(link)
    posterior, last = link.feedback, link.feedback.detection
    # The share of the posterior's precision that the last detection gave. At 1, the decoder has added nothing.
    variance = posterior.variance.mean(axis=1, keepdims=True)
    share = np.minimum(variance * last.precision.mean(axis=1, keepdims=True), 0.9)
    prior_variance = variance / (1 - share)
    useful = prior_variance < 1
    prior_mean = posterior.mean.view(np.float32) - share * last.estimates.view(np.float32)  # Real loops are faster.
    prior_mean *= useful / (1 - share)
    return estimate_symbols(link, prior_mean.view(np.complex64), np.minimum(prior_variance, 1))
