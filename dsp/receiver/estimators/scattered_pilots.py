"""The normal equations of scattered pilots and of the preamble before them."""

import functools
import weakref
from collections.abc import Callable

import numpy as np

from dsp.arrays import Complex, Real, power
from dsp.frame import FrameFormat, Layout
from dsp.receiver.estimators.subspace import Subspace
from dsp.receiver.observation import Observation


class ScatteredPilots:
    """What frames share if their noise has the same shape over the carriers, whatever its level."""

    def __init__(self, form: FrameFormat, layout: Layout, space: Subspace, weights: Real, early: bool) -> None:
        known, self._cells, (times, frequencies) = layout.pilots * form.window, layout.pilot_cells, space.places
        self.space, self.gram = space, space.weighted_gram(power(known) * weights, early * weights)
        self.single_gram = self.gram.astype(np.complex64)
        symbols, columns = np.divmod(self._cells, len(form.carriers))
        self._matched = (known.conj() * weights).take(self._cells).astype(np.complex64)[:, None]
        design = space.time[:, times][symbols] * space.frequency[:, frequencies][columns]  # [pilots, size]
        self._design = design.T.astype(np.float32)
        self._early = (early * weights[:, None] * space.frequency).T.astype(np.float32)
        self._training = space.training.T.astype(np.float32)
        self._last: tuple[Callable[[], object], Callable[[], object], Complex] | None = None

    def sums_of(self, seen: Observation) -> Complex:
        """The `sums` of its cells, to be read only. Learning and then the first estimate ask for the same ones."""
        last = self._last
        if last is None or last[0]() is not seen.received or last[1]() is not seen.training:
            sums = self.sums(seen.received, seen.training)
            last = self._last = weakref.ref(seen.received), weakref.ref(seen.training), sums
        return last[2]

    def sums(self, received: Complex, training: Complex) -> Complex:
        """The matched sums [frames, size] of cells [frames, symbols, carriers] and their preambles."""
        # With the frames along the last axis, the real basis takes I and Q as so many real numbers.
        frames = len(received)
        cells = np.multiply(
            received.reshape(frames, -1).take(self._cells, axis=1).T, self._matched, order="C", dtype=np.complex64
        )
        sums = self._design @ cells.view(np.float32)
        if training.size:
            narrow = self._early @ np.ascontiguousarray(training.transpose(1, 2, 0), np.complex64).view(np.float32)
            sums += (self._training @ narrow.reshape(len(narrow), -1)).reshape(-1, 2 * frames)[self.space.kept]
        return sums.view(np.complex64).T


def scattered_pilots(
    form: FrameFormat, layout: Layout, space: Subspace, weights: Real, *, early: bool
) -> ScatteredPilots:
    """With these weights [carriers], and with the preamble if `early`."""
    return _scattered_pilots(form, layout, space, weights.astype(np.float32).tobytes(), early)


@functools.lru_cache(maxsize=6)
def _scattered_pilots(form: FrameFormat, layout: Layout, space: Subspace, shape: bytes, early: bool) -> ScatteredPilots:
    return ScatteredPilots(form, layout, space, np.frombuffer(shape, np.float32), early)
