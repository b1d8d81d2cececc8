"""OTSM: ZP-OTFS with the Walsh transform in place of the DFT."""

import functools
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex
from dsp.frame.layout import Layout
from dsp.frame.spec import FrameSpec
from dsp.frame.waveforms.delay_rows import ZeroPadded
from dsp.transforms import hadamard


@dataclass(frozen=True)
class Otsm(ZeroPadded):
    def along_time(self, symbols: Complex) -> Complex:
        return _times(symbols, _walsh(symbols.shape[-1]))

    def from_time(self, rows: Complex) -> Complex:
        return _times(rows, _walsh(rows.shape[-1]).T)

    def layout(self, spec: FrameSpec) -> Layout:
        try:
            hadamard(spec.symbols)
        except ValueError:
            raise ValueError(
                f'"otsm" has no Walsh transform for symbols = {spec.symbols}; use a power of two'
            ) from None
        return super().layout(spec)


def _times(values: Complex, matrix: Complex) -> Complex:
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(values.shape)


@functools.cache
def _walsh(order: int) -> Complex:
    """The Hadamard matrix in sequency order. If the order is a power of two, row k changes its sign k times."""
    matrix = hadamard(order)
    return matrix[np.argsort(np.count_nonzero(np.diff(matrix.real), axis=1), kind="stable")]


OTSM = Otsm("otsm")
