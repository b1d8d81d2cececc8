"""The bits of a legacy 802.11 packet: rates, the SIGNAL field, pilots, the interleaver and the scrambler."""

import math
import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np

from dsp.arrays import Bits, Integers, Real
from dsp.coding import Code
from dsp.constellation import Constellation, parse_modulation
from dsp.preamble import CARRIERS, PREAMBLE_SAMPLES

PREFIX = 16
SYMBOL_SAMPLES = 80
PILOTS = np.flatnonzero(np.isin(CARRIERS, (-21, -7, 7, 21)))
DATA = np.setdiff1d(np.arange(len(CARRIERS)), PILOTS)

_SERVICE_BITS = 16
_TAIL_BITS = 6
_FCS_BYTES = 4
_MOST_BYTES = 4095


@dataclass(frozen=True)
class Rate:
    """A modulation with the code rate `period` / (`period` + 1)."""

    constellation: Constellation
    period: int

    @property
    def code(self) -> Code:
        return _code(self.period)

    @property
    def code_bits(self) -> int:
        """In one symbol."""
        return len(DATA) * self.constellation.bits_per_symbol

    @property
    def data_bits(self) -> int:
        """In one symbol."""
        return self.code_bits * self.period // (self.period + 1)


@cache
def _code(period: int) -> Code:
    return Code((0o133, 0o171), f"{period}/{period + 1}")


RATES: dict[tuple[int, ...], Rate] = {
    field: Rate(parse_modulation(name), period)
    for field, name, period in [
        ((1, 1, 0, 1), "bpsk", 1),
        ((1, 1, 1, 1), "bpsk", 3),
        ((0, 1, 0, 1), "qpsk", 1),
        ((0, 1, 1, 1), "qpsk", 3),
        ((1, 0, 0, 1), "16qam", 1),
        ((1, 0, 1, 1), "16qam", 3),
        ((0, 0, 0, 1), "64qam", 2),
        ((0, 0, 1, 1), "64qam", 3),
    ]
}
SIGNAL_RATE = RATES[1, 1, 0, 1]


@dataclass(frozen=True)
class Signal:
    """What the SIGNAL field says of the data that follow: their rate, and their length in bytes."""

    rate: Rate
    length: int

    @property
    def word_bits(self) -> int:
        """Code bits up to the end of the tail. The rest of the last symbol is padding."""
        steps = _SERVICE_BITS + 8 * self.length + _TAIL_BITS
        return steps + math.ceil(steps / self.rate.period)

    @property
    def symbols(self) -> int:
        return math.ceil(self.word_bits / self.rate.code_bits)


LONGEST_PACKET_SAMPLES = PREAMBLE_SAMPLES + SYMBOL_SAMPLES * (1 + Signal(SIGNAL_RATE, _MOST_BYTES).symbols)


def parse_signal(bits: Bits) -> Signal | None:
    """Read the 18 bits before the tail; None unless rate, reserved bit, length and parity are all valid."""
    rate = RATES.get(tuple(bits[:4].tolist()))
    length = int(bits[5:17] @ (1 << np.arange(12)))
    return None if rate is None or bits[4] or not length or bits.sum() % 2 else Signal(rate, length)


@cache
def interleaver(rate: Rate) -> Integers:
    """The place in its symbol at which each code bit is sent."""
    count, group = rate.code_bits, rate.constellation.bits_per_axis
    spread = np.arange(count).reshape(16, -1).T.ravel()
    return spread - spread % group + (spread - 16 * spread // count) % group


@cache
def _scrambler(first_bits: tuple[int, ...]) -> Bits:
    """The period of the sequence x^7 + x^4 + 1 that begins with these seven bits."""
    bits = list(first_bits)
    while len(bits) < 127:
        bits.append(bits[-7] ^ bits[-4])
    return np.array(bits, np.uint8)


def scramble(bits: Bits, first_bits: tuple[int, ...]) -> Bits:
    """The bits plus the sequence that begins with these seven. Doing it again undoes it."""
    period = _scrambler(first_bits)
    return bits ^ period[None].repeat(len(bits) // len(period) + 1, axis=0).ravel()[: len(bits)]


def pilot_cells(symbols: int) -> Real:
    """The pilots [symbols, 4], from the SIGNAL symbol on."""
    polarity = 1.0 - 2.0 * np.resize(_scrambler((0, 0, 0, 0, 1, 1, 1)), symbols)
    return np.outer(polarity, [1, 1, 1, -1])


def unpack_psdu(bits: Bits, length: int) -> bytes:
    """Descramble decoded data bits. The first seven were zeros, so they show the scrambler's state."""
    plain = scramble(bits[: _SERVICE_BITS + 8 * length], tuple(bits[:7].tolist()))
    return np.packbits(plain[_SERVICE_BITS:], bitorder="little").tobytes()


def fcs_passes(psdu: bytes) -> bool:
    return len(psdu) > _FCS_BYTES and zlib.crc32(psdu[:-_FCS_BYTES]) == int.from_bytes(psdu[-_FCS_BYTES:], "little")
