"""AFDM: the frame is one symbol of N chirps, s[n] = sum_m x[m] exp(j 2 pi (c1 n^2 + c2 m^2 + n m / N)) / sqrt(N)."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Complex, phasor
from dsp.fft import FORWARD, INVERSE, Chain
from dsp.frame.blocks import Blocks, OneBlock, to_body, to_cells
from dsp.frame.guards import DELAY_SLACK, delay_rows, least_pilots
from dsp.frame.layout import DelayAxis, Layout, embedded_layout, regular_carriers
from dsp.frame.spec import FrameSpec
from dsp.frame.waveforms.base import Waveform


@dataclass(frozen=True)
class Afdm(Waveform):
    """Its symbol grid is [frames, chirps, 1]."""

    c1: float = 0.0
    c2: float = 0.0
    symbols: int = 1

    name = "afdm"
    detectors = (*Waveform.detectors, "mp")
    needs_taps, guards_symbols = True, False

    def spread(self, symbols: Complex) -> Complex:
        body = _transforms(self, symbols.shape[1])[0](symbols[..., 0])
        return to_cells(body.reshape(len(body), self.symbols, -1))

    def despread(self, cells: Complex) -> Complex:
        body = to_body(cells).reshape(len(cells), -1)
        return _transforms(self, body.shape[1])[1](body)[..., None]

    def blocks(self, spec: FrameSpec) -> Blocks:
        """The prefix continues the chirps backwards. It is plainly cyclic if 2 N c1 is whole and N is even."""
        size = spec.symbols * spec.used_subcarriers
        turns = phasor(-self.c1 * (size**2 + 2 * size * np.arange(-spec.prefix, 0)))
        return OneBlock(spec.symbols, spec.subcarriers, spec.prefix, regular_carriers(spec), turns)

    def keep_data(self, layout: Layout, values: Complex) -> Complex:
        if not layout.embedded.size:
            return values
        body = values.reshape(len(values), -1)
        return _without_first(self, body.shape[1], layout.embedded.size)(body).reshape(values.shape)

    def outgrown(self, spec: FrameSpec, max_delay: float, max_doppler: float) -> str | None:
        if chirps_per_delay(replace(spec, max_doppler=max_doppler)) > chirps_per_delay(spec):
            return "max_doppler_hz"
        return super().outgrown(spec, max_delay, max_doppler)

    def layout(self, spec: FrameSpec) -> Layout:
        size, step = spec.symbols * spec.used_subcarriers, chirps_per_delay(spec)
        guard = np.zeros((0, 1), np.complex64)
        if spec.layout != "paper":
            zeros = (delay_rows(spec, spec.design_delay) + DELAY_SLACK) * step
            guard = np.zeros((max(2 * zeros + 1, least_pilots(spec)), 1), np.complex64)
            guard[len(guard) // 2] = math.sqrt(len(guard))
        own = Afdm(step / (2 * size), 1 / (math.pi * size**2), spec.symbols)
        axis = DelayAxis(np.arange(size), size, step * spec.used_subcarriers / spec.subcarriers)
        return embedded_layout(spec, own, guard, axis)


def chirps_per_delay(spec: FrameSpec) -> int:
    """2 N c1 = 2 (alpha + xi) + 1, with the Doppler bound alpha in whole bins and a margin xi for its fractions.

    On the air, a carrier offset hides where the Doppler shifts have their middle, so two paths can be 2 alpha apart
    either way. The pilot must still tell that from one more sample of delay.
    """
    alpha = round(spec.design_doppler * spec.subcarriers * spec.symbols)
    return 2 * (alpha + (1 if spec.layout == "paper" else max(alpha + 1, 2))) + 1


@functools.lru_cache(maxsize=16)
def _transforms(own: Afdm, size: int) -> tuple[Chain, Chain]:
    """From chirps to samples, and back."""
    first, second = _chirp(own.c1, size), _chirp(own.c2, size)
    return Chain(size, second, INVERSE, first), Chain(size, first.conj(), FORWARD, second.conj())


@functools.lru_cache(maxsize=16)
def _without_first(own: Afdm, size: int, count: int) -> Chain:
    """From samples to the same samples without the first `count` chirps."""
    first, kept = _chirp(own.c1, size), (np.arange(size) >= count).astype(np.complex64)
    return Chain(size, first.conj(), FORWARD, kept, INVERSE, first)


def _chirp(rate: float, size: int) -> Complex:
    return phasor(rate * np.arange(size, dtype=float) ** 2)


AFDM = Afdm()
