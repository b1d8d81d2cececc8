"""The BCJR (log-MAP) decoder, compiled for each code, with several frames side by side in the vector lanes.

It works on logarithms. Probabilities in float32 span only exp(+-87), so strong LLRs would have to be clipped, and
clipping turns a soft decoder into a hard one just when a confident input is wrong.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from dsp.arrays import Bits, Integers, Real, aligned
from dsp.coding.lanes import TILE, lanes_to_rows, rows_to_lanes
from dsp.coding.trellis import run_backward, run_forward
from dsp.jit import kernel
from dsp.llr import IMPOSSIBLE
from dsp.vectors import register_floats

# Steps whose forward metrics are held at once. A longer word is run forward twice, with the same result.
_SEGMENT = 4096
# Metrics (states times frames) in one step: enough independent work to keep the vector units busy.
_METRICS = 128


def decode_trellis(
    generators: tuple[int, int], steps: int, places: Integers, llrs: Real, soft: bool
) -> tuple[Bits, Real]:
    """The information bits and, if `soft`, the posteriors of terminated words with this `word_layout`."""
    (frames, width), memory, spare = llrs.shape, max(generators).bit_length() - 1, 2 * steps
    lanes = max(1, min(register_floats(), _METRICS >> memory))
    if width < TILE:
        llrs = np.pad(llrs, ((0, 0), (0, TILE - width)))
        places = np.pad(places, (0, TILE - width), constant_values=spare)
    run, is_punctured = _kernels(*generators, lanes), np.count_nonzero(places < spare) < spare
    bits, posterior = np.empty((frames, steps - memory), np.uint8), np.empty((frames, len(places) * soft), np.float32)
    in_order, starts = np.arange(max(steps, TILE)), range(0, steps, _SEGMENT)
    packed, info, info_rows = aligned(spare + 1, lanes), aligned(len(in_order), lanes), aligned(lanes, len(in_order))
    alphas, beta = aligned(min(steps, _SEGMENT) + 1, lanes << memory), aligned(1, lanes << memory)
    checkpoints = np.full((len(starts), lanes << memory), IMPOSSIBLE)
    checkpoints[0, :lanes] = 0
    for first in range(0, frames, lanes):
        group, count = slice(first, first + lanes), min(lanes, frames - first)
        if is_punctured:
            packed.fill(0)
        run.pack(llrs[group], places, packed)
        for segment, start in enumerate(starts[:-1]):
            alphas[0] = checkpoints[segment]
            run.forward(_SEGMENT, packed[2 * start :], alphas)
            checkpoints[segment + 1] = alphas[-1]
        beta[0] = checkpoints[0]
        for start in reversed(starts):
            alphas[0], length = checkpoints[start // _SEGMENT], min(_SEGMENT, steps - start)
            run.forward(length, packed[2 * start :], alphas)
            run.backward(length, int(soft), packed[2 * start :], alphas, beta, info[start:])
        run.unpack(info_rows[:count], in_order, info)
        np.less(info_rows[:count, : steps - memory], 0, out=bits[group].view(bool))
        if soft:
            packed[spare] = -IMPOSSIBLE
            run.unpack(posterior[group], places, packed)
    return bits, posterior[:, :width]


class _Kernels(NamedTuple):
    pack: Callable[..., None]
    forward: Callable[..., None]
    backward: Callable[..., None]
    unpack: Callable[..., None]


@cache
def _kernels(first: int, second: int, lanes: int) -> _Kernels:
    def forward(steps: int, llrs: Real, alphas: Real) -> None:
        run_forward(first, second, lanes, steps, llrs, alphas)

    def backward(steps: int, soft: int, llrs: Real, alphas: Real, beta: Real, info: Real) -> None:
        run_backward(first, second, lanes, steps, soft, llrs, alphas, beta, info)

    (pack, unpack), name = _movers(lanes), f"{first:o}_{second:o}_{lanes}"
    return _Kernels(pack, _variant(forward, name), _variant(backward, name), unpack)


@cache
def _movers(lanes: int) -> tuple[Callable[..., None], Callable[..., None]]:
    def pack(rows: Real, places: Integers, packed: Real) -> None:
        rows_to_lanes(lanes, len(rows), len(places), rows, places, packed)

    def unpack(rows: Real, places: Integers, packed: Real) -> None:
        lanes_to_rows(lanes, len(rows), len(places), rows, places, packed)

    return _variant(pack, str(lanes)), _variant(unpack, str(lanes))


def _variant(function: Callable[..., None], name: str) -> Callable[..., None]:
    """Numba names cache files and machine code after the function, and two variants must share neither."""
    function.__qualname__ = f"{function.__name__}_{name}"
    return kernel(function)
