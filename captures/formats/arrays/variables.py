"""A file's named arrays, before they are read."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from captures.errors import FormatError
from captures.store.arrays import Array

Item = TypeVar("Item")

I_NAMES = ("i", "re", "real", "inphase", "idata", "realpart")
Q_NAMES = ("q", "im", "imag", "imaginary", "quadrature", "qdata", "imagpart", "imaginarypart")
MAX_VARIABLES = 10_000


@dataclass(frozen=True)
class Variable:
    """A numeric array. `dimensions` are as its writer shows them; in MATLAB's order, the first varies fastest.

    `read(start, stop)` gives those of its values in the file's order, in blocks of any length:
    [values, 1] if they are real, and [values, 2] if they are complex.
    """

    name: str
    dimensions: tuple[int, ...]
    component: np.dtype[Any]
    is_complex: bool
    read: Callable[[int, int], Iterator[Array]]
    is_column_major: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """Without the axes of length 1."""
        return tuple(size for size in self.dimensions if size != 1)

    @property
    def size(self) -> int:
        return math.prod(self.dimensions)

    @property
    def numbers(self) -> int:
        return self.size * (1 + self.is_complex)

    def __str__(self) -> str:
        return f"{self.name} ({' x '.join(map(str, self.shape)) or 1}, {'complex' if self.is_complex else 'real'})"


@dataclass(frozen=True)
class Unreadable:
    """What might hold samples but is no numeric array. `kind` completes "it is"; `size` is in bytes."""

    name: str
    kind: str
    size: int

    def __str__(self) -> str:
        return f"{self.name} ({self.kind}, which is not read)"


def listed(name: str, variables: Iterable[Item]) -> list[Item]:
    found = list(islice(variables, MAX_VARIABLES + 1))
    if len(found) > MAX_VARIABLES:
        raise FormatError(f"{name} holds more than {MAX_VARIABLES:,} arrays, which is the limit.")
    return found


def bare(name: str) -> str:
    """A variable's or a column's name without its struct, unit in brackets, case and punctuation."""
    name = name.removesuffix(".value")  # Octave's HDF5 files keep each variable in a group.
    return re.sub(r"[(\[].*[)\]]|[\W_]", "", name.rpartition(".")[2]).casefold()
