"""A plain 802.11a transmitter, a bit at a time as the standard describes it. It shares nothing with `dsp`."""

import zlib

import numpy as np

# Mb/s: RATE field, bits a carrier, which outputs of the encoder are kept
MODES = {
    6: ("1101", 1, "11"),
    9: ("1111", 1, "111001"),
    12: ("0101", 2, "11"),
    18: ("0111", 2, "111001"),
    24: ("1001", 4, "11"),
    36: ("1011", 4, "111001"),
    48: ("0001", 6, "1110"),
    54: ("0011", 6, "111001"),
}
LEVELS = {
    1: {"0": -1, "1": 1},
    2: {"00": -3, "01": -1, "11": 1, "10": 3},
    3: {"000": -7, "001": -5, "011": -3, "010": -1, "110": 1, "111": 3, "101": 5, "100": 7},
}
SHORT = {-24: 1, -20: -1, -16: 1, -12: -1, -8: -1, -4: 1, 4: -1, 8: -1, 12: 1, 16: 1, 20: 1, 24: 1}
LONG_NEGATIVE = {-24, -23, -20, -18, -11, -10, -7, -5, 2, 3, 6, 8, 10, 11, 12, 13, 14, 17, 18, 20, 22}
PILOTS = {-21: 1, -7: 1, 7: 1, 21: -1}
USED = [k for k in range(-26, 27) if k]


def with_fcs(rng, length):
    body = rng.bytes(length - 4)
    return body + zlib.crc32(body).to_bytes(4, "little")


def transmit(psdu, mbps, *, seed=93, clock_ppm=0.0, claimed_length=None):
    """The packet's samples, at a mean power of 1. A clock offset is exact: each symbol is a sum of sinusoids."""
    field, carrier_bits, kept = MODES[mbps]
    header = [int(bit) for bit in field] + [0] + [(claimed_length or len(psdu)) >> n & 1 for n in range(12)]
    header += [sum(header) % 2] + [0] * 6
    bits = [0] * 16 + [byte >> n & 1 for byte in psdu for n in range(8)]
    tail = len(bits)
    bits += [0] * (6 + -(tail + 6) % (4 * mbps))
    bits = [bit ^ mask for bit, mask in zip(bits, _scrambler(seed, len(bits)), strict=True)]
    bits[tail : tail + 6] = [0] * 6
    symbols = _symbols(_encode(header, "11"), 1) + _symbols(_encode(bits, kept), carrier_bits)

    rows = [[SHORT.get(k, 0) * (1 + 1j) * (13 / 6) ** 0.5 for k in USED], [1 - 2 * (k in LONG_NEGATIVE) for k in USED]]
    for cells, flip in zip(symbols, _scrambler(127, len(symbols)), strict=True):
        data = iter(cells)
        rows.append([PILOTS[k] * (1 - 2 * flip) if k in PILOTS else next(data) for k in USED])
    edges = np.array([0, 160, *range(320, 321 + 80 * len(symbols), 80)])
    origins = np.array([0, 192, *(edges[2:-1] + 16)])
    step = 1 + clock_ppm * 1e-6
    times = np.arange(0, edges[-1], step)
    row = np.searchsorted(edges, times, side="right") - 1
    turn, rows = np.exp(2j * np.pi * (times - origins[row]) / 64), np.array(rows)
    samples, wave = 0, turn**-26
    for k in range(-26, 27):
        samples = samples + (rows[row, USED.index(k)] * wave if k else 0)
        wave = wave * turn
    return samples / np.sqrt(52)


def _scrambler(state, count):
    bits = []
    for _ in range(count):
        bits.append((state >> 6 ^ state >> 3) & 1)
        state = (state << 1 | bits[-1]) & 127
    return bits


def _encode(bits, kept):
    past, coded = [0] * 7, []
    for bit in bits:
        past = [bit, *past[:6]]
        coded += [past[0] ^ past[2] ^ past[3] ^ past[5] ^ past[6], past[0] ^ past[1] ^ past[2] ^ past[3] ^ past[6]]
    return [bit for n, bit in enumerate(coded) if kept[n % len(kept)] == "1"]


def _symbols(coded, carrier_bits):
    size, s = 48 * carrier_bits, max(carrier_bits // 2, 1)
    scale = {1: 1, 2: 2, 4: 10, 6: 42}[carrier_bits] ** -0.5
    symbols = []
    for first in range(0, len(coded), size):
        sent = [""] * size
        for k in range(size):
            i = size // 16 * (k % 16) + k // 16
            sent[s * (i // s) + (i + size - 16 * i // size) % s] = str(coded[first + k])
        levels = np.array([LEVELS[s]["".join(sent[n : n + s])] for n in range(0, size, s)]) * scale
        symbols.append(levels if carrier_bits == 1 else levels[::2] + 1j * levels[1::2])
    return symbols
