"""The codes: terminated feed-forward convolutional ones of rate 1/2, punctured as in 802.11, and the one in `ldpc`.

A generator's highest bit weighs the newest input, and the first generator's output is sent first. The shift register
is the number whose highest bit is the newest input; without its lowest bit it is the next state.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsp.arrays import Bits, Integers
from dsp.coding.ldpc.encoder import encode_blocks
from dsp.coding.ldpc.segmentation import FEWEST_BITS, Segmentation, read_rate, segment
from dsp.jit import kernel

MAX_CONSTRAINT_LENGTH = 9

# For each trellis step of a period, which of its two outputs are sent.
_PUNCTURING = {
    "1/2": ((1, 1),),
    "2/3": ((1, 1), (1, 0)),
    "3/4": ((1, 1), (1, 0), (0, 1)),
    "5/6": ((1, 1), (1, 0), (0, 1), (1, 0), (0, 1)),
}


@dataclass(frozen=True)
class Code:
    """Two generators, such as (0o133, 0o171), or None for no code; and the rate after puncturing.

    With `ldpc`, it is the code of 5G NR, which has no generators and any rate from 1/3 to 5/6.
    """

    generators: tuple[int, int] | None
    rate: str = "1/2"
    ldpc: bool = False

    def __post_init__(self) -> None:
        if self.ldpc:
            if self.generators is not None:
                raise ValueError("the LDPC code has no generators")
            read_rate(self.rate)
            return
        if self.rate not in _PUNCTURING:
            raise ValueError(
                f"the code rate {self.rate!r} is not one of {', '.join(_PUNCTURING)}; only 'ldpc' has more"
            )
        if self.generators is None:
            if self.rate != "1/2":
                raise ValueError(f"uncoded bits cannot be punctured to rate {self.rate}; name a code or unset the rate")
            return
        name = "the code ({:o},{:o})".format(*self.generators)
        if min(self.generators) < 1:
            raise ValueError(f"{name} has a generator with no taps")
        if not 2 <= self.memory + 1 <= MAX_CONSTRAINT_LENGTH:
            raise ValueError(f"{name} has constraint length {self.memory + 1}, outside 2 to {MAX_CONSTRAINT_LENGTH}")
        if _is_catastrophic(self.generators, "1/2"):
            raise ValueError(
                f"{name} is catastrophic: its generators share a factor, so a few channel errors can cause any "
                'number of bit errors; try "5,7" or "133,171"'
            )
        if _is_catastrophic(self.generators, self.rate):
            raise ValueError(
                f"{name} is catastrophic when punctured to rate {self.rate}: some inputs differ only in bits that "
                'are not sent; try another rate, or "133,171", for which the puncturing was designed'
            )

    @property
    def uncoded(self) -> bool:
        return self.generators is None and not self.ldpc

    @property
    def label(self) -> tuple[int | str, ...]:
        """What tells this code from others of its rate. Frames are made from it, so it never changes."""
        return ("ldpc",) if self.ldpc else self.generators or ()

    @property
    def memory(self) -> int:
        """The constraint length less one: the number of zeros that terminate a word."""
        return 0 if self.generators is None else max(self.generators).bit_length() - 1

    def info_bits(self, code_bits: int) -> int:
        """The most information bits whose terminated, punctured word fits in `code_bits`; 0 if none does."""
        if self.ldpc:
            return plan.blocks * plan.share if (plan := segment(self.rate, code_bits)) else 0
        if self.generators is None:
            return code_bits
        sent = np.cumsum(np.sum(_PUNCTURING[self.rate], axis=1))
        periods, rest = divmod(code_bits, int(sent[-1]))
        return max(0, periods * len(sent) + int(np.sum(sent <= rest)) - self.memory)


def parse_code(text: str, rate: str = "1/2") -> Code:
    """Read "5,7", "133,171" (octal), "ldpc" or "none"."""
    if (word := text.strip().lower()) in ("none", "ldpc"):
        return Code(None, rate, ldpc=word == "ldpc")
    match = re.fullmatch(r"[\s(\[]*([0-7]+)\s*,\s*([0-7]+)[\s)\]]*", text)
    if match is None:
        raise ValueError(f'the code {text!r} is neither two octal generators, such as "5,7", nor "ldpc", nor "none"')
    return Code((int(match[1], 8), int(match[2], 8)), rate)


def outputs(generators: tuple[int, int], register: int) -> tuple[int, int]:
    """The two code bits for one content of the shift register."""
    return (register & generators[0]).bit_count() % 2, (register & generators[1]).bit_count() % 2


@lru_cache(maxsize=64)
def word_layout(code: Code, code_bits: int) -> tuple[int, Integers]:
    """The number of trellis steps, and each bit's place in the unpunctured word. Spare bits lie just past its end."""
    info_bits = code.info_bits(code_bits)
    if info_bits < 1:
        raise ValueError(f"{code_bits} code bits leave no room for information beside the code's tail")
    steps = info_bits + code.memory
    pattern, places = np.ravel(_PUNCTURING[code.rate]), np.full(code_bits, 2 * steps)
    sent = np.flatnonzero(np.tile(pattern, 2 * steps // len(pattern) + 1)[: 2 * steps])
    places[: len(sent)] = sent
    return steps, places


def code_blocks(code: Code, code_bits: int) -> Segmentation:
    """The blocks of an LDPC word."""
    if (plan := segment(code.rate, code_bits)) is None:
        raise ValueError(f"{code_bits} code bits leave no room for the {FEWEST_BITS} bits of the shortest LDPC word")
    return plan


def encode(code: Code, bits: Bits, code_bits: int, *, interleaver: Integers | None = None) -> Bits:
    """Words [frames, code_bits] for bits [frames, code.info_bits(code_bits)]. Spare places at the end hold zeros.

    With an `interleaver`, bit i of the result is bit interleaver[i] of the word.

    >>> encode(parse_code("5,7"), np.array([[1]], np.uint8), 6).tolist()
    [[1, 1, 0, 1, 1, 1]]
    """
    if bits.ndim != 2 or bits.shape[1] != code.info_bits(code_bits):
        raise ValueError(f"{code_bits} code bits take [frames, {code.info_bits(code_bits)}] bits, not {bits.shape}")
    bits = np.ascontiguousarray(bits, np.uint8)
    if code.generators is None:
        words = encode_blocks(code_blocks(code, code_bits), bits) if code.ldpc else bits.copy()
        return words if interleaver is None else np.take(words, interleaver, axis=1)
    steps, places = word_layout(code, code_bits)
    streams = np.zeros((2, len(bits), steps + 1), np.uint8)
    for stream, generator in zip(streams, code.generators, strict=True):
        for delay in range(code.memory + 1):
            if generator >> (code.memory - delay) & 1:
                stream[:, delay : delay + bits.shape[1]] ^= bits
    places = places if interleaver is None else places[interleaver]
    words = np.empty((len(bits), len(places)), np.uint8)
    _pick(streams.ravel(), steps + 1, (places // 2 + places % 2 * streams[0].size).astype(np.uint64), words)
    return words


@kernel
def _pick(values: Bits, row_length: int, places: Integers, words: Bits) -> None:
    """words[frame, n] = values[frame * row_length + places[n]], several times as fast as by `np.take`."""
    for frame in range(len(words)):
        first = np.uint64(frame * row_length)
        for n in range(len(places)):
            words[frame, n] = values[first + places[n]]


@lru_cache(maxsize=64)
def _is_catastrophic(generators: tuple[int, int], rate: str) -> bool:
    """Whether the trellis has a loop that sends only zeros and does not stay in state 0."""
    pattern, states = _PUNCTURING[rate], 1 << (max(generators).bit_length() - 1)
    silent = {
        ((register % states, phase), (register >> 1, (phase + 1) % len(pattern)))
        for phase, sent in enumerate(pattern)
        for register in range(2 * states)
        if not any(bit and kept for bit, kept in zip(outputs(generators, register), sent, strict=True))
    }
    while True:
        starts, ends = {start for start, _ in silent}, {end for _, end in silent}
        endless = {(start, end) for start, end in silent if start in ends and end in starts}
        if endless == silent:
            return any(state for state, _ in starts)
        silent = endless
