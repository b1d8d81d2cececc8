"""The CRC-32 of Ethernet, 802.11 and zlib, on arrays of bits."""

import numpy as np

from dsp.arrays import Bits, Integers
from dsp.jit import kernel

_REFLECTED_POLYNOMIAL = 0xEDB88320


def _tables() -> Integers:
    """What each value of each of the register's four bytes has become after 32 shifts: [byte, value]."""
    register = np.arange(256) << (8 * np.arange(4)[:, None])
    for _ in range(32):
        register = (register >> 1) ^ (register & 1) * _REFLECTED_POLYNOMIAL
    return register


_TABLES = _tables()


def crc32(bits: Bits) -> Bits:
    """The check bits [frames, 32] of bits [frames, any number], both in the order of sending.

    For bytes unpacked lowest bit first, these are the bits of `zlib.crc32`, lowest first.
    """
    return _crc32(np.packbits(bits, axis=1, bitorder="little"), bits.shape[1])


@kernel
def _crc32(packed: Bits, length: int) -> Bits:
    checks = np.empty((len(packed), 32), np.uint8)
    for frame in range(len(packed)):
        octets, register = packed[frame], 0xFFFFFFFF
        for word in range(length // 32):
            before, register = register, 0
            for byte in range(4):
                register ^= _TABLES[byte, (before >> 8 * byte ^ octets[4 * word + byte]) & 0xFF]
        for n in range(length - length % 32, length):
            register = (register >> 1) ^ ((register ^ octets[n // 8] >> n % 8) & 1) * _REFLECTED_POLYNOMIAL
        for n in range(32):
            checks[frame, n] = ~register >> n & 1
    return checks
