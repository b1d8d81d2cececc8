"""The symbols of many packets as the rows of one array, so that packets of any lengths are worked on together."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from dsp.arrays import Integers


class Rows:
    """Packet p has `counts[p]` rows, from `edges[p]` on. Row r is number `place[r]` in packet `packet[r]`."""

    def __init__(self, counts: Integers) -> None:
        self.counts, self.edges = counts, np.concatenate([[0], np.cumsum(counts)])
        self.first, self.last = self.edges[:-1], self.edges[1:] - 1
        self.packet = np.repeat(np.arange(len(counts)), counts)
        self.place = np.arange(len(self.packet)) - self.first[self.packet]
        self._adder = scipy.sparse.csr_array((np.ones(len(self.packet), "f4"), np.arange(len(self.packet)), self.edges))

    def sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """Over each packet's rows: [rows] to [packets], or [rows, columns] to [packets, columns]."""
        if values.ndim == 1:
            return np.add.reduceat(values, self.first)
        return (self._adder @ np.ascontiguousarray(values).view(values.real.dtype)).view(values.dtype)

    def each(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each packet's values, for each of its rows."""
        return np.repeat(values, self.counts, axis=0)
