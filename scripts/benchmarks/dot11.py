"""The 802.11 receiver on a busy channel."""

import zlib

import numpy as np

from dsp.arrays import Bits, Complex, complex_noise, phasor
from dsp.coding import encode
from dsp.constellation import map_bits
from dsp.dot11 import receive_packets
from dsp.dot11.fields import DATA, PILOTS, PREFIX, RATES, SIGNAL_RATE, Rate, Signal, interleaver, pilot_cells, scramble
from dsp.ofdm import modulate
from dsp.preamble import CARRIERS, FFT_SIZE, legacy_preamble

from .decoders import DisagreementError
from .timing import one_core, timed

_SAMPLE_RATE_HZ = 20e6
_GAP_SAMPLES = 320  # a SIFS
_ACK_BYTES = 14


def dense_traffic(longest_bytes: int, snr_db: float = 30, pairs: int = 200) -> tuple[Complex, list[bytes]]:
    """Samples and their PSDUs: packets of 60 bytes or more at every rate in turn, each with its acknowledgement."""
    rng, fields, waves, psdus = np.random.default_rng(1), list(RATES), [], []
    for pair in range(pairs):
        for length in int(rng.integers(60, longest_bytes + 1)), _ACK_BYTES:
            body = rng.bytes(length - 4)
            psdus.append(body + zlib.crc32(body).to_bytes(4, "little"))
            wave = np.convolve(_packet(psdus[-1], fields[pair % len(fields)]), [1, *complex_noise(rng, (3,), 0.03)])
            waves += [wave * phasor(rng.uniform(-0.005, 0.005) * np.arange(len(wave))), np.zeros(_GAP_SAMPLES)]
    samples = np.concatenate(waves).astype(np.complex64)
    return samples + complex_noise(rng, samples.shape, 10 ** (-snr_db / 10)), psdus


def time_dot11(longest_bytes: int) -> tuple[str, str, str]:
    """A line with the time for a packet and the speed against the air."""
    samples, psdus = dense_traffic(longest_bytes)
    with one_core():
        seconds, packets = timed(lambda: receive_packets(samples), 2)
    if [packet.psdu for packet in packets] != psdus:
        raise DisagreementError("The 802.11 receiver did not give the packets that were sent")
    air = len(samples) / _SAMPLE_RATE_HZ / seconds
    return f"60 to {longest_bytes:,} bytes, and ACKs", f"{seconds / len(psdus) * 1e3:.2f}", f"{air:.2f}"


def _packet(psdu: bytes, field: tuple[int, ...]) -> Complex:
    signal = Signal(RATES[field], len(psdu))
    header = [*field, 0, *(len(psdu) >> n & 1 for n in range(12))]
    bits = np.unpackbits(np.frombuffer(bytes(2) + psdu, np.uint8), bitorder="little")
    data = np.vstack(
        [
            _cells(SIGNAL_RATE, np.array([*header, sum(header) % 2], np.uint8), SIGNAL_RATE.code_bits),
            _cells(signal.rate, scramble(bits, (1, 0, 1, 1, 1, 0, 1)), signal.word_bits),
        ]
    )
    grid = np.empty((len(data), len(CARRIERS)), np.complex64)
    grid[:, DATA], grid[:, PILOTS] = data, pilot_cells(len(data))
    return np.concatenate([legacy_preamble(), modulate(grid, CARRIERS, FFT_SIZE, PREFIX)])


def _cells(rate: Rate, bits: Bits, word_bits: int) -> Complex:
    word = np.resize(encode(rate.code, bits[None], word_bits), (-(-word_bits // rate.code_bits), rate.code_bits))
    return map_bits(rate.constellation, word[:, np.argsort(interleaver(rate))])
