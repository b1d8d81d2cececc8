"""What `decode --by` and `--track` ask for, and how the captures lie on the track."""

import hashlib
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from captures import Capture, DamageError, Store
from dsp.arrays import Real
from testbed.campaign.spelling import fold, shown
from testbed.errors import InputError
from testbed.offline.job import is_counted
from testbed.plotting.curves import BIN_KEYS
from testbed.tracks.reading import read_track
from testbed.tracks.track import Fix, Track

logger = logging.getLogger(__name__)

WINDOW_S = 1.0
_WIDTHS = dict(zip(BIN_KEYS, (1.0, 10.0, 50.0), strict=True))
_ZONES_H = (*range(-14, 15), 5.5, 9.5, -5.5, -9.5)
_MOST_TIMES = 1000  # of one long recording that are tried against the track


@dataclass(frozen=True)
class Binning:
    """With no `by`, the rows stay as they are. `origin` is the latitude and longitude that distances run from."""

    by: str | None = None
    width: float | None = None
    window_s: float = WINDOW_S
    track: Track | None = None
    origin: tuple[float, float] | None = None
    pool: bool = False

    def middle(self, value: float) -> float:
        """Of the value's bin. They are multiples of the width, so that a round speed or SNR is not split in two."""
        assert self.width
        return round(math.floor(value / self.width + 0.5) * self.width, 9)

    def settings(self) -> dict[str, Any]:
        content = b"".join(getattr(self.track, name).tobytes() for name in Fix._fields if self.track)
        track = hashlib.sha256(content).hexdigest() if self.track else None
        return vars(self) | {"track": track, "origin": self.origin and list(self.origin)}


def binning_for(
    store: Store,
    by: str | None,
    width: float | None,
    window_s: float | None,
    track_file: str | Path | None,
    track_offset_s: float,
    origin: str | Sequence[float] | None,
    pool: bool,
) -> Binning | None:
    """None if nothing is asked. All is checked here, before any sample is decoded."""
    by = None if by is None else fold(by)
    if by not in (None, *BIN_KEYS):
        raise InputError(f"--by is {shown(by)}. It must be one of {', '.join(BIN_KEYS)}.")
    needs = {
        f"--by {by} needs --track, a GPS log of the drive": by in BIN_KEYS[1:] and track_file is None,
        "--bin goes with --by": width is not None and by is None,
        "--window goes with --by or --track": window_s is not None and by is None and track_file is None,
        "--from and --track-offset go with --track": (origin is not None or track_offset_s) and track_file is None,
        "--pool goes with --by snr_db": pool and by != "snr_db",
        "--bin must be a number from 0.001 up": width is not None and not 1e-3 <= width < math.inf,
        "--window must be a number of seconds above 0": window_s is not None and not 0 < window_s < math.inf,
        "--track-offset must be a number of seconds": not abs(track_offset_s) < 1e10,
    }
    for sentence in (sentence for sentence, is_wrong in needs.items() if is_wrong):
        raise InputError(f"{sentence}.")
    if by is None and track_file is None:
        return None
    binning = Binning(by, width or _WIDTHS.get(by or ""), window_s or WINDOW_S, pool=pool)
    if track_file is None:
        return binning
    place, times_s = None if origin is None else _place(origin), np.array(list(_counted_times_s(store)))
    if not len(times_s):
        raise InputError(f"{store.location} holds no captures that count, so there is nothing to put on a track.")
    track = read_track(track_file, float(np.median(times_s)) - track_offset_s)
    track = replace(track, time_s=track.time_s + track_offset_s)
    _check_overlap(track, times_s, track_file, track_offset_s)
    if not track.has_positions:
        if by == "distance_m":
            raise InputError(f"--track {track_file} has no latitude and longitude, which --by distance_m needs.")
    elif place is None:
        place = float(track.latitude_deg[0]), float(track.longitude_deg[0])
        if by == "distance_m":
            logger.warning(
                f"Distances are from the track's start. Name the transmitter's place as --from={_text(place)}."
            )
    return replace(binning, track=track, origin=place)


def start_s(store: Store, capture: Capture) -> float | None:
    """The UTC of a capture's first sample. A recording that gave none has only the time of its import."""
    if device_ns := capture.metadata.get("device_utc_ns"):
        return device_ns / 1e9
    if "source" in store.metadata and capture.time_utc >= store.created_utc:
        return None
    return datetime.fromisoformat(capture.time_utc).timestamp()


def _counted_times_s(store: Store) -> Iterator[float]:
    for index in range(store.capture_count):
        with suppress(DamageError):  # The decoding itself names it.
            capture = store.capture(index)
            if (first_s := start_s(store, capture)) is None:
                raise InputError(
                    f"The recording in {store.location} does not say when it was made, so it cannot be put on a "
                    "track. Import it from a format that does, such as SigMF with core:datetime."
                )
            length_s = capture.samples / capture.sample_rate_hz
            count = min(math.ceil(length_s), _MOST_TIMES) * is_counted(capture)
            yield from (first_s + length_s * (part + 0.5) / count for part in range(count))


def _check_overlap(track: Track, times_s: Real, file: str | Path, offset_s: float) -> None:
    covered = float(track.covers(times_s).mean())
    if covered == 1:
        return
    spans = f"The track runs {_span(track.time_s)}, and the captures {_span(times_s)}."
    spans += " It has gaps." * (len(track.pieces[0]) > 1)
    apart_h = float(np.median(track.time_s) - np.median(times_s)) / 3600
    shares = {hours: float(track.covers(times_s + 3600 * hours).mean()) for hours in _ZONES_H}
    hours = max(shares, key=lambda each: (round(shares[each], 1), each % 1 == 0, -abs(each - apart_h)))
    if shares[hours] >= covered + 0.25:
        spans += (
            f" The track seems to be {abs(hours):g} hour{'s' * (abs(hours) != 1)} {'ahead' if hours > 0 else 'behind'}"
            f", as if one clock kept local time. If so, give --track-offset={offset_s - 3600 * hours:.10g}."
        )
    if not covered:
        raise InputError(f"--track {file} does not overlap the captures. {spans}")
    logger.warning(f"{file} covers only {math.floor(100 * covered)} % of the captures. {spans}")


def _span(times_s: Real) -> str:
    first, last = (str(np.datetime64(round(each), "s")).replace("T", " ") for each in (times_s.min(), times_s.max()))
    return f"from {first} to {last} UTC"


def _text(place: tuple[float, float]) -> str:
    return f"{place[0]:.6f},{place[1]:.6f}"


def _place(origin: str | Sequence[float]) -> tuple[float, float]:
    with suppress(ValueError, TypeError):
        parts = origin.replace(",", " ").replace(";", " ").strip("()[] ").split() if isinstance(origin, str) else origin
        latitude, longitude = map(float, parts)
        if abs(latitude) <= 90 and abs(longitude) <= 360:
            return latitude, longitude
    raise InputError(
        f"--from is {shown(origin)}. Give latitude and longitude in degrees, as in --from=48.2082,16.3738."
    )
