"""Explicit float32 vectors for Numba kernels, which on their own neither keep arrays in registers nor shuffle them.

The operators of `Vector` compute nothing: they write portable LLVM instructions, of any width, which LLVM fits to the
processor. None may be reordered or approximated, so every element gets the same rounding wherever it lies.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

_FLOAT = ir.FloatType()
_MANTISSA_BITS = 23
_ROUNDER = 1.5 * 2**_MANTISSA_BITS  # Adding it rounds to a whole number, and leaves that in the lowest bits.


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

    def __truediv__(self, other: "Vector") -> "Vector":
        return self._like(self.builder.fdiv(self.value, other.value))

    def __neg__(self) -> "Vector":
        return self._like(self.builder.fneg(self.value))

    def __abs__(self) -> "Vector":
        return self._call("fabs")

    def rounded(self) -> "Vector":
        """To the nearest whole number."""
        return self._call("rint")

    def times_plus(self, factor: "Vector", term: "Vector") -> "Vector":
        """self * factor + term, fused where the processor can."""
        return self._call("fmuladd", factor, term)

    def at_most(self, other: "Vector") -> "Vector":
        """The smaller of the two; `other` where self is NaN."""
        return self._choose("<", other)

    def at_least(self, other: "Vector") -> "Vector":
        """The larger of the two; `other` where self is NaN."""
        return self._choose(">", other)

    def times_sign(self, other: "Vector") -> "Vector":
        """Negated where the sign bit of `other` is set."""
        signs = self.builder.and_(other._bits(), self._integers(-(2**31)))
        return self._from_bits(self.builder.xor(self._bits(), signs))

    def where_less(self, left: "Vector", right: "Vector") -> "Vector":
        """Self where left < right, and 0 elsewhere."""
        wins = self.builder.fcmp_ordered("<", left.value, right.value)
        return self._like(self.builder.select(wins, self.value, self.filled(0).value))

    def exp(self) -> "Vector":
        """For numbers within +-87, to 1e-5 of the result."""
        rounded = self.times_plus(self.filled(1 / math.log(2)), self.filled(_ROUNDER))
        rest = (rounded - self.filled(_ROUNDER)).times_plus(self.filled(-math.log(2)), self)
        exponent = self.builder.shl(rounded._bits(), self._integers(_MANTISSA_BITS))
        return self._from_bits(
            self.builder.add(rest.polynomial([1 / math.factorial(n) for n in range(6)])._bits(), exponent)
        )

    def log_over(self, other: "Vector") -> "Vector":
        """log(self / other) for positive, normal numbers, to 1e-4. It is exactly 0 where they are equal."""
        builder, shift = self.builder, self._integers(_MANTISSA_BITS)
        apart = builder.add(builder.sub(self._bits(), other._bits()), self._integers(1 << _MANTISSA_BITS - 1))
        octaves = builder.ashr(apart, shift)
        near = self._from_bits(builder.add(other._bits(), builder.shl(octaves, shift)))  # within 1.5 times of self
        tanh = (self - near) / (self + near)
        rest = tanh * (tanh * tanh).polynomial([2, 2 / 3, 2 / 5])
        return self._like(builder.sitofp(octaves, self.value.type)).times_plus(self.filled(math.log(2)), rest)

    def sqrt(self) -> "Vector":
        return self._call("sqrt")

    def bits_as_number(self) -> "Vector":
        """The value of each number's 32 bits as an unsigned integer."""
        return self._like(self.builder.uitofp(self._bits(), self.value.type))

    def polynomial(self, coefficients: Sequence[float]) -> "Vector":
        """The constant term comes first."""
        result = self.filled(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            result = result.times_plus(self, self.filled(coefficient))
        return result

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

    def _integers(self, number: int) -> Any:
        return ir.VectorType(ir.IntType(32), self.value.type.count)([number] * self.value.type.count)

    def _bits(self) -> Any:
        return self.builder.bitcast(self.value, self._integers(0).type)

    def _from_bits(self, bits: Any) -> "Vector":
        return self._like(self.builder.bitcast(bits, self.value.type))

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
    """The start of an array, with no check of its bounds."""

    builder: Any
    pointer: Any

    def load(self, items: int, lanes: int = 1) -> Vector:
        return Vector(self.builder, self.builder.load(self._as(ir.VectorType(_FLOAT, items * lanes)), align=4), lanes)

    def store(self, vector: Vector) -> None:
        self.builder.store(vector.value, self._as(vector.value.type), align=4)

    def integer(self, index: Any) -> Any:
        """One number of an array of integers."""
        return self.builder.load(self.skip(index).pointer)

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


@contextmanager
def vectors_along(builder: Any, length: Any, width: int) -> Iterator[Any]:
    """Repeat the block for the start of each vector in a row at least as long. The last two vectors may overlap."""
    number = length.type
    last = builder.sub(length, number(width))
    with loop(builder, builder.udiv(builder.add(length, number(width - 1)), number(width))) as index:
        start = builder.mul(index, number(width))
        yield builder.select(builder.icmp_signed("<", start, last), start, last)


@cache
def register_floats() -> int:
    """How many numbers a vector should have on this processor."""
    return 16 if "+avx512f" in get_host_cpu_features() else 8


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
