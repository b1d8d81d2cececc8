"""What an array's axes mean, and reading along them in bounded memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from captures.errors import FormatError
from captures.formats.arrays.variables import Variable
from captures.formats.recording import MAX_CAPTURES, Hints, pick_channel, pick_line, real_valued
from captures.formats.streams import block_rows, by_turns, in_blocks_of, side_by_side
from captures.store.arrays import Array

_BATCH_BLOCKS = (
    16  # Short captures are gathered this many blocks at a time, as each gathering may read the whole array.
)


@dataclass(frozen=True)
class Axes:
    """Indices into `Variable.shape`. `other` numbers captures or channels, and `taken` are those to import.

    A real array without a `pair` axis has I and Q by turns along `time`.
    """

    time: int
    pair: int | None
    other: int | None
    taken: range
    samples: int
    """In each of them."""


def find_axes(name: str, variable: Variable, hints: Hints) -> Axes:
    shape = variable.shape or (1,)
    if not variable.size:
        raise FormatError(f"{name} holds no samples: {variable} is empty.")
    is_paired = not variable.is_complex and len(shape) > 1 and 2 in shape
    pair = max(axis for axis, size in enumerate(shape) if size == 2) if is_paired else None
    rest = [axis for axis in range(len(shape)) if axis != pair]
    if len(rest) > 2:
        raise FormatError(
            f"{name}: {variable} has too many axes for samples, which lie in a vector or a matrix, "
            "perhaps with one more axis for I and Q. A channel's gains or a resource grid cannot be imported."
        )
    # The shape of the RadioML sets, [captures, 2, samples].
    is_radioml = pair == 1 and len(shape) == 3 and not variable.is_column_major and hints.channel is None
    captures = hints.captures or ("rows" if is_radioml else None)
    is_by_turns = not variable.is_complex and pair is None
    if is_by_turns and not (hints.datatype and (len(rest) == 1 or captures)):
        advice = " and --captures rows or --captures columns" * (len(rest) == 2)
        raise real_valued(name, str(variable), f"If I and Q alternate in it, say so by giving --format{advice}.")
    if len(rest) == 1:
        time, other, taken = rest[0], None, range(1 + pick_channel(name, 1, hints.channel))
    elif captures:
        other, time = rest if captures == "rows" else rest[::-1]
        taken = range(shape[other] + pick_channel(name, 1, hints.channel))
        if len(taken) > MAX_CAPTURES:
            raise FormatError(f"{name} would give {len(taken):,} captures; the limit is {MAX_CAPTURES:,}.")
    else:
        time, other = rest if shape[rest[0]] >= shape[rest[1]] else rest[::-1]
        channel = pick_line(f"{name}: {variable}", shape[rest[0]], shape[rest[1]], shape[other], hints.channel)
        taken = range(channel, channel + 1)
    if is_by_turns and shape[time] % 2:
        raise FormatError(
            f"{name}: I and Q cannot alternate in {variable}, as {shape[time]:,} is odd. Is it cut short?"
        )
    return Axes(time, pair, other, taken, shape[time] // (1 + is_by_turns))


def read_samples(variable: Variable, axes: Axes) -> Iterator[Array]:
    """All that are taken, end to end, [samples, 2]."""
    shape = variable.shape or (1,)
    batch = max(_BATCH_BLOCKS * block_rows(32) // axes.samples, 1)
    for first in axes.taken[::batch]:
        stop = min(first + batch, axes.taken.stop)
        box = {} if axes.other is None else {axes.other: range(first, stop)}
        if stop - first > 1:
            sizes = [len(box.get(axis, range(size))) for axis, size in enumerate(shape)]
            values = np.concatenate(list(_within(variable, box)))
            values = values.reshape(*sizes, -1, order="F" if variable.is_column_major else "C")  # Parts stay last.
            order = [axis for axis in (axes.other, axes.time, axes.pair, len(shape)) if axis is not None]
            yield from in_blocks_of([values.transpose(order).reshape(-1, 2)], block_rows(16))
        elif axes.pair is not None:
            yield from side_by_side(*(_within(variable, {**box, axes.pair: range(k, k + 1)}) for k in (0, 1)))
        else:
            yield from _within(variable, box) if variable.is_complex else by_turns(_within(variable, box))


def _within(variable: Variable, box: dict[int, range]) -> Iterator[Array]:
    """The values whose indices along these axes lie in these ranges, in the file's order."""
    sizes = variable.shape or (1,)
    slowest, *others = sorted(range(len(sizes)), reverse=variable.is_column_major)
    inner, outer = variable.size // sizes[slowest], box.get(slowest, range(sizes[slowest]))
    blocks = variable.read(outer.start * inner, outer.stop * inner)
    for axis in others:
        period, inner = inner, inner // sizes[axis]
        if axis in box:
            blocks = _of_each_period(blocks, period, box[axis].start * inner, box[axis].stop * inner)
    return blocks


def _of_each_period(blocks: Iterable[Array], period: int, start: int, stop: int) -> Iterator[Array]:
    """The values from `start` to `stop` of every `period`."""
    if periods := block_rows(16) // period:
        for block in in_blocks_of(blocks, periods * period):
            yield block.reshape(-1, period, block.shape[1])[:, start:stop].reshape(-1, block.shape[1]).copy()
        return
    position = 0
    for block in blocks:
        for origin in range(-(position % period), len(block), period):
            yield block[max(origin + start, 0) : max(origin + stop, 0)].copy()
        position += len(block)
