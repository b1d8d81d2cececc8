"""How a word divides into code blocks, and which of a block's bits are sent (TS 38.212, sections 5.2.2 and 5.4.2).

The information bits stand for the transport block with its CRC. Rate matching is that of a first transmission
(redundancy version 0) with a full buffer and one bit a symbol, since the frame has its own interleaver.
"""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from dsp.arrays import Integers
from dsp.coding.ldpc.graph import CORE_ROWS, UNSENT_COLUMNS, Graph, lifted

CRC_BITS = 24
FEWEST_BITS = 12

_LONGEST_BLOCK = 8448  # of base graph 1. At our rates, base graph 2 is chosen only for words of one block.


@dataclass(frozen=True)
class Segmentation:
    """`blocks` code blocks of `block_bits` each, their CRC included, share a word of `code_bits`."""

    graph: Graph
    blocks: int
    block_bits: int
    code_bits: int

    @property
    def share(self) -> int:
        """Information bits in each block. A single block has no CRC of its own."""
        return self.block_bits - CRC_BITS * (self.blocks > 1)

    @property
    def lengths(self) -> list[int]:
        """How many bits each block sends."""
        length, longer = divmod(self.code_bits, self.blocks)
        return [length] * (self.blocks - longer) + [length + 1] * longer

    @property
    def places(self) -> Integers:
        """The place in its block of each bit sent: around the circular buffer, without the filler bits."""
        size, columns = self.graph.size, self.graph.info_columns
        buffer = np.r_[
            UNSENT_COLUMNS * size : self.block_bits, columns * size : (columns + len(self.graph.rows)) * size
        ]
        return np.resize(buffer, self.lengths[-1])

    @property
    def used_rows(self) -> int:
        """A later row's parity bits are not sent, so it checks nothing."""
        return max(CORE_ROWS, int(self.places.max()) // self.graph.size + 1 - self.graph.info_columns)


def read_rate(text: str) -> Fraction:
    found = re.fullmatch(r"([1-9]\d{0,8})/([1-9]\d{0,8})", text)
    if not found or not Fraction(1, 3) <= (rate := Fraction(int(found[1]), int(found[2]))) <= Fraction(5, 6):
        raise ValueError(f"the rate of the LDPC code is a fraction from 1/3 to 5/6, not {text!r}")
    return rate


@lru_cache(maxsize=64)
def segment(rate: str, code_bits: int) -> Segmentation | None:
    """The most information bits that make equal blocks whose rate, with their CRCs, is at most `rate`.

    None if that is fewer than FEWEST_BITS.
    """
    target = read_rate(rate)
    room = math.floor(target * code_bits)
    for bits in range(room, FEWEST_BITS - 1, -1):
        blocks = 1 if bits <= _LONGEST_BLOCK else -(-bits // (_LONGEST_BLOCK - CRC_BITS))
        block_bits, rest = divmod(bits + CRC_BITS * blocks * (blocks > 1), blocks)
        if not rest and blocks * block_bits <= room:
            base = 2 if bits <= 292 or (bits <= 3824 and target <= Fraction(67, 100)) else 1  # section 7.2.2
            return Segmentation(lifted(base, block_bits), blocks, block_bits, code_bits)
    return None
