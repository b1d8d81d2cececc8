"""A converter's counts in text or in an array, where no type in the file says how to take them."""

from collections.abc import Iterable, Iterator

import numpy as np

from captures.errors import FormatError
from captures.formats.datatypes import Datatype
from captures.formats.plausible import sign_doubt
from captures.formats.recording import warn
from captures.store.arrays import Array

_JUDGED_SAMPLES = 2**16


class Counts:
    """Takes one file's blocks of floats as counts of the type that the user states. Each doubt is voiced once."""

    def __init__(self, name: str, stated: Datatype | None) -> None:
        self._name = name
        self._type = stated if stated and stated.is_integer else None
        self.scale = self._type.scale if self._type else 1.0
        self._has_negatives = self._has_words = self._is_doubted = self._is_judged = False

    def signed(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """With zero at 0. Without an integer type, the values stay as they are."""
        for block in blocks:
            yield self._signed(block, self._type) if self._type and len(block) else block

    def _signed(self, block: Array, stated: Datatype) -> Array:
        top, finite = 2 ** (stated.bits - 1), np.where(np.isfinite(block), block, 0)
        low, high = float(finite.min()), float(finite.max())
        is_whole = np.array_equal(finite, np.rint(finite))
        self._has_negatives |= low < 0
        if not stated.zero and top <= high < 2 * top and is_whole and not (self._has_negatives or self._has_words):
            self._has_words = True
            warn(
                f"{self._name}: values reach {high:.0f}, which exceeds int{stated.bits}, and none is negative. "
                f"They are taken as two's complement written unsigned: from {top} on, {2 * top} is subtracted."
            )
        if self._has_words:
            if self._has_negatives or high >= 2 * top:
                raise FormatError(
                    f"{self._name} begins as {stated.bits}-bit two's complement written unsigned, and later holds "
                    f"{low if low < 0 else high:.10g}. Check --format."
                )
            block, finite = (np.where(values >= top, values - 2 * top, values) for values in (block, finite))
        elif low < stated.zero - top or high > stated.zero + top:
            self._doubt(stated, f"they run from {low:.10g} to {high:.10g}, which exceeds its range")
        elif not is_whole and max(high, -low) <= 1 and not self._is_judged:
            self._doubt(stated, "they are fractions of 1, not counts, and cf32_le would keep them as they are")
        if not self._is_judged and finite.any():
            self._is_judged = True
            self._doubt(stated, sign_doubt(finite[:_JUDGED_SAMPLES] - stated.zero, stated.bits))
        return block - block.dtype.type(stated.zero)

    def _doubt(self, stated: Datatype, reason: str | None) -> None:
        if reason and not self._is_doubted:
            self._is_doubted = True
            warn(f"{self._name}: the values are implausible for {stated.name}: {reason}. Check --format.")
