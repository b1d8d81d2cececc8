"""The BCJR (log-MAP) decoder, compiled for each code, with several frames side by side in the vector lanes.

It works on logarithms. Probabilities in float32 span only exp(+-87), so strong LLRs would have to be clipped, and
clipping turns a soft decoder into a hard one just when a confident input is wrong.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from dsp.arrays import Bits, Integers, Real
from dsp.coding.lanes import TILE, aligned, lanes_to_rows, pack_rest, rows_to_lanes, unpack_rest
from dsp.coding.trellis import run_backward, run_forward
from dsp.jit import kernel
from dsp.llr import IMPOSSIBLE

# Steps whose forward metrics are held at once. A longer word is run forward twice, with the same result.
_SEGMENT = 4096
# Metrics (states times frames) in one step: enough independent work to keep the vector units busy.
_METRICS = 128


def decode_trellis(generators: tuple[int, int], steps: int, places: Integers, llrs: Real) -> tuple[Bits, Real]:
    """The information bits and the posteriors of terminated words. `steps` and `places` are their `word_layout`."""
    memory = max(generators).bit_length() - 1
    lanes = max(1, min(TILE, _METRICS >> memory))
    if len(llrs) <= max(1, lanes // 4):
        lanes = max(1, lanes // 4)
    run = _decoder(*generators, lanes)
    bits, posterior = np.empty((len(llrs), steps - memory), np.uint8), np.empty_like(llrs)
    if len(places) == 2 * steps:
        run(llrs, steps, posterior, bits)
    else:
        whole = np.zeros((len(llrs), 2 * steps), np.float32)
        _depuncture(llrs, places, whole)
        run(whole, steps, whole, bits)
        _puncture(whole, places, posterior)
    posterior[:, len(places) :] = -IMPOSSIBLE
    return bits, posterior


@cache
def _decoder(first: int, second: int, lanes: int) -> Callable[[Real, int, Real, Bits], None]:
    """The kernel for unpunctured words of this code. Its `posterior` may be its `llrs`."""
    metrics = lanes << (max(first, second).bit_length() - 1)

    def run(llrs: Real, steps: int, posterior: Real, bits: Bits) -> None:
        segments, span, width = -(-steps // _SEGMENT), min(_SEGMENT, steps + TILE), llrs.shape[1]
        packed, info, info_rows = aligned(2 * span, lanes), aligned(span, lanes), aligned(lanes, span)
        alphas, checkpoints, beta = aligned(span + 1, metrics), aligned(segments, metrics), aligned(1, metrics)
        for n in range(metrics):
            checkpoints[0, n] = 0 if n < lanes else IMPOSSIBLE
        for frame in range(0, len(llrs), lanes):
            count = min(lanes, len(llrs) - frame)
            _copy(checkpoints[0], beta[0])
            for visit in range(2 * segments - 1):  # Out to the last segment, then back.
                segment = min(visit, 2 * segments - 2 - visit)
                start = segment * _SEGMENT
                length = min(_SEGMENT, steps - start)
                window = slice(frame, frame + count), slice(2 * start, 2 * (start + length))
                rows_to_lanes(lanes, 2 * length // TILE, llrs[window], width, count, packed)
                pack_rest(llrs[window], packed)
                _copy(checkpoints[segment], alphas[0])
                run_forward(first, second, lanes, length, packed, alphas)
                if visit < segments - 1:
                    _copy(alphas[length], checkpoints[segment + 1])
                    continue
                run_backward(first, second, lanes, length, packed, alphas, beta, info)
                lanes_to_rows(lanes, 2 * length // TILE, posterior[window], width, count, packed)
                unpack_rest(posterior[window], packed)
                lanes_to_rows(lanes, -(-length // TILE), info_rows, span, count, info)
                for lane in range(count):
                    _decide(info_rows[lane], bits[frame + lane, start : start + length])

    # Numba names cache files and machine code after this, and two decoders must share neither.
    run.__qualname__ = f"run_{first:o}_{second:o}_{lanes}"
    return kernel(run)


@kernel
def _depuncture(sent: Real, places: Integers, whole: Real) -> None:
    for frame in range(len(sent)):
        for n in range(len(places)):
            whole[frame, places[n]] = sent[frame, n]


@kernel
def _puncture(whole: Real, places: Integers, sent: Real) -> None:
    for frame in range(len(sent)):
        for n in range(len(places)):
            sent[frame, n] = whole[frame, places[n]]


@kernel
def _copy(source: Real, target: Real) -> None:
    """`target[:] = source`, which Numba takes seconds to compile."""
    for n in range(len(target)):
        target[n] = source[n]


@kernel
def _decide(llrs: Real, bits: Bits) -> None:
    for n in range(len(bits)):
        bits[n] = llrs[n] < 0
