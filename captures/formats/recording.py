"""What every reader is told, and what it gives back."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

from captures.errors import FormatError
from captures.formats.datatypes import Datatype
from captures.store.arrays import Array

MAX_CHANNELS = 4096
MAX_CAPTURES = 1_000_000

warn = logging.getLogger(__name__).warning


@dataclass(frozen=True)
class Hints:
    """What the user says about a file, over and above what it says itself."""

    datatype: Datatype | None = None
    sample_rate_hz: float | None = None
    carrier_hz: float | None = None
    channel: int | None = None
    variable: str | None = None
    swap_iq: bool = False
    skip_bytes: int | None = None
    """The length of a header that is not to be interpreted. With 0, too, no format is looked for."""
    captures: Literal["rows", "columns"] | None = None
    """Which way the captures lie in a matrix."""


@dataclass(frozen=True)
class Segment:
    """An unbroken run of samples, which becomes one capture. Blocks are [samples, 2], signed; times `scale`."""

    blocks: Iterable[Array]
    scale: float
    sample_rate_hz: float | None = None
    carrier_hz: float | None = None
    time_utc: str | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    extras: dict[str, Array] = field(default_factory=dict)
    sent: tuple[dict[str, Array], dict[str, Any]] | None = None


@dataclass(frozen=True)
class Recording:
    """An open file. Its segments, and their blocks, are to be taken once and in order."""

    format: str
    segments: Iterable[Segment]
    samples: int | None = None
    """In all, where that is known beforehand."""
    notes: dict[str, Any] = field(default_factory=dict)
    """The file's own description."""
    store_metadata: dict[str, Any] | None = None
    events: list[dict[str, Any]] = field(default_factory=list)
    """These two are those of the store that the file was exported from."""
    is_matrix: bool = False
    """Whether the samples come from an array, which `Hints.captures` applies to."""


def pick_channel(name: str, channels: int, wanted: int | None) -> int:
    if channels > MAX_CHANNELS:
        raise FormatError(f"{name} has {channels:,} channels; the limit is {MAX_CHANNELS:,}.")
    if wanted is None and channels > 1:
        warn(f"{name} has {channels} channels; taking channel 0. Choose another with --channel.")
    if not 0 <= (wanted or 0) < channels:
        raise FormatError(f"{name} has no channel {wanted}: it has {channels}, numbered from 0.")
    return wanted or 0


def pick_line(name: str, rows: int, columns: int, lines: int, wanted: int | None) -> int:
    """The channel to take from a matrix, which cannot say whether its `lines` rows or columns are channels at all."""
    if wanted is not None or lines == 1:
        return pick_channel(name, lines, wanted)
    as_captures = (
        f"If each row is a capture, give --captures rows, for {rows:,} captures of {columns:,} samples. "
        "If each column is one, give --captures columns."
    )
    if lines == 2:
        warn(f"{name} has 2 channels, or captures; taking channel 0. Choose another with --channel. {as_captures}")
        return 0
    raise FormatError(
        f"{name} may hold captures or channels, and does not say which. {as_captures} If it holds {lines:,} channels, "
        "choose one with --channel. If it is a channel's frequency or impulse response, snapshot by snapshot, "
        "it holds no samples to import; replay it with channel.file."
    )


def real_valued(name: str, detail: str, advice: str = "") -> FormatError:
    return FormatError(
        f"{name} holds real-valued samples ({detail}), and the receiver needs complex ones, I and Q. "
        f"Mix the signal down to complex baseband first.{advice and ' '}{advice}"
    )


def stated_type(name: str, stated: Datatype, hints: Hints) -> Datatype:
    """A header's type. --format can say how many of its bits are used, or that real values are I and Q by turns."""
    if hints.datatype and hints.datatype.component == stated.component:
        return hints.datatype
    if not stated.is_complex:
        raise real_valued(
            name, stated.name, f"If its values are I and Q by turns, say so: --format c{stated.name[1:]}."
        )
    if hints.datatype:
        warn(f"{name} says that its samples are {stated.name}, so --format {hints.datatype.name} is not used.")
    return stated


def warn_of_half_sample(name: str, spare: int, sample_bytes: int, other_cause: str = "") -> None:
    if spare:
        warn(
            f"{name} ends {spare} of {sample_bytes} bytes into a sample, which is left out. "
            f"Is it cut short{other_cause}?"
        )


def warn_of_unread(name: str, start: int, stop: int, advice: str = "") -> None:
    """For bytes that a file's structure does not account for."""
    if stop > start:
        warn(
            f"{name}: {stop - start:,} bytes from byte {start:,} on are not part of what its header describes, "
            f"and are left out.{advice and ' '}{advice}"
        )


def bytes_present(name: str, start: int, stated: int, end: int) -> int:
    """How many of the `stated` bytes of samples are there, when all from `start` to `end` should be those."""
    if start + stated > end:
        warn(f"{name}: its header gives {stated:,} bytes of samples, and {end - start:,} are there. Is it cut short?")
    warn_of_unread(name, start + stated, end)
    return max(min(stated, end - start), 0)


def rate_from_interval(interval_s: float) -> float:
    """An interval is written with a limited number of digits, so a rate that is whole to nine digits is whole."""
    rate = 1 / interval_s if interval_s else math.inf
    return float(round(rate)) if math.isfinite(rate) and math.isclose(rate, round(rate), rel_tol=1e-9) else rate


def keysight_rate(name: str, xdelta: float | None, xdomain: float | None) -> float | None:
    """Keysight and Tektronix give the step of a trace's axis, which is time unless XDomain is 1."""
    if xdelta is not None and xdomain == 1:
        raise FormatError(f"{name} holds a spectrum (its XDomain is 1), not samples. Save the time recording.")
    return None if xdelta is None else rate_from_interval(xdelta)


def iso_time(time: datetime | None) -> str | None:
    return time.isoformat(timespec="microseconds").replace("+00:00", "Z") if time else None


def unix_time(seconds: float) -> str | None:
    """None for a time before 2000 or after 2200: a radio whose clock was never set counts from its start."""
    return iso_time(datetime.fromtimestamp(seconds, UTC)) if 946_684_800 <= seconds < 7_258_118_400 else None
