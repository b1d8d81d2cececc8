"""Our BCJR decoder beside those of IT++, komm and Sionna, on the same noisy frames."""

import os
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from dsp.arrays import Bits, Real
from dsp.coding import Code, decode, encode, parse_code

from .timing import Absent, Timing, one_core, timed

OURS = "otfs-testbed, exact"
ITPP_MAX_LOG = "IT++ SISO::nsc, max-log"

_INFO_BITS = 2302
# Low enough that a few frames of (133,171) hold hundreds of errors to compare.
_EBN0_DB = 2.0
# Sionna loops over the trellis in Python, so it needs a large batch to show its speed.
_SIONNA_BATCH = 512

Generators = tuple[int, int]
Outcome = tuple[float, Bits]
"""Processor seconds for all the frames, and the decoded bits [frames, info]."""


class DisagreementError(RuntimeError):
    """A peer's error rate is not ours, so its speed says nothing."""


class _UnavailableError(Exception):
    """A peer cannot be built."""


def compare_decoders(code_text: str = "5,7", frames: int = 64) -> list[Timing | Absent]:
    """Time each decoder on one core, ours first, on one batch of frames of 2,302 bits in white noise."""
    code = parse_code(code_text)
    if code.generators is None:
        raise ValueError("uncoded frames have no decoder to time")
    bits, llrs = _noisy_frames(code, frames)
    # Max-log is not the same estimator: its count of errors differs by several per cent.
    peers: list[tuple[str, Callable[[Generators, int, Real], Outcome], float]] = [
        (ITPP_MAX_LOG, partial(_itpp, "maxlogMAP"), 0.2),
        ("IT++ SISO::nsc, exact", partial(_itpp, "logMAP"), 0.02),
        ("komm BCJR, exact", _komm, 0.02),
        ("Sionna BCJR, exact", _sionna, 0.02),
    ]
    with one_core():
        seconds, decoded = timed(lambda: decode(code, llrs).bits)
        our_ber = float(np.mean(decoded != bits))
        results: list[Timing | Absent] = [Timing(OURS, frames / seconds, our_ber)]
        for name, run, tolerance in peers:
            try:
                seconds, decoded = run(code.generators, code.memory + 1, llrs)
            except (ImportError, _UnavailableError) as error:
                results.append(Absent(name, str(error)))
                continue
            ber = float(np.mean(decoded != bits))
            if abs(ber - our_ber) > tolerance * our_ber:
                raise DisagreementError(
                    f"on the same frames of ({code_text}), {name} has BER {ber:.3g}; ours is {our_ber:.3g}"
                )
            results.append(Timing(name, frames / seconds, ber))
    return results


def _noisy_frames(code: Code, frames: int) -> tuple[Bits, Real]:
    rng, variance = np.random.default_rng(1), 10 ** (-_EBN0_DB / 10)
    bits = rng.integers(0, 2, (frames, _INFO_BITS), np.uint8)
    words = encode(code, bits, 2 * (_INFO_BITS + code.memory))
    return bits, (2 / variance * rng.normal(1 - 2.0 * words, variance**0.5)).astype(np.float32)


def _itpp(metric: str, generators: Generators, length: int, llrs: Real) -> Outcome:
    """The driver times each call of the decoder alone. As for ours, the median over about a second counts."""
    given, environment, times = llrs.astype(float).tobytes(), os.environ | {"OMP_NUM_THREADS": "1"}, list[float]()
    with tempfile.TemporaryDirectory() as folder:
        command = [str(_build_itpp_driver(Path(folder))), metric, *map(str, (*generators, length, llrs.shape[1]))]
        while sum(times) < 1:
            done = subprocess.run(command, input=given, stdout=subprocess.PIPE, env=environment, check=True)
            output = np.frombuffer(done.stdout).reshape(len(llrs), -1)
            times.extend(output[:, 0])
    return float(np.median(times)) * len(llrs), (output[:, 1 : 1 + _INFO_BITS] < 0).astype(np.uint8)


def _build_itpp_driver(folder: Path) -> Path:
    program, source = folder / "itpp_decoder", Path(__file__).with_name("itpp_decoder.cpp")
    try:
        subprocess.run(["c++", "-O2", source, "-o", program, "-litpp"], capture_output=True, text=True, check=True)
    except FileNotFoundError:
        raise _UnavailableError("there is no C++ compiler (Debian: g++)") from None
    except subprocess.CalledProcessError as error:
        cause = error.stderr.partition("\n")[0]
        raise _UnavailableError(f"cannot build against IT++ (Debian: libitpp-dev): {cause}") from None
    return program


def _komm(generators: Generators, length: int, llrs: Real) -> Outcome:
    import komm

    # komm gives the newest input the lowest bit.
    reversed_generators = [int(f"{generator:0{length}b}"[::-1], 2) for generator in generators]
    code = komm.TerminatedConvolutionalCode(
        komm.ConvolutionalCode([reversed_generators]), _INFO_BITS, "zero-termination"
    )
    decoder, given = komm.BCJRDecoder(code, output_type="hard"), llrs.astype(float)
    return timed(lambda: decoder.decode(given))


def _sionna(generators: Generators, length: int, llrs: Real) -> Outcome:
    import torch
    from sionna.phy.fec.conv import BCJRDecoder

    torch.set_num_threads(1)
    taps = tuple(f"{generator:0{length}b}" for generator in generators)
    decoder = BCJRDecoder(gen_poly=taps, terminate=True, algorithm="log", device="cpu")
    copies = -(-_SIONNA_BATCH // len(llrs))
    given = torch.from_numpy(np.tile(-llrs, (copies, 1)))  # Sionna works with log P(1)/P(0).
    with torch.no_grad():
        seconds, decoded = timed(lambda: decoder(given).numpy())
    return seconds / copies, decoded[: len(llrs)]
