"""The soft-output sphere decoder, by Studer's single tree search.

The tree has one layer for each real axis of each symbol. One depth-first search finds, for both values of every bit,
the least metric of a leaf with that value; it leaves a branch as soon as the branch can lower none of these.
"""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from dsp.arrays import Complex, Integers, Real
from dsp.constellation import Constellation
from dsp.jit import kernel
from dsp.llr import bounded

_MAX_GROUP = 8
# The whole tree of a group of up to 16 bits is smaller than this.
_MAX_NODES = 1 << 18

# For what runs at every node, where counting references to arrays would take half the time. It cannot allocate.
_step: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit(_nrt=False, forceinline=True)


def search_groups(c: Constellation, matched: Complex, gram: Complex) -> Real:
    """Max-log LLRs [frames, groups * size * bits_per_symbol] for the metric d^H gram d - 2 Re(d^H matched).

    `matched` is [frames, groups, size] and `gram` [frames, size, size], both for noise of unit variance. The Gram
    matrix may be singular. A group with an input that is not finite gets LLRs of 0. A search that outgrows its budget
    gives the best that it has found, with a warning.
    """
    frames, groups, size = matched.shape
    if not 1 <= size <= _MAX_GROUP:
        raise ValueError(f"the sphere decoder searches groups of 1 to {_MAX_GROUP} symbols, not {size}")
    if gram.shape != (frames, size, size):
        raise ValueError(f"the Gram matrices must have the shape {(frames, size, size)}, not {gram.shape}")
    targets = np.stack([matched.real, matched.imag][: c.axes], axis=-1, dtype=np.float64)
    llrs = np.zeros((frames, groups, size * c.axes, c.bits_per_axis), np.float32)
    levels, cut_short = c.levels.astype(np.float64), 0
    for frame in np.flatnonzero(np.isfinite(gram).all(axis=(1, 2))):
        upper, order, load = _factor(_real_form(gram[frame], c.axes))
        # Every leaf gets back what the load took from it, but for a constant, and no branch has a negative cost.
        refunds = load * (np.max(levels**2) - levels**2)
        rows = targets[frame].reshape(groups, size * c.axes)
        cut_short += _search_frame(upper, order, rows, levels, refunds, llrs[frame])
    if cut_short:
        _warn_once(size, c.bits_per_symbol)
    return llrs.reshape(frames, groups * size * c.bits_per_symbol)


@cache
def _warn_once(size: int, bits_per_symbol: int) -> None:
    logging.getLogger(__name__).warning(
        f"The sphere decoder cut short some searches over {size} symbols of {bits_per_symbol} bits, after "
        f"{_MAX_NODES:,} nodes each, so their LLRs are approximate. Groups of up to 16 bits are always exact."
    )


def _real_form(gram: Complex, axes: int) -> Real:
    """The matrix that acts on (I, Q, I, Q, ...), or on I alone, as `gram` acts on complex symbols."""
    blocks = np.array([[gram.real, -gram.imag], [gram.imag, gram.real]], np.float64)[:axes, :axes]
    return blocks.transpose(2, 0, 3, 1).reshape(axes * len(gram), -1)


def _factor(gram: Real) -> tuple[Real, Integers, float]:
    """The Cholesky factor of gram + load I, with the axes in an order that puts the strongest at the tree's root."""
    eigenvalues = np.linalg.eigvalsh(gram)
    load = 1 + 1e-9 * abs(eigenvalues[-1]) + 2 * max(0.0, -eigenvalues[0])
    rest, order = gram + load * np.eye(len(gram)), list[int]()
    upper = np.empty_like(rest)
    for layer in range(len(gram)):
        weakest = min((axis for axis in range(len(gram)) if axis not in order), key=lambda axis: rest[axis, axis])
        upper[layer] = rest[weakest] / np.sqrt(rest[weakest, weakest])
        rest -= np.outer(upper[layer], upper[layer])
        order.append(weakest)
    return np.ascontiguousarray(np.triu(upper[:, order])), np.array(order), load


@kernel
def _search_frame(upper: Real, order: Integers, targets: Real, levels: Real, refunds: Real, llrs: Real) -> int:
    """Fill llrs [groups, axes, bits] from targets [groups, axes]. Returns how many searches were cut short."""
    layers, bits = llrs.shape[1:]
    centre, least = np.empty(layers), np.empty((layers, bits, 2))
    cut_short = 0
    for group in range(len(targets)):
        finite = True
        for layer in range(layers):
            rest = targets[group, order[layer]]
            for earlier in range(layer):
                rest -= upper[earlier, layer] * centre[earlier]
            centre[layer] = rest / upper[layer, layer]
            finite &= np.isfinite(rest)
        if not finite:
            continue
        least.fill(np.inf)
        if layers * bits > 8:  # Small radii from the start spare a large tree most of its nodes.
            _try_neighbours(upper, centre, levels, refunds, least)
        if not _search(upper, centre, levels, refunds, least):
            _try_neighbours(upper, centre, levels, refunds, least)
            cut_short += 1
        for layer in range(layers):
            for bit in range(bits):
                llrs[group, order[layer], bit] = bounded(least[layer, bit, 1] - least[layer, bit, 0])
    return cut_short


