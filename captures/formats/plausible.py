"""Whether bytes look like the sample type that they are said to be."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from captures.formats.datatypes import Datatype
from captures.formats.recording import warn
from captures.store.arrays import Array

_FEWEST, _MOST = 128, 2**16  # Samples to judge by.
_LOUD = 0.4  # Mean magnitude, of full scale. Random bytes give 0.5, and a receiver that is not clipping far less.


def doubted(name: str, blocks: Iterable[Array], datatype: Datatype) -> Iterator[Array]:
    """Pass on blocks [samples, 2] as they lie in the file, with a warning if the first signal belies `datatype`."""
    judged = False
    for block in blocks:
        if not judged and len(block) >= _FEWEST and np.count_nonzero(block):
            judged = True
            first = int(np.argmax(block != 0)) // 32 * 16  # Wider values stay aligned.
            with np.errstate(invalid="ignore"):
                reason = _doubt(np.ascontiguousarray(block[first : first + _MOST]), datatype)
            if reason:
                warn(f"{name}: the values are implausible for {datatype.name}: {reason}. Check --format.")
        yield block


def _doubt(block: Array, datatype: Datatype) -> str | None:
    if np.count_nonzero(block) < _FEWEST:
        return None
    for other in (np.dtype("<f4"), np.dtype(">f4"), np.dtype("<f8")):
        # Two ordinary floats of 32 bits can pass for one of 64.
        could_mislead = not datatype.is_integer and other.itemsize >= datatype.component.itemsize
        if not could_mislead and _look_like_floats(block, other):
            return f"they look like {Datatype.of(other).name}"
    if not datatype.is_integer:
        sizes = np.abs(block[block != 0])
        wild = not np.mean(sizes < 1e12) > 0.99 or not np.mean(sizes > 1e-30) > 0.25
        return "many are huge, tiny or not numbers, as when integers are read as floats" if wild else None
    whole, block = Datatype.of(datatype.component), block[block.any(axis=1)]
    values, size = whole.signed(block), datatype.component.itemsize
    level = _level(values)
    if reason := sign_doubt(values, 8 * size):
        return reason
    if level > _LOUD and size > 1 and _level(whole.signed(block.byteswap())) < level / 2:
        return "they fill the range, and would not in the other byte order"
    quiet, loud = sorted(_level(column) for column in values.T)
    if loud > _LOUD and 0 < quiet < loud / 2.5:
        return "I and Q differ widely in level, as when wider values are read in halves"
    if any(
        np.array_equal(a, b >> 8 * size - 1) and np.abs(b).mean() > 2 and a.any() for a, b in (values.T, values.T[::-1])
    ):
        return "one of I and Q is only the other's sign, as when wider values are read in halves"
    if size > 1:
        low, high = values.astype(f"i{size // 2}"), (values >> 4 * size).astype(f"i{size // 2}")
        # The low half of a large value is random. That of a small value, as between bursts, is the value itself.
        large = (high > 1) | (high < -2)
        if np.mean(large) > 0.2 and np.mean(low[large] != 0) > 0.25 and _level(low[large]) < 0.25 and _varied(values):
            return "each looks like two values of half the size, or has its bytes in the other order"
    if datatype.is_padded and np.mean(np.abs(values * datatype.scale) > 1) > 0.01:
        return f"they do not fit into {datatype.bits} bits"
    if size == 4 and datatype.bits == 32 and values.min() >= -(2**23) and values.max() < 2**23:
        return "they use only 24 of the 32 bits, and ci24_le would scale them for that"
    return None


def sign_doubt(values: Array, bits: int) -> str | None:
    """Why signed values [samples, 2] of this many bits seem to have had their sign misread, if they do."""
    if np.count_nonzero(values) < _FEWEST:
        return None
    values = values[values.any(axis=1)].astype(np.float64)
    if _crowd_at_ends(values, bits):
        return "they crowd at the ends of the range, as when signed and unsigned are mixed up"
    used = int(values.max()).bit_length()
    if values.min() >= 0 and 8 <= used < bits and _crowd_at_ends(values - 2 ** (used - 1), used):
        return f"they crowd at 0 and at {2**used - 1}, as {used}-bit two's complement does when it is written unsigned"
    return None


def is_axis(values: Array) -> bool:
    """Whether a column is an index or a time."""
    with np.errstate(all="ignore"):
        steps = np.diff(values.astype(np.float64))
        return bool(np.all((steps > 0) & (np.abs(steps - steps[:1]) < steps[:1] / 2)))


def _crowd_at_ends(values: Array, bits: int) -> bool:
    """Clipping fills the ends too, but the range between them evenly. Bare symbols have few levels."""
    top = 2 ** (bits - 1)
    sizes = np.abs(values + 0.5) / top
    inner, outer = np.count_nonzero(sizes < 0.5), np.count_nonzero((sizes >= 0.5) & (sizes < 1 - 1 / top))
    is_faint_noise = sizes.min() > 0.9 and len(np.unique(values)) > 2
    on_both_sides = np.all(np.abs(np.mean(values < 0, axis=0) - 0.5) < 0.45)
    return bool(sizes.mean() > 2 / 3 and inner <= outer / 2 and on_both_sides and (is_faint_noise or _varied(values)))


def _varied(values: Array) -> bool:
    return len(np.unique(values)) > 8


def _level(values: Array) -> float:
    return float(np.abs(values.astype(np.float64)).mean()) / 2 ** (8 * values.itemsize - 1)


def _look_like_floats(block: Array, dtype: np.dtype[Any]) -> bool:
    values = np.frombuffer(block.tobytes(), dtype, block.nbytes // dtype.itemsize // 2 * 2).reshape(-1, 2)
    sizes = np.abs(values)
    ordinary = (sizes > 1e-9) & (sizes < 1e6)
    used = np.mean(sizes != 0, axis=0).min() > 0.5
    # A steady level, as in unsigned silence, is an ordinary float too; a signal takes both signs.
    return bool(used and 0.1 < np.mean(values < 0) < 0.9 and ordinary[sizes != 0].mean() > 0.99)
