"""Payloads, pilots and interleaver from the seed, the same on every computer and in every release.

A stream is the SHAKE-256 output for the ASCII text "otfs-testbed/<version>/<seed>/<label>".
"""

import hashlib

import numpy as np

from dsp.arrays import Bits, Complex, Integers

GENERATOR_VERSION = 1


def _stream(seed: int, label: str, size: int) -> bytes:
    return hashlib.shake_256(f"otfs-testbed/{GENERATOR_VERSION}/{seed}/{label}".encode("ascii")).digest(size)


def seeded_bits(seed: int, label: str, count: int) -> Bits:
    """The stream's first bits, most significant bit of each byte first."""
    return np.unpackbits(np.frombuffer(_stream(seed, label, -(-count // 8)), np.uint8), count=count)


def seeded_phases(seed: int, label: str, count: int) -> Complex:
    """Unit QPSK values ((2 a - 1) + j (2 b - 1)) / sqrt(2) from consecutive bits a, b."""
    signs = 2 * seeded_bits(seed, label, 2 * count).astype(np.float32) - 1
    return signs.view(np.complex64) * np.float32(np.sqrt(0.5))


def seeded_permutation(seed: int, label: str, count: int) -> Integers:
    """The order that sorts the stream's first big-endian 64-bit words."""
    return np.argsort(np.frombuffer(_stream(seed, label, 8 * count), ">u8"), kind="stable")
