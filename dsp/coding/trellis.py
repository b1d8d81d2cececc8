"""The two passes of the BCJR algorithm, written out for one code as vector instructions.

An item of a vector is one state, branch or bit, and its lanes are frames. Metrics are log-probabilities. A branch is
named by its shift register: it leaves state `register % states` for state `register >> 1`.
"""

from collections.abc import Callable, Sequence
from typing import Any

from dsp.coding.code import outputs
from dsp.llr import CORRECTION, CORRECTION_END, LIMIT
from dsp.vectors import Memory, Vector, loop, routine, variable


@routine
def run_forward(first: int, second: int, lanes: int, steps: Any, llrs: Memory, alphas: Memory) -> None:
    """Fill alphas [steps + 1, states, lanes] from its first row and llrs [steps, 2, lanes]."""
    labels = _labels(first, second)
    states = len(labels) // 2
    carried = variable(alphas.load(states, lanes))
    with loop(llrs.builder, steps) as step:
        alpha, gamma = carried.load(states, lanes), _branch_metrics(llrs.skip(step, 2 * lanes), lanes)
        even, odd = (
            alpha.take(register % states for register in range(oldest, 2 * states, 2)) + gamma.take(labels[oldest::2])
            for oldest in (0, 1)
        )
        alpha = _merge_paths(even, odd)
        carried.store(alpha)
        alphas.skip(step, states * lanes).skip(states * lanes).store(alpha)


@routine
def run_backward(
    first: int,
    second: int,
    lanes: int,
    steps: Any,
    soft: Any,
    llrs: Memory,
    alphas: Memory,
    last_beta: Memory,
    info: Memory,
) -> None:
    """Fill info [steps, lanes] with the input's posteriors. If `soft`, replace llrs [steps, 2, lanes] by theirs.

    `last_beta` [states, lanes] holds the backward metrics after the last step, and is left with those before the first.
    """
    labels = _labels(first, second)
    states = len(labels) // 2
    used = sorted(set(labels))
    by_label = [[register for register, label in enumerate(labels) if label == wanted] for wanted in used]
    by_bit = [[n for n, label in enumerate(used) if label >> shift & 1 == bit] for bit in (0, 1) for shift in (1, 0)]
    by_input = [range(states // 2), range(states // 2, states)]
    carried = variable(last_beta.load(states, lanes))
    with loop(llrs.builder, steps, backward=True) as step:
        pair, row = llrs.skip(step, 2 * lanes), alphas.skip(step, states * lanes)
        beta, gamma = carried.load(states, lanes), _branch_metrics(pair, lanes)
        onward = beta.take(register >> 1 for register in range(2 * states)) + gamma.take(labels)
        carried.store(_merge_paths(*onward.halves()))
        zeros, ones = _log_sums(row.skip(states * lanes).load(states, lanes) + beta, by_input).halves()
        info.skip(step, lanes).store(zeros - ones)
        with llrs.builder.if_then(llrs.builder.icmp_signed("!=", soft, soft.type(0))):
            alpha = row.load(states, lanes)
            zeros, ones = _log_sums(_log_sums(alpha.join(alpha) + onward, by_label), by_bit).halves()
            pair.store(zeros - ones)
    last_beta.store(carried.load(states, lanes))


def _labels(first: int, second: int) -> list[int]:
    """Each branch's two code bits as a number, the first the higher."""
    pairs = (outputs((first, second), register) for register in range(1 << max(first, second).bit_length()))
    return [2 * high + low for high, low in pairs]


def _branch_metrics(llrs: Memory, lanes: int) -> Vector:
    """The metric of each of the four labels.

    A bit that agrees with its LLR costs exactly nothing, so a huge LLR does not round away the small ones around it.
    """
    pair = llrs.load(2, lanes)
    costs = pair.join(-pair)
    costs = costs.at_most(costs.filled(0)).at_least(costs.filled(-LIMIT))
    return costs.take([0, 0, 2, 2]) + costs.take([1, 3, 1, 3])


def _merge_paths(a: Vector, b: Vector) -> Vector:
    """Each state's metric from those of its two branches, shifted so that the best branch of all has 0."""
    larger = a.at_least(b)
    best = _fold(larger, 1, Vector.at_least)
    return _add_correction(larger - best.take([0] * len(larger)), a - b)


def _log_sums(metrics: Vector, groups: Sequence[Sequence[int]]) -> Vector:
    """log(sum(exp(metrics))) over each group of items. The groups have one size, a power of two."""
    interleaved = metrics.take(item for members in zip(*groups, strict=True) for item in members)
    return _fold(interleaved, len(groups), lambda a, b: _add_correction(a.at_least(b), a - b))


def _fold(vector: Vector, items: int, combine: Callable[[Vector, Vector], Vector]) -> Vector:
    while len(vector) > items:
        vector = combine(*vector.halves())
    return vector


def _add_correction(larger: Vector, difference: Vector) -> Vector:
    """larger + log(1 + exp(-|difference|)), as in `dsp.llr.log_add`."""
    root = abs(difference).at_most(difference.filled(CORRECTION_END)).polynomial(CORRECTION)
    root *= root
    root *= root
    return root.times_plus(root, larger)
