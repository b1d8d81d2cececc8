"""Sample types by SigMF's names, and the one scale: an integer type's range is -1 to 1, and floats stay as they are."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from captures.errors import FormatError
from captures.store.arrays import Array

# What GNU Radio, UHD, SoapySDR, HackRF, bladeRF, RTL-SDR, URH and NumPy call the types, in options and extensions.
_SPELLINGS = {
    "cf32": ("cfile", "fc32", "32fc", "complex", "c64", "complex64", "gr_complex"),
    "cf64": ("fc64", "64fc", "c128", "complex128"),
    "ci32": ("cs32", "sc32"),
    "ci16": ("cs16", "sc16", "c16", "16sc", "complex32s"),
    "ci12": ("sc16q11",),
    "ci8": ("cs8", "sc8", "sc8q7", "c8", "complex16s"),
    "cu8": ("complex16u",),
}
_ALIASES = {alias: name for name, aliases in _SPELLINGS.items() for alias in aliases}
_NAME = re.compile(r"([cr])(f32|f64|i32|i24|i16|i14|i12|i8|u32|u16|u8)(?:[_-]?(le|be))?")
_SIZES = {12: 2, 14: 2, 24: 4}

USUAL_TYPES = "cf32_le (GNU Radio), ci16_le (UHD, Pluto), ci8 (HackRF) or cu8 (RTL-SDR)"


@dataclass(frozen=True)
class Datatype:
    """`component` is the type of I, and of Q. `bits` is less than its size for 12 bits kept in 16, say."""

    component: np.dtype[Any]
    bits: int
    is_complex: bool = True

    @classmethod
    def of(cls, component: np.dtype[Any]) -> "Datatype":
        return cls(component, 8 * component.itemsize)

    @property
    def name(self) -> str:
        order = {"<": "_le", ">": "_be", "|": ""}[self.component.str[0]]
        return f"{'c' if self.is_complex else 'r'}{self.component.kind}{self.bits}{order}"

    @property
    def is_integer(self) -> bool:
        return self.component.kind != "f"

    @property
    def is_padded(self) -> bool:
        return self.bits < 8 * self.component.itemsize

    @property
    def sample_bytes(self) -> int:
        return 2 * self.component.itemsize

    @property
    def scale(self) -> float:
        return 2.0 ** (1 - self.bits) if self.is_integer else 1.0

    @property
    def zero(self) -> int:
        """The value that stands for no signal."""
        return 2 ** (self.bits - 1) if self.component.kind == "u" else 0

    def signed(self, values: Array) -> Array:
        """Values of this type as a store keeps them: in this machine's byte order, with zero at 0."""
        native = values.astype(self.component.newbyteorder("="), copy=False)
        return (native ^ native.dtype.type(self.zero)).view(f"i{native.itemsize}") if self.zero else native

    def encode(self, pairs: Array) -> tuple[Array, int]:
        """Floats of full scale 1 as this type, and how many of them had to be clipped."""
        if not self.is_integer:
            return pairs.astype(self.component, copy=False), 0
        top = 2 ** (self.bits - 1)
        counts = np.rint(pairs.astype(np.float64 if self.bits > 16 else np.float32, copy=False) * top)
        clipped = int(np.count_nonzero(np.abs(counts) > top))
        return (np.clip(counts, -top, top - 1) + self.zero).astype(self.component), clipped


def find_datatype(text: str) -> Datatype | None:
    """The type with this name or nickname; little-endian unless it says otherwise."""
    word = text.strip().lower().removeprefix(".")
    found = _NAME.fullmatch(_ALIASES.get(word, word))
    if not found:
        return None
    kind, bits = found[2][0], int(found[2][1:])
    component = np.dtype(f"{'>' if found[3] == 'be' else '<'}{kind}{_SIZES.get(bits, bits // 8)}")
    return Datatype(component, bits, found[1] == "c")


def parse_datatype(text: str) -> Datatype:
    """The complex type that a user names."""
    datatype = find_datatype(text)
    if datatype is None or not datatype.is_complex:
        problem = "is real-valued, and only complex samples can be used" if datatype else "is not a sample type"
        raise FormatError(
            f"--format {text!r} {problem}. Give SigMF's name: c, then f32, f64, i8, i16, i32, u8, u16 or u32, "
            f"then _le or _be. The usual ones are {USUAL_TYPES}."
        )
    return datatype
