"""One call decodes every code."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Bits, Integers, Real
from dsp.coding.bcjr import decode_trellis
from dsp.coding.code import Code, code_blocks, word_layout
from dsp.coding.ldpc.decoder import decode_blocks
from dsp.llr import LIMIT


class Decoded(NamedTuple):
    """The likeliest value of each information bit [frames, info], and posterior LLRs [frames, code_bits]."""

    bits: Bits
    llrs: Real


def decode(code: Code, llrs: Real, *, interleaver: Integers | None = None, soft: bool = True) -> Decoded:
    """Decode words from their LLRs [frames, code_bits].

    NaN counts as 0 and anything past 1e30 as 1e30. A bit that is 0 in every word of a convolutional code, as in a
    spare place, gets 1e35. A frame's result is the same, bit for bit, in any batch.

    With an `interleaver`, the LLRs given and returned are in the order that `encode` gives with it. Without `soft` no
    LLRs are returned, which saves time.
    """
    llrs = np.ascontiguousarray(llrs, np.float32)
    if llrs.ndim != 2:
        raise ValueError(f"LLRs must be [frames, code_bits], not {llrs.shape}")
    order = np.arange(llrs.shape[1]) if interleaver is None else interleaver
    if order.shape != llrs.shape[1:]:
        raise ValueError(f"an interleaver of shape {order.shape} does not fit LLRs of shape {llrs.shape}")
    if code.generators is not None:
        steps, places = word_layout(code, llrs.shape[1])
        return Decoded(*decode_trellis(code.generators, steps, places[order], llrs, soft))
    inverse = np.zeros_like(order)
    inverse[order] = np.arange(len(order))
    if code.uncoded:
        known = llrs if soft else llrs[:, :0]
        bits = np.take(llrs < 0, inverse, axis=1).view(np.uint8)
        return Decoded(bits, np.where(np.isnan(known), 0, np.clip(known, -LIMIT, LIMIT)))
    bits, posterior = decode_blocks(code_blocks(code, llrs.shape[1]), np.take(llrs, inverse, axis=1))
    return Decoded(bits, np.take(posterior, order, axis=1) if soft else posterior[:, :0])
