"""`channel.file`: a store, an export or another tool's file, as snapshots of taps."""

import functools
import hashlib
import logging
import math
import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures import CapturesError, Store
from captures.formats.channels.contents import MAX_VALUES
from captures.formats.channels.layouts import ChannelFile, read_channel
from captures.store.layout import SENT
from dsp.channel.measured.delays import impulse_responses
from dsp.channel.measured.preparing import MOST_TAPS, Unfit, fitted_to_band, with_phase
from dsp.channel.measured.snapshots import Snapshots
from dsp.channel.replay import Replay
from testbed.campaign.channel_tables import ChannelTable, longest_delay_s
from testbed.campaign.own_channel import About, from_exports
from testbed.errors import InputError

logger = logging.getLogger(__name__)

_KEPT = re.compile(rf"(.+)/{SENT}/([0-9a-f]{{20}})/?")
_stamps: dict[str, object] = {}


@dataclass(frozen=True)
class _Request:
    """The keys that say how a file is read."""

    file: str
    index: int | None
    interval_s: float | None
    bandwidth_hz: float | None
    columns: str | None
    max_delay_s: float | None
    dynamic_range_db: float


@dataclass(frozen=True, eq=False)
class Measured:
    """What is replayed."""

    snapshots: Snapshots
    about: About

    def record(self) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
        """The arrays and the metadata for a store, which `channel.file` can name in turn."""
        arrays = {name: getattr(self.snapshots, name) for name in ("gains", "delays_s", "runs")}
        return arrays, {"interval_s": self.snapshots.interval_s, "channel": asdict(self.about)}


def measured_channel(table: ChannelTable, bandwidth_hz: float) -> Measured:
    """As the file was when the campaign was last checked."""
    request = _Request(*(getattr(table, name) for name in _Request.__dataclass_fields__))
    if request.file not in _stamps:
        notice_changes(request.file)
    try:
        return _measured(request, bandwidth_hz, _stamps[request.file])
    except CapturesError as error:
        raise InputError(f"channel.file: {error}") from None


def replay_profile(table: ChannelTable, fir: tuple[float, ...], bandwidth_hz: float) -> Replay:
    return _replay(measured_channel(table, bandwidth_hz), fir, bandwidth_hz)


