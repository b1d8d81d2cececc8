"""The BCJR decoder."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Bits, Integers, Real
from dsp.coding.code import Code, outputs, word_layout
from dsp.jit import kernel


class Decoded(NamedTuple):
    """The likeliest value of each information bit [frames, info], and posterior LLRs [frames, code_bits]."""

    bits: Bits
    llrs: Real


def decode(code: Code, llrs: Real) -> Decoded:
    """Decode words from their LLRs [frames, code_bits]."""
    llrs = np.clip(np.nan_to_num(llrs), -1e30, 1e30).astype(np.float32)
    if code.generators is None:
        return Decoded((llrs < 0).astype(np.uint8), llrs)
    steps, places = word_layout(code, llrs.shape[1])
    full = np.zeros((len(llrs), 2 * steps))
    full[:, places] = llrs[:, : len(places)]
    labels = np.array([outputs(code.generators, register) for register in range(2 << code.memory)])
    result = _bcjr(full, labels)
    posterior = np.full(llrs.shape, 1e33, np.float32)
    posterior[:, : len(places)] = result[:, :, :2].reshape(full.shape)[:, places]
    return Decoded((result[:, : steps - code.memory, 2] < 0).astype(np.uint8), posterior)


@kernel
def _bcjr(llrs: Real, labels: Integers) -> Real:
    steps, states = llrs.shape[1] // 2, len(labels) // 2
    result = np.empty((len(llrs), steps, 3))
    for frame in range(len(llrs)):
        alpha, beta = np.full((steps + 1, states), -1e33), np.full((steps + 1, states), -1e33)
        alpha[0, 0] = beta[steps, 0] = 0
        gamma = np.zeros((steps, 2 * states))
        for t in range(steps):
            for r in range(2 * states):
                for k in range(2):
                    gamma[t, r] += min(0.0, llrs[frame, 2 * t + k] * (1 - 2 * labels[r, k]))
                alpha[t + 1, r >> 1] = np.logaddexp(alpha[t + 1, r >> 1], alpha[t, r % states] + gamma[t, r])
        for t in range(steps - 1, -1, -1):
            sums = np.full((3, 2), -1e33)
            for r in range(2 * states):
                onward = gamma[t, r] + beta[t + 1, r >> 1]
                beta[t, r % states] = np.logaddexp(beta[t, r % states], onward)
                for k in range(3):
                    bit = labels[r, k] if k < 2 else r // states
                    sums[k, bit] = np.logaddexp(sums[k, bit], alpha[t, r % states] + onward)
            result[frame, t] = sums[:, 0] - sums[:, 1]
    return result
