"""One call decodes every code."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Bits, Real
from dsp.coding.bcjr import decode_trellis
from dsp.coding.code import Code, code_blocks, word_layout
from dsp.coding.ldpc.decoder import decode_blocks
from dsp.llr import LIMIT


class Decoded(NamedTuple):
    """The likeliest value of each information bit [frames, info], and posterior LLRs [frames, code_bits]."""

    bits: Bits
    llrs: Real


def decode(code: Code, llrs: Real) -> Decoded:
    """Decode words from their LLRs [frames, code_bits].

    NaN counts as 0 and anything past 1e30 as 1e30. A bit that is 0 in every word of a convolutional code, as in a
    spare place, gets 1e35. A frame's result is the same, bit for bit, in any batch.
    """
    llrs = np.ascontiguousarray(llrs, np.float32)
    if llrs.ndim != 2:
        raise ValueError(f"LLRs must be [frames, code_bits], not {llrs.shape}")
    if code.ldpc:
        return Decoded(*decode_blocks(code_blocks(code, llrs.shape[1]), llrs))
    if code.generators is None:
        return Decoded((llrs < 0).view(np.uint8), np.where(np.isnan(llrs), 0, np.clip(llrs, -LIMIT, LIMIT)))
    return Decoded(*decode_trellis(code.generators, *word_layout(code, llrs.shape[1]), llrs))
