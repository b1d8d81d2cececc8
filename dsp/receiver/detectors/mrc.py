"""Maximal-ratio combining, after Thaj and Viterbo (2020), with soft decisions.

It starts from the one-tap filter. For each delay row in turn it combines the row's echoes in the residual, decides,
and updates the residual. Rows that are too far apart to interfere take their turn together.
"""

import math

import numpy as np

from dsp.arrays import Complex, Real, power
from dsp.constellation import demap, soft_symbols
from dsp.receiver.detectors.lmmse import estimate_symbols
from dsp.receiver.link import Detection, Link

_MOST_SWEEPS = 30
_MOST_TURNS = 8
_LEAST_FALL = 1e-3  # of the residual's power, for a sweep to be worth another


def detect(link: Link) -> Detection:
    layout, alphabet, frames = link.layout, link.constellation, len(link.received)
    assert layout.axis is not None
    count = min(math.ceil(link.settings.max_delay * layout.axis.per_sample) + 2, _MOST_TURNS)
    places = layout.axis.places[layout.embedded.size :]
    turns = [own for turn in range(count) if len(own := np.flatnonzero(places % count == turn))]
    gains = link.gains.reshape(frames, len(link.received[0]), -1)
    # At each symbol's time: the gain of a row, and its squared coupling with all rows.
    own, coupling = gains.mean(axis=2), np.mean(gains**2, axis=2)

    if link.feedback:
        last = link.feedback.detection
    else:  # With no guard between symbols, the one-tap filter is sure and wrong in the first delay rows.
        last = estimate_symbols(link.one_gain() if layout.precoder.guards_symbols else link)
    posterior = link.feedback.llrs if link.feedback else last.llrs
    priors = (posterior - last.llrs).reshape(frames, layout.data_symbols, -1)
    mean, variance = soft_symbols(alphabet, posterior)
    estimates, precision = np.empty_like(mean), np.empty_like(variance)
    best: tuple[Complex, Real] = estimates.copy(), precision.copy()
    least, going = np.full(frames, np.inf), np.ones(frames, bool)
    residual = link.y - link.apply(mean)
    for sweep in range(_MOST_SWEEPS):
        for symbols in turns:
            unexplained = (power(residual).mean(axis=1) - 1) / (own.mean(axis=1) * layout.data_share + 1e-20)
            doubt = np.clip(np.maximum(variance.mean(axis=1), unexplained), 0, 1)[:, None]
            weights = own / (own + doubt * coupling + 1e-20)
            gain = np.mean(weights * own, axis=1, keepdims=True) + 1e-20
            weighted = residual.reshape(frames, own.shape[1], -1) * weights[..., None]
            estimates[:, symbols] = mean[:, symbols] + link.adjoint(weighted.reshape(frames, -1))[:, symbols] / gain
            precision[:, symbols] = gain / np.maximum(1 - doubt * gain, 1e-7)
            llrs = demap(alphabet, estimates[:, symbols], precision[:, symbols]) + priors[:, symbols].reshape(
                frames, -1
            )
            mean[:, symbols], variance[:, symbols] = soft_symbols(alphabet, llrs)
            residual = link.y - link.apply(mean)
        # The residual that the decisions leave on average.
        misfit = power(residual).mean(axis=1) + variance.mean(axis=1) * own.mean(axis=1) * layout.data_share
        better = going & ((misfit < least) | (sweep == 0))
        best[0][better], best[1][better] = estimates[better], precision[better]
        going &= misfit < least * (1 - _LEAST_FALL)
        least = misfit
        if not going.any():
            break
    return link.detection(*best)
