"""Explicit float32 vectors for Numba kernels, which on their own neither keep arrays in registers nor shuffle them.

The operators of `Vector` compute nothing: they write portable LLVM instructions, of any width, which LLVM fits to the
processor. None may be reordered or approximated, so every element gets the same rounding wherever it lies.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FLOAT = ir.FloatType()


@dataclass(frozen=True)
class Vector:
    """A row of items, each of `lanes` numbers. Arithmetic is on all numbers at once; shuffles move whole items."""

    builder: Any
    value: Any
    lanes: int

    def __len__(self) -> int:
        return self.value.type.count // self.lanes

    def __add__(self, other: "Vector") -> "Vector":
        return self._like(self.builder.fadd(self.value, other.value))

    def __sub__(self, other: "Vector") -> "Vector":
        return self._like(self.builder.fsub(self.value, other.value))

    def __mul__(self, other: "Vector") -> "Vector":
        return self._like(self.builder.fmul(self.value, other.value))

    def __neg__(self) -> "Vector":
        return self._like(self.builder.fneg(self.value))

    def __abs__(self) -> "Vector":
        return self._call("fabs")

    def times_plus(self, factor: "Vector", term: "Vector") -> "Vector":
        """self * factor + term, fused where the processor can."""
        return self._call("fmuladd", factor, term)

    def at_most(self, other: "Vector") -> "Vector":
        """The smaller of the two; `other` where self is NaN."""
        return self._choose("<", other)

    def at_least(self, other: "Vector") -> "Vector":
        """The larger of the two; `other` where self is NaN."""
        return self._choose(">", other)

    def filled(self, number: float) -> "Vector":
        """A constant of the same length."""
        return self._like(self.value.type([float(number)] * self.value.type.count))

    def take(self, items: Iterable[int], then: "Vector | None" = None) -> "Vector":
        """The items with these numbers, counting on into `then`, which is as long as self."""
        places = [item * self.lanes + lane for item in items for lane in range(self.lanes)]
        mask = ir.VectorType(ir.IntType(32), len(places))(places)
        return self._like(self.builder.shuffle_vector(self.value, (self if then is None else then).value, mask))

    def join(self, other: "Vector") -> "Vector":
        """Self followed by `other`, which is as long."""
        return self.take(range(2 * len(self)), other)

    def halves(self) -> tuple["Vector", "Vector"]:
        return self.take(range(len(self) // 2)), self.take(range(len(self) // 2, len(self)))

    def _like(self, value: Any) -> "Vector":
        return Vector(self.builder, value, self.lanes)

    def _choose(self, comparison: str, other: "Vector") -> "Vector":
        wins = self.builder.fcmp_ordered(comparison, self.value, other.value)
        return self._like(self.builder.select(wins, self.value, other.value))

    def _call(self, name: str, *others: "Vector") -> "Vector":
        kind, values = self.value.type, [vector.value for vector in (self, *others)]
        signature = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.v{kind.count}f32")
        return self._like(self.builder.call(function, values))


@dataclass(frozen=True)
class Memory:
    """The start of a float32 array, with no check of its bounds."""

    builder: Any
    pointer: Any

    def load(self, items: int, lanes: int = 1) -> Vector:
        return Vector(self.builder, self.builder.load(self._as(ir.VectorType(_FLOAT, items * lanes)), align=4), lanes)

    def store(self, vector: Vector) -> None:
        self.builder.store(vector.value, self._as(vector.value.type), align=4)

    def skip(self, count: Any, size: int = 1) -> "Memory":
        """What lies count * size numbers further on."""
        count = cgutils.intp_t(count) if isinstance(count, int) else count
        offset = self.builder.mul(count, count.type(size))
        return Memory(self.builder, self.builder.gep(self.pointer, [offset]))

    def _as(self, kind: Any) -> Any:
        return self.builder.bitcast(self.pointer, kind.as_pointer())


def variable(first: Vector) -> Memory:
    """A place for a vector that a loop carries along. LLVM keeps it in registers."""
    builder = first.builder
    place = Memory(builder, builder.bitcast(cgutils.alloca_once(builder, first.value.type), _FLOAT.as_pointer()))
    place.store(first)
    return place


@contextmanager
def loop(builder: Any, count: Any, *, backward: bool = False) -> Iterator[Any]:
    """Repeat the block for each index below `count`."""
    with cgutils.for_range(builder, count) as counter:
        yield builder.sub(builder.sub(count, count.type(1)), counter.index) if backward else counter.index


def routine(write: Callable[..., None]) -> Callable[..., None]:
    """Make `write`, which works on vectors, callable from a kernel.

    It gets an array as `Memory`, an integer known at compile time as `int`, and any other integer as an LLVM value.
    """

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        def convert(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return Memory(builder, context.make_array(kind)(context, builder, value).data)
            return kind.literal_value if isinstance(kind, types.IntegerLiteral) else value

        write(*map(convert, signature.args[0], cgutils.unpack_tuple(builder, packed[0])))
        return context.get_dummy_value()

    def infer(_: Any, *kinds: Any) -> Any:
        return types.void(types.StarArgTuple(kinds)), generate

    return intrinsic(prefer_literal=True)(infer)
