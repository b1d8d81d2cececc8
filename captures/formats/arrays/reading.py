"""From a file's named arrays to a recording: the part that all their formats share."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from captures.errors import FormatError
from captures.formats.arrays.axes import find_axes, read_samples
from captures.formats.arrays.choosing import choose
from captures.formats.arrays.variables import Unreadable, Variable, bare
from captures.formats.counts import Counts
from captures.formats.datatypes import Datatype
from captures.formats.plausible import is_axis, sign_doubt
from captures.formats.recording import MAX_CAPTURES, Hints, Recording, Segment, keysight_rate, warn
from captures.formats.streams import cut
from captures.store.arrays import Array

_RATE_NAMES = (
    *("sampleratehz", "samplerate", "samprate", "samplingrate", "samplingfrequency", "fs", "fshz"),
    "ch1clockhz",  # Rohde & Schwarz
)
_CARRIER_NAMES = (
    *("carrierhz", "carrier", "carrierfrequency", "centerfrequency", "centrefrequency", "centerfreq", "fc"),
    *("inputcenter", "ch1cfrequencyhz"),  # Keysight and Tektronix; Rohde & Schwarz
)
_JUDGED_SAMPLES = 2**16


def recording_from(name: str, kind: str, contents: Sequence[Variable | Unreadable], hints: Hints) -> Recording:
    variables = [item for item in contents if isinstance(item, Variable)]
    chosen = choose(name, contents, hints.variable)
    rate = _number(variables, _RATE_NAMES)
    rate = rate or keysight_rate(name, _number(variables, ("xdelta",)), _number(variables, ("xdomain",)))
    axes = find_axes(name, chosen, hints)
    blocks = read_samples(chosen, axes)
    values, scale = _scaled(name, blocks if axes.pair is None else _unless_index(name, chosen, blocks), chosen, hints)
    samples = axes.samples * len(axes.taken)
    sizes = [axes.samples] * len(axes.taken) if len(axes.taken) > 1 else _capture_sizes(name, variables, samples)
    carriers = _numbers(variables, _CARRIER_NAMES, len(sizes))
    segments = (
        Segment(part, scale, rate, carriers[number % len(carriers)] if len(carriers) in (1, len(sizes)) else None)
        for number, part in enumerate(cut(values, sizes))
    )
    return Recording(kind, segments, samples, {"variable": chosen.name}, is_matrix=True)


def _scaled(name: str, blocks: Iterable[Array], variable: Variable, hints: Hints) -> tuple[Iterable[Array], float]:
    """Integers have their type's scale, unless the user says that they are another type's counts."""
    component = variable.component
    if component.kind in "iu" and component.itemsize <= 4 and not (hints.datatype and hints.datatype.is_integer):
        datatype = Datatype.of(component)
        return _unless_missigned(name, map(datatype.signed, blocks), datatype), datatype.scale
    floats = np.float32 if np.can_cast(component, np.float32) else np.float64
    counts = Counts(name, hints.datatype)
    return counts.signed(block.astype(floats, copy=False) for block in blocks), counts.scale


def _unless_missigned(name: str, blocks: Iterable[Array], datatype: Datatype) -> Iterator[Array]:
    for number, block in enumerate(blocks):
        if not number and (reason := sign_doubt(block[:_JUDGED_SAMPLES], datatype.bits)):
            warn(f"{name}: the values are implausible for {datatype.name}: {reason}. Give their type with --format.")
        yield block


def _unless_index(name: str, variable: Variable, blocks: Iterable[Array]) -> Iterator[Array]:
    for number, block in enumerate(blocks):
        if not number and len(block) > 16 and is_axis(block[:_JUDGED_SAMPLES, 0]):
            warn(f"{name}: the values taken for I in {variable} rise steadily, as an index or a time does.")
        yield block


def _capture_sizes(name: str, variables: list[Variable], samples: int) -> list[int]:
    starts = _numbers(variables, ("capturestart",), MAX_CAPTURES) or [0]
    sizes = np.diff([*starts, samples])
    if starts[0] or not np.all((sizes >= 0) & (sizes == np.floor(sizes))):
        raise FormatError(f"{name}: capture_start must rise from 0 to at most {samples:,}. Mend it, or remove it.")
    return sizes.astype(int).tolist()


def _number(variables: list[Variable], names: tuple[str, ...]) -> float | None:
    return next(iter(_numbers(variables, names, 1)), None)


def _numbers(variables: list[Variable], names: tuple[str, ...], most: int) -> list[float]:
    """The values of the first real vector that has one of these names and at most `most` values."""
    vectors = [(bare(v.name), v) for v in variables if len(v.shape) <= 1 and 0 < v.size <= most and not v.is_complex]
    for name in names:
        for variable in (variable for known_as, variable in vectors if known_as == name):
            return [float(value) for block in variable.read(0, variable.size) for value in block[:, 0]]
    return []
