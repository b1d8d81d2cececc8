"""The CRC-32 of Ethernet, 802.11 and zlib, on arrays of bits."""

import zlib
from functools import cache

import numpy as np

from dsp.arrays import Bits, Integers

_REFLECTED_POLYNOMIAL = 0xEDB88320


def crc32(bits: Bits) -> Bits:
    """The check bits [frames, 32] of bits [frames, any number], both in the order of sending.

    For bytes unpacked lowest bit first, these are the bits of `zlib.crc32`, lowest first.
    """
    packed, (whole, rest) = np.ascontiguousarray(np.packbits(bits, axis=1, bitorder="little")), divmod(bits.shape[1], 8)
    checks = np.fromiter(map(zlib.crc32, packed[:, :whole]), np.uint32, len(packed))
    if rest:
        register = ~checks ^ packed[:, whole]
        checks = ~(register >> rest ^ _shifted_out(rest)[register & (1 << rest) - 1])
    return np.unpackbits(checks.astype("<u4")[:, None].view(np.uint8), axis=1, bitorder="little")


@cache
def _shifted_out(bits: int) -> Integers:
    """What each value of the register's lowest bits has become after as many shifts."""
    register: Integers = np.arange(1 << bits, dtype=np.uint32)
    for _ in range(bits):
        register = (register >> 1) ^ (register & 1) * _REFLECTED_POLYNOMIAL
    return register
