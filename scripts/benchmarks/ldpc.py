"""Our LDPC decoder beside Sionna's, on the same noisy frames and at the same error rate."""

import numpy as np

from dsp.arrays import Bits, Real
from dsp.coding import decode, encode, parse_code
from dsp.coding.code import code_blocks
from dsp.coding.ldpc.decoder import ITERATIONS, decode_blocks

from .decoders import DisagreementError
from .timing import Absent, Timing, one_core, timed

SIONNA = "LDPC Sionna, 20 iterations"

_CODE_BITS = 3456  # the default frame's
_EBN0_DB = 1.0  # in the waterfall, where stopping early saves least
_SIONNA_BATCH = 8  # Batches of 32 and 64 were slower.


def compare_ldpc(frames: int = 64) -> list[Timing | Absent]:
    """Ours as the receiver runs it, Sionna's, and ours cut to the fewest iterations that make no more errors."""
    code, rng, variance = parse_code("ldpc"), np.random.default_rng(1), 10 ** (-_EBN0_DB / 10)
    bits = rng.integers(0, 2, (frames, code.info_bits(_CODE_BITS)), np.uint8)
    llrs = (2 / variance * rng.normal(1 - 2.0 * encode(code, bits, _CODE_BITS), variance**0.5)).astype(np.float32)

    def timing(name: str, seconds: float, decoded: Bits) -> Timing:
        return Timing(name, frames / seconds, float(np.mean(decoded != bits)))

    def limited(iterations: int) -> Bits:
        return decode_blocks(code_blocks(code, _CODE_BITS), llrs, iterations)[0]

    with one_core():
        ours = timing(f"LDPC otfs-testbed, {ITERATIONS} iterations", *timed(lambda: decode(code, llrs).bits))
        try:
            sionna = timing(SIONNA, *_sionna(bits.shape[1], llrs))
        except ImportError as error:
            return [ours, Absent(SIONNA, str(error))]
        fewest = next((n for n in range(1, ITERATIONS) if np.mean(limited(n) != bits) <= sionna.ber), ITERATIONS)
        matched = timing(f"LDPC otfs-testbed, cut to {fewest}", *timed(lambda: limited(fewest)))
    if not sionna.ber / 2 < matched.ber <= sionna.ber:
        raise DisagreementError(
            f"Sionna's LDPC decoder has BER {sionna.ber:.3g}, and ours at nearest {matched.ber:.3g}"
        )
    return [ours, matched, sionna]


def _sionna(info_bits: int, llrs: Real) -> tuple[float, Bits]:
    import torch
    from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

    torch.set_num_threads(1)
    # Its fastest exact setting: its layered schedule and its default check update both take longer.
    decoder = LDPC5GDecoder(LDPC5GEncoder(info_bits, llrs.shape[1], device="cpu"), cn_update="boxplus", device="cpu")
    batches = torch.from_numpy(-llrs).split(_SIONNA_BATCH)  # Sionna works with log P(1)/P(0).
    with torch.no_grad():
        return timed(lambda: np.concatenate([decoder(batch).numpy() for batch in batches]))