def notice_changes(file: str) -> None:
    """Have the file read anew if it has changed."""
    path = _split(file)[0]
    found = [each.stat() for each in (path, path / "captures") if each.exists()]
    _stamps[file] = tuple((each.st_ino, each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in found)


def is_there(file: str) -> bool:
    return _split(file)[0].exists()


def kept_file(store: Store, name: str) -> str:
    """What `channel.file` calls a channel that this store replayed."""
    return f"{store.location}/{SENT}/{name}"


@functools.lru_cache(maxsize=8)
def _replay(measured: Measured, fir: tuple[float, ...], bandwidth_hz: float) -> Replay:
    return Replay.of(measured.snapshots, fir, bandwidth_hz)


def _split(file: str) -> tuple[Path, str | None]:
    """`FILE:VARIABLE` chooses one of a file's arrays."""
    name, _, variable = file.rpartition(":")
    try:
        return (Path(name), variable) if not Path(file).exists() and Path(name).is_file() else (Path(file), None)
    except OSError as error:
        raise InputError(f"channel.file: {file} cannot be read ({error.strerror}).") from None


@functools.lru_cache(maxsize=4)
def _measured(request: _Request, bandwidth_hz: float, stamp: object) -> Measured:
    if kept := _KEPT.fullmatch(request.file):
        return _kept(request, Store.open(kept[1]).sent(kept[2]), bandwidth_hz)
    source, about = _read(request.file, request.index, stamp)
    if isinstance(source, Snapshots):
        _warn_of_unused(request, about, "interval_s", "bandwidth_hz", "columns")
        snapshots = source
    else:
        snapshots, about = _described(source, about, request)
    rate_hz = source.bandwidth_hz if isinstance(source, ChannelFile) else None
    snapshots = _within_limits(request, snapshots, bandwidth_hz)
    if isinstance(source, ChannelFile) and source.phase_rad is not None and rate_hz:
        snapshots = with_phase(snapshots, source.phase_rad, rate_hz, MAX_VALUES)
    return Measured(snapshots, about)


def _kept(request: _Request, record: tuple[dict[str, NDArray[Any]], dict[str, Any]], bandwidth_hz: float) -> Measured:
    arrays, metadata = record
    if "channel" not in metadata:
        raise InputError(f"channel.file: {request.file} is a waveform that was sent, not a channel.")
    about = About(**metadata["channel"])
    snapshots = Snapshots(arrays["gains"], arrays["delays_s"], metadata["interval_s"], arrays["runs"])
    return Measured(_within_limits(request, snapshots, bandwidth_hz), about)


@functools.lru_cache(maxsize=1)
def _read(file: str, index: int | None, _stamp: object) -> tuple[ChannelFile | Snapshots, About]:
    path, variable = _split(file)

    def choose(count: int) -> int:
        if index is None and count > 1:
            raise InputError(
                f"{file} holds {count:,} links. Choose one with channel.index, from 0 to {count - 1}; the last "
                "antenna's number changes fastest."
            )
        if (index or 0) >= count:
            raise InputError(f"channel.index = {index} is past the last link of {file}, which is {count - 1}.")
        return index or 0

    if "://" in file or path.is_dir() or (path.is_file() and path.suffix.lower() == ".zip"):
        from testbed.offline.store_channel import store_channel  # It takes the receiver.

        return store_channel(Store.open(file), index)
    if not path.is_file():
        raise InputError(f"channel.file: {path} {'is not a regular file' if path.exists() else 'does not exist'}.")
    found = read_channel(path, choose, variable)
    with path.open("rb") as content:
        sha256 = hashlib.file_digest(content, "sha256").hexdigest()
    if isinstance(found, ChannelFile):
        return found, About(found.kind, sha256, left_out=found.left_out)
    return from_exports(file, [found], sha256)


def _described(file: ChannelFile, about: About, request: _Request) -> tuple[Snapshots, About]:
    """The file's gains with what the keys add. Paths that move still have a delay in each snapshot."""
    count, is_matrix = len(file.gains) // file.runs, file.columns == "matrix"
    interval_s, bandwidth_hz = (_given(request, file, name) for name in ("interval_s", "bandwidth_hz"))
    asked = {
        "channel.interval_s, the time from one snapshot to the next": count > 1 and not interval_s,
        'channel.columns, which is "subcarriers" (from the lowest to the highest), "fft" (subcarriers from the carrier '
        'on, as an FFT gives them) or "taps"': is_matrix and not request.columns,
        "channel.bandwidth_hz, the number of subcarriers times their spacing, or the taps in a second": is_matrix
        and not bandwidth_hz,
    }
    if missing := [text for text, is_missing in asked.items() if is_missing]:
        rows = ", whose rows are taken for snapshots" * is_matrix
        raise InputError(f"{request.file} holds {file.kind}{rows}. It does not say all. Set {'; and '.join(missing)}.")
    gains, delays_s = file.gains, file.delays_s
    if not is_matrix:
        _warn_of_unused(request, about, "columns", *["bandwidth_hz"] * (delays_s is not None))
    if delays_s is None:
        delays, band = np.arange(gains.shape[1], dtype=float), 1.0
        if is_matrix and request.columns != "taps":
            gains, delays = impulse_responses(np.fft.fftshift(gains, 1) if request.columns == "fft" else gains)
            band = len(delays) / file.gains.shape[1]
        delays_s, about = delays / (bandwidth_hz or 1), replace(about, band_hz=band * (bandwidth_hz or 1))
    return Snapshots(gains, delays_s, interval_s if count > 1 else None, np.full(file.runs, count)), about


def _given(request: _Request, file: ChannelFile, name: str) -> float | None:
    key, own = getattr(request, name), getattr(file, name)
    if key and own and not math.isclose(key, own, rel_tol=1e-6):
        logger.warning(f"channel.{name} = {key:g} takes the place of the {own:g} that {request.file} gives.")
    return key or own


def _warn_of_unused(request: _Request, about: About, *names: str) -> None:
    for name in names:
        if getattr(request, name):
            logger.warning(f"channel.{name} is ignored: {request.file} holds {about.kind}.")


def _within_limits(request: _Request, snapshots: Snapshots, bandwidth_hz: float) -> Snapshots:
    try:
        return fitted_to_band(
            snapshots,
            bandwidth_hz,
            floor=10 ** (-request.dynamic_range_db / 10),
            cut_s=request.max_delay_s,
            longest_s=longest_delay_s(bandwidth_hz),
            most_values=2 * MAX_VALUES,
        )
    except Unfit as error:
        raise InputError(
            f"{request.file} at radio.bandwidth_hz = {bandwidth_hz:g} {error}. Check that key, and that the delays are "
            f"in seconds. channel.max_delay_s and channel.dynamic_range_db drop taps, of which {MOST_TAPS:,} may stay."
        ) from None
