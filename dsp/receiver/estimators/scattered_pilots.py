"""The normal equations of scattered pilots and of the preamble before them."""

import functools
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complex, Integers, Real, power
from dsp.frame import FrameFormat, Layout
from dsp.receiver.estimators.subspace import Subspace


@dataclass(frozen=True, eq=False)
class ScatteredPilots:
    """What frames share if their noise has the same shape over the carriers, whatever its level."""

    space: Subspace
    gram: Real  # [size, size]
    cells: Integers  # [pilots]
    matched: Complex  # [pilots, size]: what a pilot's cell adds to the sums
    early: Complex  # [carriers, frequency dimensions]: and a cell of the preamble, but for its time function

    def sums(self, received: Complex, training: Complex) -> Complex:
        """The matched sums [frames, size] of cells [frames, symbols, carriers] and their preambles."""
        frames, space = len(received), self.space
        sums = received.reshape(frames, -1).take(self.cells, axis=1) @ self.matched
        if training.size:
            narrow = (training.reshape(-1, len(self.early)) @ self.early).astype(np.complex64, copy=False)
            both = space.training.T.astype(np.float32) @ narrow.view(np.float32).reshape(frames, training.shape[1], -1)
            sums += both.view(np.complex64).reshape(frames, -1).take(space.kept, axis=1)
        return sums


def scattered_pilots(
    form: FrameFormat, layout: Layout, space: Subspace, weights: Real, *, early: bool
) -> ScatteredPilots:
    """With these weights [carriers], and with the preamble if `early`."""
    return _scattered_pilots(form, layout, space, weights.astype(np.float32).tobytes(), early)


@functools.lru_cache(maxsize=6)
def _scattered_pilots(form: FrameFormat, layout: Layout, space: Subspace, shape: bytes, early: bool) -> ScatteredPilots:
    weights, known = np.frombuffer(shape, np.float32), layout.pilots * form.window
    gram = space.weighted_gram(power(known) * weights, early * weights)
    symbols, columns = np.divmod(layout.pilot_cells, len(form.carriers))
    design = (space.time[:, space.places[0]][symbols] * space.frequency[:, space.places[1]][columns]).astype(np.float32)
    matched = (known.conj() * weights).take(layout.pilot_cells).astype(np.complex64)[:, None] * design
    before = (early * weights[:, None] * space.frequency).astype(np.complex64)
    return ScatteredPilots(space, gram, layout.pilot_cells, matched, before)
