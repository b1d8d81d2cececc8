"""From preambles to bytes. Each preamble is followed up alone, so a wrong length hides no later packet."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from dsp.arrays import Bits, Complex, Integers, Real
from dsp.coding import decode
from dsp.constellation import map_bits
from dsp.dot11.equaliser import Equaliser
from dsp.dot11.fields import SIGNAL_RATE, Rate, Signal, fcs_passes, interleaver, parse_signal, unpack_psdu
from dsp.sync import find_preambles, remove_tones

_BATCH_SYMBOLS = 2048
_BATCH_HEADERS = 512
_DECODER_PASSES = 3
_CERTAIN_LLR = 100.0
_CHEAP_PADDING = 2000  # code bits that take about as long to decode as it takes to call the decoder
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
    wanted = np.flatnonzero([starts is None or start in starts for start in found.start.tolist()])
    by_rate = defaultdict(list)
    for first in range(0, len(wanted), _BATCH_HEADERS):
        some = wanted[first : first + _BATCH_HEADERS]
        for header in _read_headers(samples, found.start[some], found.cfo[some]):
            by_rate[header.signal.rate].append(header)
    packets = []
    for rate, headers in by_rate.items():
        headers.sort(key=lambda header: header.signal.length)
        batches = np.cumsum([header.signal.symbols + 3 for header in headers]) // _BATCH_SYMBOLS
        for batch in np.unique(batches):
            packets += _read_data(samples, rate, [headers[n] for n in np.flatnonzero(batches == batch)])
    return sorted(packets, key=lambda packet: packet.start)


def _read_headers(samples: Complex, starts: Integers, cfo: Real) -> list[_Header]:
    equaliser = Equaliser(samples, starts, cfo, SIGNAL_RATE.constellation, np.ones_like(starts))
    equaliser.learn(equaliser.llrs())
    llrs, snrs_db = equaliser.llrs(), equaliser.snr_db
    decoded = decode(SIGNAL_RATE.code, llrs, interleaver=np.argsort(interleaver(SIGNAL_RATE)))
    word = decoded.llrs < 0
    plausible = (abs(llrs) * (word != (llrs < 0))).sum(axis=1) < _MOST_OVERRULED * abs(llrs).sum(axis=1)
    cells = map_bits(SIGNAL_RATE.constellation, word.astype(np.uint8))
    return [
        _Header(int(starts[row]), float(cfo[row]), signal, cells[row], float(snrs_db[row]))
        for row in np.flatnonzero(plausible)
        if (signal := parse_signal(decoded.bits[row]))
    ]


def _read_data(samples: Complex, rate: Rate, headers: list[_Header]) -> list[Packet]:
    """Decode packets of one rate together, the shortest first.

    One that fails its FCS is tried again with what the decoder made of it.
    """
    starts, cfo, symbols, cells = map(
        np.array, zip(*((each.start, each.cfo, each.signal.symbols, each.cells) for each in headers), strict=True)
    )
    equaliser = Equaliser(samples, starts, cfo, rate.constellation, symbols, cells)
    beliefs, packets = equaliser.llrs(), {}
    for remaining in reversed(range(_DECODER_PASSES)):
        equaliser.learn(beliefs)
        llrs = np.split(np.take(equaliser.llrs(), interleaver(rate), axis=1), np.cumsum(symbols[:-1]))
        words = [each.reshape(-1)[: header.signal.word_bits] for each, header in zip(llrs, headers, strict=True)]
        decoded = zip(headers, _decode(rate, words, soft=False), equaliser.cfo, equaliser.snr_db, strict=True)
        for header, (bits, _), whole_cfo, whole_snr_db in decoded:
            psdu = unpack_psdu(bits, header.signal.length)
            fcs_ok = fcs_passes(psdu)
            # After a failure the symbols may not have been this packet's at all, so only the header is trusted.
            own_cfo, snr_db = (float(whole_cfo), float(whole_snr_db)) if fcs_ok else (header.cfo, header.snr_db)
            packets[header.start] = Packet(header.start, own_cfo, rate.data_bits, snr_db, psdu, fcs_ok)
        failed = np.array([not packets[header.start].fcs_ok for header in headers])
        if not (remaining and failed.any()):
            break
        headers, llrs, words = (
            list(compress(headers, failed)),
            list(compress(llrs, failed)),
            list(compress(words, failed)),
        )
        for word, (_, posterior) in zip(words, _decode(rate, words, soft=True), strict=True):
            word[:] = posterior[: len(word)]  # It is a view of `llrs`.
        beliefs = np.take(np.concatenate(llrs), np.argsort(interleaver(rate)), axis=1)
        equaliser, symbols = equaliser.select(failed), symbols[failed]
    return list(packets.values())


def _decode(rate: Rate, words: list[Real], *, soft: bool) -> Iterator[tuple[Bits, Real]]:
    """Words in order of length. A terminated word followed by zeros is a longer one, so the like go together."""
    first = 0
    while first < len(words):
        end = first + 2  # The decoder takes two words in the time of one.
        while end < len(words) and (len(words[end]) - len(words[end - 1])) * (end - first) < _CHEAP_PADDING:
            end += 2
        group, first = words[first:end], end
        padded = np.full((len(group), len(group[-1])), _CERTAIN_LLR, np.float32)
        for row, word in zip(padded, group, strict=True):
            row[: len(word)] = word
        yield from zip(*decode(rate.code, padded, soft=soft), strict=True)
