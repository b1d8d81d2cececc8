"""The transmitter: payloads to cells to a burst of samples."""

import functools
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bits, Complex
from dsp.coding import crc32, encode
from dsp.constellation import map_bits
from dsp.frame.format import FrameFormat, frame_format, permute
from dsp.frame.generator import seeded_bits
from dsp.frame.spec import FrameSpec
from dsp.ofdm import modulate
from dsp.preamble import CARRIERS, legacy_preamble


@dataclass(frozen=True, eq=False)
class Burst:
    """The waveforms in turn, each frame followed by a quiet gap. It is meant to be repeated without a break."""

    format: FrameFormat
    payloads: Bits  # [slots, payload_bits]
    samples: Complex


def encode_frames(form: FrameFormat, payloads: Bits) -> Complex:
    """CRC, code, interleaver and mapping: payloads [frames, payload_bits] to symbols [frames, data_symbols]."""
    bits = np.concatenate([payloads, crc32(payloads)], axis=1) if form.crc_bits else payloads
    coded = encode(form.code, bits, len(form.interleaver))
    return map_bits(form.constellation, permute(coded, form.interleaver))


@functools.lru_cache(maxsize=4)
def build_burst(spec: FrameSpec) -> Burst:
    form = frame_format(spec)
    payloads = np.stack([seeded_bits(spec.seed, f"payload/{slot}", form.payload_bits) for slot in range(spec.slots)])
    symbols = encode_frames(form, payloads)
    slots = np.zeros((spec.slots, spec.slot_samples), np.complex64)
    for turn, waveform in enumerate(spec.waveforms):
        own = slice(turn, None, len(spec.waveforms))
        grid = form.layouts[waveform].fill(symbols[own]) * form.window * form.cell_amplitude
        slots[own, spec.preamble_samples : spec.frame_samples] = modulate(
            grid, form.carriers, spec.subcarriers, spec.prefix
        )
    if spec.preamble_samples:
        amplitude = 10 ** (-spec.backoff_db / 20) * (64 / len(CARRIERS)) ** 0.5
        slots[:, :320] = amplitude * legacy_preamble()
        slots[:, 320 : spec.preamble_samples] = amplitude * modulate(form.identities[:, None], CARRIERS, 64, 16)
    samples = slots.ravel()
    samples.flags.writeable = payloads.flags.writeable = False
    return Burst(form, payloads, samples)
