"""The layered sum-product decoder. It is not min-sum, so a block that fails still has posteriors fit to feed back."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Bits, Integers, Real, aligned
from dsp.coding.ldpc.checks import LANES, check_row, update_row
from dsp.coding.ldpc.segmentation import Segmentation
from dsp.jit import kernel
from dsp.llr import LIMIT, bounded

ITERATIONS = 25


class _Schedule(NamedTuple):
    """Where a block's bits lie among the posteriors, as `checks` lays them out."""

    size: int
    width: int  # of a column's two copies and its idle lanes
    columns: int
    rows: Integers  # the first edge of each row, and then the number of edges
    sources: Integers
    targets: Integers
    settled: Integers  # `sources` between two iterations
    sent: Integers
    info: Integers
    fillers: Integers


def decode_blocks(plan: Segmentation, llrs: Real, iterations: int = ITERATIONS) -> tuple[Bits, Real]:
    """The information bits and the posteriors of words [frames, code_bits]. A block stops once all its checks hold."""
    bits, posterior = np.empty((len(llrs), plan.blocks, plan.share), np.uint8), np.empty_like(llrs)
    schedule = _schedule(plan)
    padded, widest = -(-schedule.size // LANES) * LANES, int(np.diff(schedule.rows).max())
    shapes = (schedule.columns, schedule.width), (schedule.rows[-1], padded), (widest, padded), (widest, 3 * LANES)
    room = tuple(aligned(*shape) for shape in (*shapes, (1, padded)))
    _decode(schedule, np.cumsum([0, *plan.lengths]), iterations, room, llrs, posterior, bits)
    return bits.reshape(len(llrs), plan.blocks * plan.share), posterior


@lru_cache(maxsize=16)
def _schedule(plan: Segmentation) -> _Schedule:
    graph, size = plan.graph, plan.graph.size
    filled = -(-plan.block_bits // size)  # Columns of filler bits alone are known zeros, and drop out of the checks.
    rows = [
        [edge for edge in row if not filled <= edge[0] < graph.info_columns] for row in graph.rows[: plan.used_rows]
    ]
    edges = [edge for row in rows for edge in row]
    width, last = -(-2 * size // LANES) * LANES + LANES, dict(edges)
    turned, sources = dict(last), []
    for column, shift in edges:
        sources.append(column * width + (shift - turned[column]) % size)
        turned[column] = shift
    turns = np.array([last.get(column, 0) for column in range(max(last) + 1)])

    def stored(places: Integers) -> Integers:
        return (places // size * width + (places - turns[places // size]) % size).astype(np.uint32)

    return _Schedule(
        size=size,
        width=width,
        columns=len(turns),
        rows=np.cumsum([0, *map(len, rows)]),
        sources=np.array(sources, np.intp),
        targets=np.array([column * width for column, _ in edges], np.intp),
        settled=stored(np.array([column * size + shift for column, shift in edges])).astype(np.intp),
        sent=stored(plan.places),
        info=stored(np.arange(plan.share)),
        fillers=stored(np.arange(plan.block_bits, filled * size)),
    )


@kernel
def _decode(
    schedule: _Schedule,
    starts: Integers,
    iterations: int,
    room: tuple[Real, ...],
    llrs: Real,
    outputs: Real,
    bits: Bits,
) -> None:
    size, rows, sources, targets = schedule.size, schedule.rows, schedule.sources, schedule.targets
    posteriors, messages, inputs, spare, signs = room[0], room[1], room[2], room[3], room[4][0]
    chunks = len(signs) // LANES
    flat, sent, info = posteriors.reshape(-1), schedule.sent, schedule.info
    for frame in range(len(llrs)):
        for block in range(len(starts) - 1):
            _load(schedule, llrs[frame, starts[block] : starts[block + 1]], posteriors)
            messages.fill(0)
            for _ in range(iterations):
                for row in range(len(rows) - 1):
                    edge, degree = rows[row], rows[row + 1] - rows[row]
                    update_row(
                        size, chunks, degree, sources[edge:], targets[edge:], flat, messages[edge], inputs, spare
                    )
                if _holds(schedule, flat, signs):
                    break
            soft, hard = outputs[frame, starts[block] : starts[block + 1]], bits[frame, block]
            for n in range(len(soft)):
                soft[n] = flat[sent[n]]
            for n in range(len(hard)):
                hard[n] = flat[info[n]] < 0


@kernel
def _load(schedule: _Schedule, llrs: Real, posteriors: Real) -> None:
    flat, sent, size = posteriors.reshape(-1), schedule.sent, schedule.size
    flat.fill(0)
    for n in range(len(llrs)):
        flat[sent[n]] += bounded(llrs[n])
    for place in schedule.fillers:
        flat[place] = LIMIT
    for column in range(len(posteriors)):
        first, second = posteriors[column], posteriors[column, size:]
        for n in range(size):
            second[n] = first[n]


@kernel
def _holds(schedule: _Schedule, posteriors: Real, signs: Real) -> bool:
    rows = schedule.rows
    for row in range(len(rows) - 1):
        check_row(len(signs) // LANES, rows[row + 1] - rows[row], schedule.settled[rows[row] :], posteriors, signs)
        failed = 0
        for n in range(schedule.size):
            failed += signs[n] < 0
        if failed:
            return False
    return True
