"""Parallel interference cancellation, and the decisions that follow it."""

import numpy as np

from dsp.arrays import Complex, Real
from dsp.receiver.link import Detection, Link
from dsp.sphere import search_groups


def cancel(link: Link, mean: Complex, group: int = 1) -> Detection:
    """Take every other symbol's interference away and match to what is left: two transforms for all symbols."""
    layout = link.layout
    matched, gain = link.adjoint(link.y - link.apply(mean)), layout.precoder.symbol_means(link.gains)
    columns = []
    if group > 1:
        units = np.eye(group, layout.data_cells.size, dtype=np.complex64).reshape(group, *layout.data_cells.shape)
        columns = [link.channel * column for column in layout.precoder.spread(units)]
    return decide(link, mean, matched, gain, columns, np.ones_like(gain))


def decide(link: Link, mean: Complex, matched: Complex, gain: Real, columns: list[Complex], weight: Real) -> Detection:
    """Max-log LLRs from the matched filter's output on the residual.

    `columns` are the effective spreading matrix's columns for one group; `weight` is 1 / the noise on them.
    """
    estimates = mean + matched * (1 / (gain + 1e-20))
    if len(columns) <= 1:
        return link.detection(estimates, gain, max_log=True)
    stacked = np.stack(columns, axis=1).reshape(len(mean), len(columns), -1)
    gram = stacked.conj() @ stacked.swapaxes(1, 2) * weight[..., None]
    groups = (len(mean), -1, len(columns))
    restored = matched.reshape(groups) + mean.reshape(groups) @ gram.swapaxes(1, 2)
    return Detection(estimates, gain, search_groups(link.constellation, restored, gram))