@kernel
def _search(upper: Real, centre: Real, levels: Real, refunds: Real, least: Real) -> bool:
    """Lower least [layers, bits, value] to the minima of |upper d - centre|^2 + refunds. False if cut short."""
    layers = len(centre)
    labels = np.zeros(layers, np.int64)
    waiting = np.empty((layers, len(levels)))  # The metrics of the children not yet visited.
    below, above = np.zeros(layers + 1), np.zeros(layers + 1)
    _shrink_radii(least, labels, below, above)
    layer = layers - 1
    _expand(upper, centre, levels, refunds, labels, layer, 0.0, waiting)
    for _ in range(_MAX_NODES):
        label = _best_child(waiting, layer)
        metric = waiting[layer, label]
        if metric >= max(below[layer + 1], above[layer + 1]):
            layer += 1
            if layer == layers:
                return True
            continue
        waiting[layer, label], labels[layer] = np.inf, label
        above[layer] = max(above[layer + 1], _worst(least, layer, label))
        if layer == 0:
            if metric < above[0]:
                _record(labels, metric, least)
                _shrink_radii(least, labels, below, above)
        elif metric < max(below[layer], above[layer]):
            layer -= 1
            _expand(upper, centre, levels, refunds, labels, layer, metric, waiting)
    return False


@_step
def _expand(
    upper: Real, centre: Real, levels: Real, refunds: Real, labels: Integers, layer: int, metric: float, children: Real
) -> None:
    """Fill children[layer] with the metric for each label, given the labels of the layers above and their metric."""
    rest = centre[layer]
    for later in range(layer + 1, len(centre)):
        rest -= upper[layer, later] * levels[labels[later]]
    for label in range(len(levels)):
        children[layer, label] = metric + (rest - upper[layer, layer] * levels[label]) ** 2 + refunds[label]


@_step
def _best_child(children: Real, layer: int) -> int:
    best = 0
    for label in range(1, children.shape[1]):
        if children[layer, label] < children[layer, best]:
            best = label
    return best


@_step
def _worst(least: Real, layer: int, label: int) -> float:
    """The largest of the minima that this label's bits could lower."""
    bits, worst = least.shape[1], 0.0
    for bit in range(bits):
        worst = max(worst, least[layer, bit, label >> (bits - 1 - bit) & 1])
    return worst


@_step
def _record(labels: Integers, metric: float, least: Real) -> None:
    bits = least.shape[1]
    for layer in range(len(labels)):
        for bit in range(bits):
            value = labels[layer] >> (bits - 1 - bit) & 1
            least[layer, bit, value] = min(least[layer, bit, value], metric)


@_step
def _shrink_radii(least: Real, labels: Integers, below: Real, above: Real) -> None:
    """below[n]: the largest minimum under layer n. above[n]: the largest that the labels from n up can lower."""
    layers, all_ones = len(labels), (1 << least.shape[1]) - 1
    for layer in range(layers):
        below[layer + 1] = max(below[layer], _worst(least, layer, 0), _worst(least, layer, all_ones))
    for layer in range(layers - 1, -1, -1):
        above[layer] = max(above[layer + 1], _worst(least, layer, labels[layer]))


@kernel
def _try_neighbours(upper: Real, centre: Real, levels: Real, refunds: Real, least: Real) -> None:
    """Give every bit a good rival: try each label of each layer, with the best labels above and greedy ones below."""
    layers, bits = least.shape[:2]
    best, labels, children = np.zeros(layers, np.int64), np.zeros(layers, np.int64), np.empty((layers, len(levels)))
    for changed in range(layers - 1, -1, -1):
        for label in range(len(levels)):
            metric = 0.0
            for layer in range(layers - 1, -1, -1):
                _expand(upper, centre, levels, refunds, labels, layer, metric, children)
                labels[layer] = best[layer] if layer > changed else label
                if layer < changed:
                    labels[layer] = _best_child(children, layer)
                metric = children[layer, labels[layer]]
            _record(labels, metric, least)
        for bit in range(bits):
            best[changed] = 2 * best[changed] + (least[changed, bit, 1] < least[changed, bit, 0])
