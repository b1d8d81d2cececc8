"""What a detector is given, and what it gives back. A link is y = H x + n."""

import functools
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Mask, Real
from dsp.constellation import Constellation, demap, soft_symbols
from dsp.frame import Layout
from dsp.receiver.observation import ReceiverSettings

MOST_MATRIX_ELEMENTS = 2**26


@dataclass(frozen=True, eq=False)
class Detection:
    estimates: Complex  # [frames, data symbols], unbiased
    precision: Real  # 1 / their error variance; [frames, 1] or as `estimates`
    llrs: Real  # [frames, code bits], in the order sent

    def select(self, frames: Mask) -> "Detection":
        return Detection(self.estimates[frames], self.precision[frames], self.llrs[frames])


@dataclass(frozen=True, eq=False)
class Feedback:
    """The last detection, and the decoder's posterior on it as LLRs and as soft symbols."""

    detection: Detection
    llrs: Real
    mean: Complex
    variance: Real


@dataclass(frozen=True, eq=False)
class Link:
    """y = H x + n for a batch of frames of one waveform, where x holds the data symbols and n is white with unit power.

    `y`, `matrix`, `apply`, `adjoint`, `points` and `prior` hold for any waveform and any model of the channel. The
    fields say how H is made in the model with one gain for each cell, which a fast detector can use:
    received = channel * precoder.spread(layout.embed(x)) + n.
    """

    received: Complex  # [frames, rows, columns]: the data cells
    channel: Complex
    layout: Layout
    constellation: Constellation
    settings: ReceiverSettings
    feedback: Feedback | None = None  # None on the first pass
    sent: Complex | None = None  # the data symbols, for a genie-aided detector alone

    @property
    def waveform(self) -> str:
        """The waveform's name."""
        return self.layout.waveform

    @functools.cached_property
    def y(self) -> Complex:
        """[frames, observations], with the pilots taken away."""
        layout, cells = self.layout, self.received
        if layout.embedded.size:
            cells = cells - self.channel * layout.fill(np.zeros((1, layout.data_symbols), np.complex64))
        return cells.reshape(len(cells), -1)

    @property
    def points(self) -> Complex:
        """The constellation. A point's index, in binary with the highest bit first, is its label."""
        return self.constellation.points.copy()

    @functools.cached_property
    def prior(self) -> tuple[Complex, Real] | None:
        """None on the first pass, and then the decoder's mean and variance of each symbol [frames, data symbols]."""
        if self.feedback is None:
            return None
        if self.settings.feedback == "posterior":
            return self.feedback.mean, self.feedback.variance
        return soft_symbols(self.constellation, self.feedback.llrs - self.feedback.detection.llrs)

    def apply(self, x: Complex) -> Complex:
        """H x [frames, observations], for x [frames, data symbols]."""
        x = _batch(x, (len(self.received), self.layout.data_symbols), "apply")
        grid = np.pad(x + 0j, ((0, 0), (self.layout.embedded.size, 0))).reshape(self.received.shape)
        return (self.channel * self.layout.precoder.spread(grid)).reshape(len(x), -1)

    def adjoint(self, r: Complex) -> Complex:
        """H^H r [frames, data symbols], for r [frames, observations]."""
        cells = _batch(r, (len(self.received), self.received[0].size), "adjoint").reshape(self.received.shape)
        return self.layout.extract(self.layout.precoder.despread(self.channel.conj() * cells))

    def matrix(self, frame: int) -> Complex:
        """One frame's H, dense: [observations, data symbols]."""
        return self.channel[frame].reshape(-1, 1) * _precoder_matrix(self.layout)

    def detection(self, estimates: Complex, precision: Real, *, max_log: bool = False) -> Detection:
        """These unbiased estimates, with their LLRs."""
        return Detection(estimates, precision, demap(self.constellation, estimates, precision, max_log=max_log))


def _batch(values: Complex, shape: tuple[int, int], method: str) -> Complex:
    values = np.asarray(values)
    if values.shape != shape:
        raise ValueError(f"link.{method} takes the whole batch, with the shape {shape}, not {values.shape}")
    return values


@functools.lru_cache(maxsize=4)
def _precoder_matrix(layout: Layout) -> Complex:
    cells, symbols = layout.data_cells.size, layout.data_symbols
    if cells * symbols > MOST_MATRIX_ELEMENTS:
        raise ValueError(
            f"link.matrix would have {cells:,} x {symbols:,} elements; the limit is {MOST_MATRIX_ELEMENTS:,}. "
            "Use a smaller frame, or link.apply and link.adjoint"
        )
    units = np.eye(symbols, cells, cells - symbols, complex).reshape(symbols, *layout.data_cells.shape)
    return np.ascontiguousarray(layout.precoder.spread(units).reshape(symbols, -1).T, complex)
