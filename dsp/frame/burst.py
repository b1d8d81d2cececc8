"""The transmitter: payloads to cells to a burst of samples."""

import functools
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bits, Complex, Integers
from dsp.coding import crc32, encode
from dsp.constellation import map_bits
from dsp.frame.format import FrameFormat, frame_format
from dsp.frame.generator import seeded_bits
from dsp.frame.spec import FrameSpec
from dsp.ofdm import modulate
from dsp.preamble import CARRIERS, legacy_preamble

SET_BITS = 32  # of a payload set's number
_MARKED_BITS = 256  # at the start of each payload, which carry that number


@dataclass(frozen=True, eq=False)
class Burst:
    """The waveforms in turn, each frame followed by a quiet gap. It is meant to be repeated without a break."""

    format: FrameFormat
    payloads: Bits  # [slots, payload_bits]; a waveform with a shorter payload sends the first bits of its rows
    samples: Complex
    payload_set: int = 0


def set_bit_places(form: FrameFormat, slots: Integers) -> Integers:
    """[slots, marked bits]: which bit of the set's number each of a payload's first bits carries."""
    marked = min(_MARKED_BITS, *form.payload_sizes)
    return (slots[:, None] * marked + np.arange(marked)) % SET_BITS


def payloads_of_set(form: FrameFormat, payload_set: int, slots: Integers) -> Bits:
    """The payloads [slots, bits] of these frames of a burst.

    Each begins with set 0's bits, inverted where the set's number has a one. So bare samples tell their own set.
    """

    def stream(label: str, count: int) -> Bits:
        return np.stack([seeded_bits(form.spec.seed, f"{label}/{slot}", count) for slot in slots.tolist()])

    if not payload_set:
        return stream("payload", form.payload_bits)
    payloads, places = stream(f"payload/{payload_set}", form.payload_bits), set_bit_places(form, slots)
    number = np.unpackbits(np.frombuffer(payload_set.to_bytes(SET_BITS // 8), np.uint8))
    payloads[:, : places.shape[1]] = stream("payload", places.shape[1]) ^ number[places]
    return payloads


def encode_frames(form: FrameFormat, payloads: Bits) -> Complex:
    """CRC, code, interleaver and mapping: payloads [frames, payload_bits] to symbols [frames, data_symbols]."""
    bits = np.concatenate([payloads, crc32(payloads)], axis=1) if form.crc_bits else payloads
    return map_bits(form.constellation, encode(form.code, bits, len(form.interleaver), interleaver=form.interleaver))


@functools.lru_cache(maxsize=4)
def build_burst(spec: FrameSpec, payload_set: int = 0) -> Burst:
    form = frame_format(spec)
    payloads = payloads_of_set(form, payload_set, np.arange(spec.slots))
    slots = np.zeros((spec.slots, spec.slot_samples), np.complex64)
    for turn, waveform in enumerate(form.waveforms):
        frames, own = slice(turn, None, len(spec.waveforms)), form.of(waveform.name)
        symbols = encode_frames(own, payloads[frames, : own.payload_bits])
        slots[frames, spec.preamble_samples : own.frame_samples] = waveform.modulate(form, symbols)
    if spec.preamble_samples:
        amplitude = 10 ** (-spec.backoff_db / 20) * (64 / len(CARRIERS)) ** 0.5
        slots[:, :320] = amplitude * legacy_preamble()
        slots[:, 320 : spec.preamble_samples] = amplitude * modulate(form.identities[:, None], CARRIERS, 64, 16)
    samples = slots.ravel()
    samples.flags.writeable = payloads.flags.writeable = False
    return Burst(form, payloads, samples, payload_set)
