"""From preambles to bytes. Each preamble is followed up alone, so a wrong length hides no later packet."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Real
from dsp.coding import decode
from dsp.constellation import map_bits
from dsp.dot11.equaliser import Equaliser
from dsp.dot11.fields import SIGNAL_RATE, Rate, Signal, fcs_passes, interleaver, parse_signal, unpack_psdu
from dsp.sync import find_preambles, remove_tones

_BATCH = 16
_DECODER_PASSES = 3
_CERTAIN_LLR = 100.0
# The share of SIGNAL's soft bits that its decoding may overrule. Random bits need about 0.08.
_MOST_OVERRULED = 0.05


@dataclass(frozen=True)
class Packet:
    """A packet with a valid SIGNAL field."""

    start: int
    cfo: float
    """Cycles a sample."""
    bits_per_symbol: int
    """Data bits in 80 samples: 24 at the lowest rate, 216 at the highest."""
    snr_db: float
    psdu: bytes
    """The FCS included."""
    fcs_ok: bool


@dataclass(frozen=True)
class _Header:
    start: int
    cfo: float
    signal: Signal
    cells: Complex
    snr_db: float


def receive_packets(samples: Complex, starts: range | None = None) -> list[Packet]:
    """The packets in `samples`, taken at the channel's bandwidth, in order; or only those that begin in `starts`."""
    samples = remove_tones(samples)
    found = find_preambles(samples)
    preambles = zip(found.start.tolist(), found.cfo.tolist(), strict=True)
    alike = defaultdict(list)
    for header in _read_headers(samples, [pair for pair in preambles if starts is None or pair[0] in starts]):
        alike[header.signal.rate, header.signal.length.bit_length()].append(header)
    packets = []
    for (rate, _), headers in alike.items():
        for first in range(0, len(headers), _BATCH):
            packets += _read_data(samples, rate, headers[first : first + _BATCH])
    return sorted(packets, key=lambda packet: packet.start)


def _read_headers(samples: Complex, preambles: list[tuple[int, float]]) -> list[_Header]:
    if not preambles:
        return []
    llrs, snrs_db = np.empty((len(preambles), SIGNAL_RATE.code_bits), np.float32), []
    for row, (start, cfo) in enumerate(preambles):
        equaliser = Equaliser(samples, start, cfo, SIGNAL_RATE, 1)
        equaliser.learn(equaliser.llrs())
        llrs[row] = equaliser.llrs()
        snrs_db.append(equaliser.snr_db)
    decoded = decode(SIGNAL_RATE.code, llrs)
    word = decoded.llrs < 0
    plausible = (abs(llrs) * (word != (llrs < 0))).sum(axis=1) < _MOST_OVERRULED * abs(llrs).sum(axis=1)
    cells = map_bits(SIGNAL_RATE.constellation, word[:, np.argsort(interleaver(SIGNAL_RATE))].astype(np.uint8))
    return [
        _Header(*preambles[row], signal, cells[row], snrs_db[row])
        for row in np.flatnonzero(plausible)
        if (signal := parse_signal(decoded.bits[row]))
    ]


def _read_data(samples: Complex, rate: Rate, headers: list[_Header]) -> list[Packet]:
    """Decode packets of one rate together. One that fails its FCS is tried again with what the decoder made of it."""
    pending = []
    for header in headers:
        equaliser = Equaliser(samples, header.start, header.cfo, rate, header.signal.symbols, header.cells)
        pending.append((header, equaliser, equaliser.llrs()))
    packets = {}
    for _ in range(_DECODER_PASSES):
        llrs = []
        for _, equaliser, beliefs in pending:
            equaliser.learn(beliefs)
            llrs.append(equaliser.llrs())
        decoded = decode(rate.code, _stack_words(llrs, [header.signal.word_bits for header, _, _ in pending]))
        failed = []
        for (header, equaliser, _), beliefs, bits, posterior in zip(pending, llrs, *decoded, strict=True):
            psdu = unpack_psdu(bits, header.signal.length)
            fcs_ok = fcs_passes(psdu)
            # After a failure the symbols may not have been this packet's at all, so only the header is trusted.
            source = equaliser if fcs_ok else header
            packets[header.start] = Packet(header.start, source.cfo, rate.data_bits, source.snr_db, psdu, fcs_ok)
            if not fcs_ok:
                beliefs[: header.signal.word_bits] = posterior[: header.signal.word_bits]
                failed.append((header, equaliser, beliefs))
        if not (pending := failed):
            break
    return list(packets.values())


def _stack_words(llrs: list[Real], lengths: list[int]) -> Real:
    """Words of one length. A terminated word followed by zeros is a longer terminated word."""
    words = np.full((len(llrs), max(lengths)), _CERTAIN_LLR, np.float32)
    for word, values, length in zip(words, llrs, lengths, strict=True):
        word[:length] = values[:length]
    return words
