"""What a detector is given, and what it gives back. A link is y = H x + n."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from dsp.arrays import Complex, Mask, Real, complex_noise, power
from dsp.constellation import Constellation, demap, soft_symbols
from dsp.frame import Layout
from dsp.receiver.band import Band
from dsp.receiver.observation import ReceiverSettings

MOST_MATRIX_ELEMENTS = 2**26
_GROUP_CELLS = 2**16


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
        return (self.channel * self.layout.spread(x)).reshape(len(x), -1)

    def adjoint(self, r: Complex) -> Complex:
        """H^H r [frames, data symbols], for r [frames, observations]."""
        cells = _batch(r, (len(self.received), self.received[0].size), "adjoint").reshape(self.received.shape)
        return self.layout.despread(self.channel.conj() * cells)

    def matrix(self, frame: int) -> Complex:
        """One frame's H, dense: [observations, data symbols]."""
        return self.channel[frame].reshape(-1, 1) * _precoder_matrix(self.layout)

    @property
    def gains(self) -> Real:
        """The power [frames, rows, columns] that a unit value in each data cell brings to the observations."""
        return power(self.channel)

    def data_cells(self, observations: Complex) -> Complex:
        """Those of the observations that are data cells, [frames, rows, columns]."""
        return observations.reshape(self.received.shape)

    def one_gain(self) -> "Link":
        """The link as a one-tap detector takes it: the interference between its cells counts as noise."""
        return self

    def select(self, frames: Mask) -> "Link":
        """H and y of some frames, with no feedback."""
        return Link(self.received[frames], self.channel[frames], self.layout, self.constellation, self.settings)

    def detection(self, estimates: Complex, precision: Real, *, max_log: bool = False) -> Detection:
        """These unbiased estimates, with their LLRs."""
        return Detection(estimates, precision, demap(self.constellation, estimates, precision, max_log=max_log))


@dataclass(frozen=True, eq=False)
class BandLink(Link):
    """H is a band of time-varying taps. The observations are all cells, since data leaks into the pilots' too.

    `received` and `channel` are those of the nearest link with one gain for each cell.
    """

    cells: Complex = field(kw_only=True)  # [frames, symbols, carriers]
    band: Band = field(kw_only=True)

    @classmethod
    def of(
        cls, cells: Complex, band: Band, layout: Layout, constellation: Constellation, settings: ReceiverSettings
    ) -> "BandLink":
        """From cells that the band's scale has whitened."""
        form = band.windows.form
        channel = band.taps.response(form, band.windows.offset) * (
            form.window if band.scale is None else form.window * band.scale
        )
        return cls(
            layout.gather(cells), layout.gather(channel), layout, constellation, settings, cells=cells, band=band
        )

    @functools.cached_property
    def y(self) -> Complex:
        layout, cells = self.layout, self.cells
        if layout.pilot_cells.size or layout.embedded.any():
            form = self.band.windows.form
            pilots = form.blocks.modulate(layout.fill(np.zeros((1, layout.data_symbols), np.complex64)) * form.window)
            cells = cells - self.band.carry(pilots.repeat(len(cells), 0))
        return cells.reshape(len(cells), -1).copy()

    def apply(self, x: Complex) -> Complex:
        x = _batch(x, (len(self.cells), self.layout.data_symbols), "apply").astype(np.complex64, copy=False)
        return self.band.apply(self.layout.scatter(self.layout.spread(x))).reshape(len(x), -1)

    def adjoint(self, r: Complex) -> Complex:
        r = _batch(r, (len(self.cells), self.cells[0].size), "adjoint").astype(np.complex64, copy=False)
        return self.layout.despread(self.layout.gather(self.band.adjoint(r.reshape(self.cells.shape))))

    def matrix(self, frame: int) -> Complex:
        columns = self.layout.scatter(_precoder_matrix(self.layout).T.reshape(-1, *self.layout.data_cells.shape))
        return self.band.select(np.array([frame])).apply(columns).reshape(len(columns), -1).T.astype(complex)

    @property
    def gains(self) -> Real:
        return self.layout.gather(self.band.gains)

    def data_cells(self, observations: Complex) -> Complex:
        return self.layout.gather(observations.reshape(self.cells.shape))

    def one_gain(self) -> Link:
        layout = self.layout
        probe = layout.fill(complex_noise(np.random.default_rng(0), (1, layout.data_symbols))).repeat(
            len(self.cells), 0
        )
        missed = layout.gather(self.band.apply(probe)) - self.channel * layout.gather(probe)
        scale = (1 + power(missed).mean(axis=(1, 2), keepdims=True)) ** -0.5
        return Link(self.received * scale, self.channel * scale, layout, self.constellation, self.settings)

    def groups(self) -> Iterator[tuple[slice, "BandLink"]]:
        """Its frames, in groups whose arrays stay in the cache."""
        count = max(_GROUP_CELLS // self.cells[0].size, 1)
        for frames in (slice(first, first + count) for first in range(0, len(self.cells), count)):
            yield frames, self if len(self.cells) <= count else self.select(frames)

    def select(self, frames: Mask | slice) -> "BandLink":
        arrays = {name: getattr(self, name)[frames] for name in ("received", "channel", "cells")}
        return replace(self, feedback=None, sent=None, band=self.band.select(frames), **arrays)


def _batch(values: Complex, shape: tuple[int, int], method: str) -> Complex:
    values = np.asarray(values)
    if values.shape != shape:
        raise ValueError(f"link.{method} takes the whole batch, with the shape {shape}, not {values.shape}")
    return values if values.dtype.kind == "c" else values + 0j


@functools.lru_cache(maxsize=4)
def _precoder_matrix(layout: Layout) -> Complex:
    cells, symbols = layout.data_cells.size, layout.data_symbols
    if cells * symbols > MOST_MATRIX_ELEMENTS:
        raise ValueError(
            f"link.matrix would have {cells:,} x {symbols:,} elements; the limit is {MOST_MATRIX_ELEMENTS:,}. "
            "Use a smaller frame, or link.apply and link.adjoint"
        )
    return np.ascontiguousarray(layout.spread(np.eye(symbols, dtype=complex)).reshape(symbols, -1).T, complex)
