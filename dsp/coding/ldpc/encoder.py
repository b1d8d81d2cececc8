"""From information bits to the word that is sent."""

from functools import cache

import numpy as np

from dsp.arrays import Bits, Integers
from dsp.coding.ldpc.graph import CORE_ROWS, Graph, Row
from dsp.coding.ldpc.segmentation import CRC_BITS, Segmentation

_CRC24B = 0x1800063  # D^24 + D^23 + D^6 + D^5 + D + 1


def encode_blocks(plan: Segmentation, bits: Bits) -> Bits:
    """Words [frames, code_bits] for bits [frames, blocks x share]."""
    graph, shares = plan.graph, bits.reshape(-1, plan.share)
    width = (graph.info_columns + plan.used_rows) * graph.size
    blocks = np.zeros((len(shares), width), np.uint8)
    blocks[:, : plan.share] = shares
    if plan.blocks > 1:
        blocks[:, plan.share : plan.block_bits] = crc24b(shares)
    _add_parity(graph, blocks.reshape(len(blocks), width // graph.size, graph.size))
    sent = blocks.take(plan.places, axis=1).reshape(len(bits), plan.blocks, plan.lengths[-1])
    return np.concatenate([sent[:, block, :length] for block, length in enumerate(plan.lengths)], axis=1)


def crc24b(bits: Bits) -> Bits:
    """The check bits [blocks, 24] of bits [blocks, any number], both in the order of sending."""
    remainders = np.bitwise_xor.reduce(bits * _remainders(bits.shape[1]), axis=1)
    return (remainders[:, None] >> np.arange(CRC_BITS)[::-1] & 1).astype(np.uint8)


@cache
def _remainders(length: int) -> Integers:
    """The CRC of each word with a single one."""
    found, register = np.empty(length, np.uint32), 1 << (CRC_BITS - 1)
    for place in reversed(range(length)):
        found[place] = register = (register << 1) ^ _CRC24B * (register >> (CRC_BITS - 1))
    return found


def _add_parity(graph: Graph, blocks: Bits) -> None:
    """Fill the parity columns of blocks [blocks, columns, size], which hold zeros."""
    first, core = graph.info_columns, graph.rows[:CORE_ROWS]
    # In the sum of the core's rows all parity columns cancel but the first, and two of that one's three shifts.
    shifts = [shift for row in core for column, shift in row if column == first]
    total = np.bitwise_xor.reduce([_row_sum(row, blocks) for row in core])
    blocks[:, first] = np.roll(total, min(shifts, key=shifts.count), axis=1)
    for row in core[:-1] + graph.rows[CORE_ROWS : blocks.shape[1] - first]:
        blocks[:, row[-1][0]] = _row_sum(row[:-1], blocks)


def _row_sum(row: Row, blocks: Bits) -> Bits:
    total = np.zeros_like(blocks[:, 0])
    for column, shift in row:
        split = total.shape[1] - shift
        total[:, :split] ^= blocks[:, column, shift:]
        total[:, split:] ^= blocks[:, column, :shift]
    return total
