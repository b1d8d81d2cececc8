"""The middle of a likelihood's highest hill. Its top is flat wherever the bounds hold all paths."""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import PchipInterpolator

RIPPLE = 0.03  # nats for each unknown, by which a log-likelihood varies on that top
_FIRST_TRIALS = 9


def hill_middle(likelihood: Callable[[float], float], reach: float, step: float, unknowns: float) -> float:
    """Within `reach` of zero, to about `step`. Trials are spent on the hill's edges, where a weak path may raise it."""
    tried: dict[float, float] = {}
    trials = np.linspace(-reach, reach, min(2 * math.ceil(reach / step) + 1, _FIRST_TRIALS))
    while len(trials):
        tried |= {place: likelihood(place) for place in trials.tolist()}
        places = np.array(sorted(tried))
        values = np.nan_to_num([tried[place] for place in places], nan=-1e30)
        best, level = int(values.argmax()), values.max() - max(RIPPLE * unknowns, 1)
        low, high = np.flatnonzero(values[:best] < level), best + np.flatnonzero(values[best:] < level)
        edges = [places[n : n + 2] for n in (*low[-1:], *(high[:1] - 1))]
        trials = np.array([edge.mean() for edge in edges if np.ptp(edge) > step])
    fine = np.r_[
        places[best], np.linspace(places[low[-1] if len(low) else 0], places[high[0] if len(high) else -1], 256)
    ]
    return float(fine[PchipInterpolator(places, values)(fine) >= level].mean())
